"""Print result files as a table, one row for each point."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import scjax
from scjax._support.text import replacing
from scjax.cli.options import CHANCE
from scjax.results import METRICS, TABLE_FORMATS, has_header, read_points

EXAMPLE = "all.csv --label 'band*' --out table.tex"
_SUFFIXES = {".md": "markdown", ".csv": "csv", ".tex": "latex"}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="result files")
    add("--format", choices=TABLE_FORMATS, help="(default: by the suffix of --out, else markdown)")
    add("--out", metavar="FILE", help="a .md, .csv or .tex file (default: standard output)")
    add_labels(parser)
    add_error(parser.add_argument, "give the least Eb/N0 of each curve for this error rate")


def add_error(add: Callable[..., Any], use: str) -> None:
    add("--error", type=CHANCE, metavar="E", help=use)
    summary = (
        "the rate that --error is of (default: the FER; for many users the PUPE, or under fading "
    )
    add("--metric", choices=METRICS, help=summary + "list_error, which is missed plus false)")


def add_labels(parser: ArgumentParser) -> None:
    add, only = parser.add_argument, "only these curves; * and ? are wildcards"
    add("--label", nargs="+", action="extend", metavar="NAME", help=only)
    add("--math", action="store_true", help="set what stands between dollar signs as mathematics")


def run(args: Namespace) -> None:
    form: Any = args.format or _SUFFIXES.get(Path(args.out or ".").suffix.lower(), "markdown")
    table = scjax.results_table(solved(args) if args.error else chosen(args), form, math=args.math)
    if args.out is None:
        print(table, end="")
        return
    if Path(args.out).is_file() and has_header(Path(args.out).read_bytes()):
        raise ValueError(f"{args.out} is a result file, and a table cannot be resumed or merged")
    with replacing(args.out) as file:
        file.write(table.encode())


def solved(args: Namespace) -> list[scjax.Solution]:
    """Of the chosen curves."""
    return scjax.solutions(chosen(args), args.error, metric=args.metric)


def chosen(args: Namespace) -> list[Any]:
    """The points of the files that ``--label`` asks for."""
    if args.metric and not args.error:
        raise ValueError("--metric says what --error is of, so give that too")
    results = read_points(*args.files)
    labels = {r.label for r in results}
    wanted = {label for pattern in args.label or ["*"] for label in matching(labels, pattern)}
    return [r for r in results if r.label in wanted]


def matching(labels: set[str], pattern: str) -> set[str]:
    """The label itself, or else those that fit it as a pattern."""
    found = {pattern} & labels or {label for label in labels if fnmatchcase(label, pattern)}
    if labels and not found:
        raise ValueError(f"no curve is named {pattern!r}; there are {sorted(labels)}")
    return found
