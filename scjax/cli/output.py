"""Tables and JSON on standard output; warnings on standard error."""

import json
import math
import os
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scjax import plots
from scjax._support.progress import say
from scjax.results import Result
from scjax.simulation import hosts

_LEVELS = {"snr_db": "snr dB", "ebn0_db": "Eb/N0 dB"}
_FIGURES = (".png", ".pdf", ".svg")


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
    """Prints results as they come, with the noise in the unit that it was given in."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._header = as_json, ""

    def add(self, r: Result) -> None:
        """Print one row, below a header if that is new."""
        if not hosts.is_first():
            return
        levels = {"snr_db": plots.position(r, "snr"), "ebn0_db": plots.position(r, "ebn0")}
        if self._as_json:
            print_json(**r.as_dict(), **levels)
            return
        header = (
            f"{'n':>7} {'rate':>7} {_LEVELS.get(r.unit, 'snr'):>8} {'trials':>9} {'errors':>7} "
            f"{'undetected ' * bool(r.checks)}"
            f"{'FER':>9} {'95% interval':>18} {'SER':>9} {'95% interval':>18} {'BER':>9} "
            f"{'iter.':>6} {'trials/s':>9}  label"
        )
        if header != self._header:
            print(header)
            self._header = header
        fer, ser = (f"{low:8.2e}..{high:8.2e}" for low, high in (r.fer_interval, r.ser_interval))
        level = round(levels[r.unit], 4) + 0.0 if r.unit in levels else r.snr
        undetected = f"{r.undetected_errors:10d} " * bool(r.checks)
        print(
            f"{r.n:7d} {r.rate:7.4f} {level:8.4g} {r.trials:9d} {r.frame_errors:7d} {undetected}"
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
        text = ", ".join(map(str, value)) or "none" if isinstance(value, list) else value
        print(f"{name:<16} {format(text, '.5g') if isinstance(text, float) else text}")


def check_writable(path: str) -> None:
    """Refuse a place that cannot take a file, before the work is done."""
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder")
    try:
        tempfile.TemporaryFile(dir=Path(path).parent).close()
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}") from None


def add_figure(parser: ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FIGURE", help="a .png, .pdf or .svg file")
    parser.add_argument("--title", default="", help="shown above the plot")


@contextmanager
def figure(args: Namespace, inputs: Iterable[str]) -> Iterator[Any]:
    """Axes that are saved to ``--out``, which is checked first."""
    if Path(args.out).suffix.lower() not in _FIGURES:
        raise ValueError(f"{args.out}: the name of a figure must end in {', '.join(_FIGURES)}")
    check_writable(args.out)
    if Path(args.out).exists() and any(
        Path(x).exists() and Path(x).samefile(args.out) for x in inputs
    ):
        raise ValueError(f"{args.out} is one of the inputs; choose another name")
    backend = os.environ.pop("MPLBACKEND", None)  # a notebook's may not be installed here
    try:
        from matplotlib.figure import Figure
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    picture = Figure(layout="constrained")
    yield (ax := picture.subplots())
    ax.set_title(args.title, parse_math=False)
    picture.savefig(args.out, dpi=200)
