"""Tables and JSON on standard output; warnings on standard error."""

import json
import math
import os
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from scjax._support.progress import say
from scjax.results import Result
from scjax.simulation import hosts

_COLUMNS = (
    f"{'n':>7} {'rate':>7} {'snr':>8} {'trials':>9} {'errors':>7} "
    f"{'FER':>9} {'95% interval':>18} {'SER':>9} {'95% interval':>18} {'BER':>9} "
    f"{'iter.':>6} {'trials/s':>9}  label"
)


def warn(message: str) -> None:
    """Say something that does not stop the command."""
    say(f"scjax: warning: {message}")


def print_json(**values: Any) -> None:
    """One object on one line. JSON has no infinity, so that becomes null."""
    print(json.dumps({name: _plain(value) for name, value in values.items()}), flush=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "shape"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Table:
    """Prints results as they come."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._started = as_json, False

    def add(self, r: Result) -> None:
        """Print one row, below the header if it is the first."""
        if not hosts.is_first():
            return
        if self._as_json:
            print_json(**r.as_dict())
            return
        if not self._started:
            print(_COLUMNS)
            self._started = True
        fer, ser = (f"{low:8.2e}..{high:8.2e}" for low, high in (r.fer_interval, r.ser_interval))
        print(
            f"{r.n:7d} {r.rate:7.4f} {r.snr:8.4g} {r.trials:9d} {r.frame_errors:7d} "
            f"{r.fer:9.2e} {fer} {r.ser:9.2e} {ser} {r.ber:9.2e} "
            f"{r.mean_iterations:6.1f} {r.trials / max(r.seconds, 1e-4):9.1f}  {r.label}",
            flush=True,
        )


def show(args: Namespace, **values: Any) -> None:
    """Named values, a line each, or as JSON."""
    if args.json:
        print_json(**values)
        return
    for name, value in values.items():
        text = ", ".join(map(str, value)) if isinstance(value, list) else value
        print(f"{name:<16} {format(text, '.5g') if isinstance(text, float) else text}")


def check_writable(path: str) -> None:
    """Refuse a place that cannot take a file, before the work is done."""
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder")
    try:
        tempfile.TemporaryFile(dir=Path(path).parent).close()
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}") from None


def new_figure() -> Any:
    """A figure for a file. A notebook's MPLBACKEND may name a back end that is not installed."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        from matplotlib.figure import Figure
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    return Figure(layout="constrained")
