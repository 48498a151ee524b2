"""Tables and JSON on standard output; warnings on standard error."""

import os
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import scjax
from scjax._support.progress import warn as warn
from scjax._support.text import check_apart
from scjax.catalogue import code_names
from scjax.cli.rows import Rows, print_json
from scjax.results import Estimate, Result

_LEVELS = {"snr_db": "snr dB", "ebn0_db": "Eb/N0 dB"}
_COUNTED = {
    "trials": ("trials", "9d"),
    "frame_errors": ("errors", "7d"),
    "undetected_errors": ("undetected", "10d"),
    "fer": ("FER", "9.2e"),
    "fer_interval": ("95% interval", "8.2e"),
    "ser": ("SER", "9.2e"),
    "ser_interval": ("95% interval", "8.2e"),
    "ber": ("BER", "9.2e"),
    "nmse": ("NMSE", "9.2e"),
    "mean_iterations": ("iter.", "6.1f"),
    "speed": ("trials/s", "9.1f"),
}
_LISTED = {
    "users": ("users", "6d"),
    "trials": ("frames", "7d"),
    "pupe": ("PUPE", "9.2e"),
    "pupe_interval": ("95% interval", "8.2e"),
    "false_alarm_rate": ("false alarms", "12.2e"),
    "mean_energy": ("energy", "7.4f"),
    "mean_iterations": ("iter.", "6.1f"),
    "speed": ("frames/s", "9.2f"),
}
_ESTIMATED = {
    "fer": ("estimated FER", "13.2e"),
    "fer_interval": ("95% interval", "8.2e"),
    "waterfall": ("waterfall", "9.2e"),
    "error_floor": ("floor", "9.2e"),
    "undetected_share": ("undetected", "10.0%"),
    "decodes": ("decodes", "9d"),
    "runs": ("runs", "5d"),
    "method": ("method", "<17"),
}
_INPUTS = ("file", "files", "code", "base", "outer", "design", "include", "law", "evolution")
_FIGURES = (".png", ".pdf", ".svg")


class Table(Rows):
    """Rows of results, with the noise in the unit that it was given in."""

    def show(self, r: Result | Estimate) -> None:
        """Print one."""
        values = r.as_dict()
        if not self._as_json:
            values["level"] = round(values[r.unit], 4) + 0.0 if r.unit in _LEVELS else r.snr
            values["speed"] = values.get("trials", 0) / max(r.seconds, 1e-4)
            if not r.checks:
                values.pop("undetected_errors", None)
            if r.through == "awgn":
                del values["through"]
        place = {"n": ("n", "7d"), "rate": ("rate", "7.4f")}
        place["level"] = _LEVELS.get(r.unit, "snr"), "8.4g"
        found = _LISTED if r.users else _COUNTED if isinstance(r, Result) else _ESTIMATED
        self.add(values, place | found | {"through": ("through", "<16"), "label": ("label", "")})


def show(args: Namespace, **values: Any) -> None:
    """Named values, a line each, or as JSON."""
    if args.json:
        print_json(**values)
        return
    for name, value in values.items():
        text = ", ".join(map(str, value)) or "none" if isinstance(value, list) else value
        print(f"{name:<16} {format(text, '.5g') if isinstance(text, float) else text}")


def check_outputs(args: Namespace) -> None:
    """No command writes over what it reads; but `merge` adds to its ``--out``."""
    if getattr(args, "out", None) is None or args.command == "merge":
        return
    given = [getattr(args, name, None) or [] for name in _INPUTS]
    paths = [path for x in given for path in ([x] if isinstance(x, str) else x)]
    paths = [path if isinstance(path, str) else path[-1] for path in paths]  # --base LABEL BASE
    if getattr(args, "code", None) in code_names():
        paths.remove(args.code)
    encodes = args.command == "encode"
    check_apart(scjax.link.written_files(args.out, args.format) if encodes else [args.out], paths)


def check_writable(path: str) -> None:
    """Refuse a place that cannot take a file, before the work is done."""
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder")
    try:
        tempfile.TemporaryFile(dir=Path(path).parent).close()
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}") from None


def add_figure(parser: ArgumentParser, optional_use: str = "") -> None:
    summary = f"{optional_use}a .png, .pdf or .svg file"
    parser.add_argument("--out", required=not optional_use, metavar="FIGURE", help=summary)
    parser.add_argument("--title", default="", help="shown above the plot")


def check_figure(path: str) -> None:
    """Before the work is done."""
    if Path(path).suffix.lower() not in _FIGURES:
        raise ValueError(f"{path}: the name of a figure must end in {', '.join(_FIGURES)}")
    check_writable(path)


def new_figure() -> Any:
    """One that needs no screen."""
    backend = os.environ.pop("MPLBACKEND", None)  # a notebook's may not be installed here
    try:
        from matplotlib.figure import Figure
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    return Figure(layout="constrained")


@contextmanager
def figure(args: Namespace) -> Iterator[Any]:
    """Axes that are saved to ``--out``, which is checked first."""
    check_figure(args.out)
    yield (ax := scjax.plots.in_our_style(new_figure().subplots()))
    ax.set_title(args.title, parse_math=getattr(args, "math", False))
    ax.figure.savefig(args.out, dpi=200)
