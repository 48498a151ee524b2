"""Progress and messages on standard error, which may be a log, full, or closed."""

import sys
import time
from contextlib import suppress
from typing import Any, Self

_FIRST_LINE, _LONGEST_WAIT = 10.0, 600.0  # seconds, in a log; the wait doubles between them


class _Stderr:
    """Standard error, except that failing to write is no reason to stop."""

    def write(self, text: str) -> None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stderr.write(text)
            sys.stderr.flush()

    def flush(self) -> None:
        pass

    def is_watched(self) -> bool:
        with suppress(OSError, ValueError, AttributeError):
            return sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
        return False

    def __getattr__(self, name: str) -> Any:  # tqdm asks for the width and the encoding
        return getattr(sys.stderr, name)


def say(message: str) -> None:
    """One line on standard error, if it can be written."""
    _Stderr().write(message + "\n")


def warn(message: str) -> None:
    """Say something that does not stop a command."""
    say(f"scjax: warning: {message}")


class Progress:
    """A bar on a terminal or in a notebook; in a log, an occasional plain line."""

    def __init__(
        self, name: str, total: int | None, unit: str, *, done: int = 0, shown: bool
    ) -> None:
        self._name, self._total, self._unit = name, total, f" {unit}"
        self._first = self._done = done
        watched = _Stderr().is_watched()
        self._logged, self._bar = shown and not watched, None
        if shown and watched:
            from tqdm import tqdm

            options = {"desc": name, "total": total, "initial": done, "unit": self._unit}
            self._bar = tqdm(file=_Stderr(), leave=False, dynamic_ncols=True, **options)
        self._began = time.monotonic()
        self._next_line = _FIRST_LINE

    def advance(self, count: int, note: str = "") -> None:
        """Count some more as done."""
        self._done += count
        elapsed = time.monotonic() - self._began
        if self._bar is not None:
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(count)
        elif self._logged and elapsed >= self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_WAIT)
            speed = (self._done - self._first) / max(elapsed, 1e-9)
            state = (
                f"{self._done}{f'/{self._total}' * bool(self._total)}, {speed:.1f}{self._unit}/s"
            )
            say(f"{self._name}: {state}{', ' * bool(note)}{note}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        if self._bar is not None:
            self._bar.close()
