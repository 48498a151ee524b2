"""Ctrl-C, SIGTERM and SIGHUP as requests to stop at the next safe place."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_SIGNALS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]
_GRACE = 0.5  # seconds


class Interrupted(KeyboardInterrupt):
    """Raised once the work in hand is safe, after Ctrl-C, SIGTERM or SIGHUP.

    Attributes:
        signal: its number.
        result: what `simulate` or `search` had found by then, or None.
    """

    def __init__(self, number: int, result: Any = None) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.signal, self.result = number, result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.signal, self.result), vars(self)


@dataclass(eq=False)
class Request:
    """The signal that asks for a stop, or 0; and what to hand over if one comes."""

    signal: int = 0
    result: Any = None


_open: list[Request] = []  # of the main thread, the outermost first
_heard: list[int] = []  # the signals whose handler Python has got round to


def _note(number: int, _: Any) -> None:
    _heard.append(number)
    if not _open or _open[0].signal == number == signal.SIGINT:
        raise Interrupted(number)
    for request in _open:
        request.signal = number


@contextmanager
def _handling(numbers: list[Any]) -> Iterator[None]:
    """A signal that the program handles or ignores itself, as under ``nohup``, is left alone."""
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    before = {s: signal.signal(s, _note) for s in numbers if signal.getsignal(s) in defaults}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def deferred() -> Iterator[Request]:
    """Note a signal, and raise `Interrupted` at the end. A second Ctrl-C raises at once."""
    listening = _open if _is_main() else []
    listening.append(request := Request(listening[0].signal if listening else 0))
    try:
        with _handling(_SIGNALS if _is_main() else []):
            yield request
    finally:
        listening.remove(request)
    if request.signal:
        raise Interrupted(request.signal, request.result)


@contextmanager
def prompt(farewell: Callable[[], None]) -> Iterator[None]:
    """For a command: Ctrl-C ends the process even while XLA compiles, unless work is `deferred`.

    Python runs no handler until such a call returns, so a thread of its own listens.
    """
    if not _is_main():
        yield
        return
    ear, mouth = socket.socketpair()

    def listen() -> None:
        count = 0
        while number := ear.recv(1):
            if number[0] == signal.SIGINT and signal.getsignal(signal.SIGINT) is _note:
                count += 1
                if not over.wait(_GRACE) and _heard.count(signal.SIGINT) < count and not _open:
                    farewell()
                    os._exit(128 + signal.SIGINT)

    _heard.clear()
    mouth.setblocking(False)
    over, before = threading.Event(), signal.set_wakeup_fd(mouth.fileno())
    (listener := threading.Thread(target=listen, daemon=True)).start()
    try:
        with _handling([signal.SIGINT]):
            yield
    finally:
        signal.set_wakeup_fd(before)
        over.set()
        mouth.close()
        listener.join()
        ear.close()
