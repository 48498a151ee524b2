"""Progress and messages on standard error, which may be a log, full, or closed."""

import sys
import threading
from contextlib import suppress
from typing import Any

from tqdm import tqdm

_LINE = "{desc}: {n}/{total_fmt}, {rate_noinv_fmt}{postfix}"
_UNWRITABLE = OSError, ValueError, AttributeError


def say(message: str) -> None:
    """One line on standard error, if it can be written."""
    with suppress(*_UNWRITABLE):
        sys.stderr.write(message + "\n")
        sys.stderr.flush()


def warn(message: str) -> None:
    """Say something that does not stop a command."""
    say(f"scjax: warning: {message}")


class _Log:
    """Takes each drawing of a bar as a line."""

    def write(self, text: str) -> None:
        if text.strip():
            say(text.strip())


class Progress(tqdm):
    """A bar on a terminal or in a notebook; in a log, an occasional plain line."""

    monitor_interval, _lock = 0, threading.RLock()  # so it starts no thread or process

    def __init__(
        self, name: str, total: int | None, unit: str, *, done: int = 0, shown: bool
    ) -> None:
        style: dict[str, Any] = {
            "file": _Log(),
            "delay": 10,
            "mininterval": 10,
            "bar_format": _LINE,
        }
        with suppress(*_UNWRITABLE):
            if sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__:
                style = {"dynamic_ncols": True}
        style |= {"unit": f" {unit}", "leave": False, "disable": not shown, "miniters": 1}
        super().__init__(desc=name, total=total, initial=done, **style)

    def advance(self, count: int, note: str = "") -> None:
        """Count some more as done."""
        self.set_postfix_str(note, refresh=False)
        if self.update(count) and self.bar_format:  # in a log the wait doubles, up to ten minutes
            self.mininterval = min(self.format_dict["elapsed"], 600)
