"""Ctrl-C, SIGTERM and SIGHUP as requests to stop at the next safe place."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_SIGNALS = [getattr(signal, s) for s in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, s)]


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


def _note(number: int, _: Any) -> None:
    if not _open or _open[0].signal == number == signal.SIGINT:
        raise Interrupted(number)
    for request in _open:
        request.signal = number


@contextmanager
def deferred() -> Iterator[Request]:
    """Note a signal, and raise `Interrupted` at the end. A second Ctrl-C raises at once.

    A signal that the program handles or ignores itself, as under ``nohup``, is left alone.
    """
    is_main = threading.current_thread() is threading.main_thread()
    listening, ours = (_open, _SIGNALS) if is_main else ([], [])
    listening.append(request := Request(listening[0].signal if listening else 0))
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    before = {s: signal.signal(s, _note) for s in ours if signal.getsignal(s) in defaults}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        listening.remove(request)
    if request.signal:
        raise Interrupted(request.signal, request.result)
