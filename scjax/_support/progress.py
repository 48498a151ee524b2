"""Progress and messages on standard error, which may be a log, full, or closed."""

import sys
import threading
from contextlib import suppress
from typing import Any

from tqdm import tqdm

_LINES: dict[str, Any] = {"delay": 10, "mininterval": 10, "position": 0}
_LINES["bar_format"] = "{desc}: {n}/{total_fmt}, {rate_noinv_fmt}{postfix}"
_UNWRITABLE = OSError, ValueError, AttributeError


def say(message: str, end: str = "\n") -> None:
    """One line on standard error, if it can be written."""
    with suppress(*_UNWRITABLE):
        sys.stderr.write(message + end)
        sys.stderr.flush()


def warn(message: str) -> None:
    """Say something that does not stop a command."""
    say(f"scjax: warning: {message}")


class _Stderr:
    """Standard error, except that failing to write is no reason to stop."""

    def __init__(self, watched: bool) -> None:
        self._watched = watched

    def write(self, text: str) -> None:
        if self._watched:
            say(text, end="")
        elif text.strip():  # in a log, each drawing of the bar is a line
            say(text.strip())

    def flush(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:  # tqdm asks for the width and the encoding
        return getattr(sys.stderr, name)


class Progress(tqdm):
    """A bar on a terminal or in a notebook; in a log, an occasional plain line."""

    monitor_interval, _lock = 0, threading.RLock()  # so it starts no thread or process

    def __init__(
        self, name: str, total: int | None, unit: str, *, done: int = 0, shown: bool
    ) -> None:
        watched = False
        with suppress(*_UNWRITABLE):
            watched = sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
        style = {"dynamic_ncols": True} if watched else _LINES
        shared = {"file": _Stderr(watched), "leave": False, "disable": not shown, "miniters": 1}
        super().__init__(desc=name, total=total, initial=done, unit=f" {unit}", **shared, **style)

    def advance(self, count: int, note: str = "") -> None:
        """Count some more as done."""
        self.set_postfix_str(note, refresh=False)
        if self.update(count) and self.bar_format:  # in a log the wait doubles, up to ten minutes
            self.mininterval = min(self.format_dict["elapsed"], 600)
