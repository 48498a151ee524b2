"""What commands write: named values, figures, and the checks on their files."""

import os
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import scjax
from scjax._support.progress import warn as warn
from scjax._support.rows import Rows as Rows
from scjax._support.rows import print_json
from scjax._support.text import check_apart
from scjax.catalogue import code_names
from scjax.results import Table as Table

_INPUTS = ("file", "files", "code", "base", "outer", "design", "include", "law", "evolution")
_FIGURES = (".png", ".pdf", ".svg")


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
    yield (ax := scjax.plots.in_our_style((drawing := new_figure()).subplots()))
    ax.set_title(args.title, parse_math=getattr(args, "math", False))
    save(drawing, args.out)


def save(drawing: Any, path: str) -> None:
    """With TrueType fonts, since publishers refuse those of Type 3."""
    import matplotlib

    with matplotlib.rc_context({"pdf.fonttype": 42}):
        drawing.savefig(path, dpi=200)
