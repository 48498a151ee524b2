"""The options of the command line, and their help."""

import argparse
import math
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from scjax import decoder, plots, trials

_BASE_HELP = (
    "the base matrix, scaled to the power asked for: flat, band:OMEGA,LAMBDA, power:BLOCKS,RATIO "
    "(iterative allocation for RATIO x the rate), or a .npy, .mat or text file"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _kind(name: str, convert: Callable[[str], Any], good: Callable[[Any], bool]) -> Any:
    def parse(text: str) -> Any:
        try:
            if good(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {name}, got {text!r:.40}")

    return parse


def _whole(text: str) -> int:
    """Also from a spelling such as 1e4."""
    if not (number := float(text)).is_integer():
        raise ValueError(text)
    return int(number)


_COUNT = _kind("a positive whole number", _whole, lambda n: n > 0)
_NATURAL = _kind("a whole number, 0 or more", _whole, lambda n: n >= 0)
_POSITIVE = _kind("a number from 1e-12 to 1e12", float, lambda x: 1e-12 <= x <= 1e12)
_DECIBELS = _kind("a number of dB from -120 to 120", float, lambda x: abs(x) <= 120)
_SIZE = _kind(
    "a power of two, or inf",
    lambda text: math.inf if text == "inf" else _whole(text),
    lambda M: M > 0,
)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments of one command. A mistake raises ``ValueError``."""
    parser = _Parser(prog="scjax", description="Spatially coupled sparse regression codes in JAX.")
    parser.add_argument("--version", action="version", version=f"scjax {version('scjax')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"example:\n  scjax {name} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    band = "--base band:6,32 -M 512 --snr 15"
    _simulate(
        command(
            "simulate",
            "measure error rates by decoding",
            f"{band} -L 1024 --rate 1.6 1.5 --trials 200 --out band.csv",
        )
    )
    _evolve(command("evolve", "run state evolution", f"{band} --rate 1.5 --iterations 40"))
    _threshold(command("threshold", "find the highest rate at which state evolution decodes", band))
    _search(
        command(
            "search", "search for a better base matrix", f"{band} -L 1024 --rate 1.66 --out W.npy"
        )
    )
    _merge(command("merge", "join result files, counting no trial twice", "job*.csv --out all.csv"))
    _plot(command("plot", "draw error rates from result files", "all.csv --y fer --out fer.pdf"))
    return parser.parse_args(argv)


def _code(parser: argparse.ArgumentParser, *, sweep: bool) -> None:
    add, many = parser.add_argument, "+" if sweep else None
    add("--base", required=True, metavar="B", help=_BASE_HELP)
    size = "columns in a section, a power of two" + ("" if sweep else "; inf for the limit")
    add("-M", required=True, type=_COUNT if sweep else _SIZE, help=size)
    level = parser.add_mutually_exclusive_group(required=True).add_argument
    level(
        "--snr",
        nargs=many,
        type=_POSITIVE,
        metavar="S",
        help="power over noise variance, not in dB",
    )
    level("--snr-db", nargs=many, type=_DECIBELS, metavar="DB", help="the same in dB")
    level("--ebn0-db", nargs=many, type=_DECIBELS, metavar="DB", help="Eb/N0 in dB, at the rate")
    add(
        "--complex",
        dest="channel",
        action="store_const",
        const="complex",
        default="real",
        help="use the complex channel; rates are then per complex use",
    )
    add(
        "--psk",
        dest="K",
        type=_COUNT,
        default=1,
        help="PSK points, a power of two; above 2 needs --complex",
    )
    _json(parser)


def _json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object a line, not a table"
    )


def _rate(add: Callable[..., Any], note: str = "", **options: Any) -> None:
    add("--rate", type=_POSITIVE, metavar="R", help=f"bits per channel use{note}", **options)


def _simulate(parser: argparse.ArgumentParser) -> None:
    _code(parser, sweep=True)
    add = parser.add_argument
    add("-L", required=True, type=_COUNT, help="sections, a multiple of the columns of the base")
    length = parser.add_mutually_exclusive_group(required=True).add_argument
    _rate(length, nargs="+")
    length("-n", nargs="+", type=_COUNT, help="channel uses")

    add = parser.add_argument_group("when to stop").add_argument
    add("--trials", required=True, type=_COUNT, metavar="N", help="the most trials for a point")
    add("--frame-errors", type=_COUNT, metavar="K", help="end a point at this many frame errors")
    add(
        "--seconds",
        type=_POSITIVE,
        metavar="T",
        help="end a point after this long, stored runs included",
    )
    add(
        "--stop-when-error-free",
        action="store_true",
        help="end a curve after its first point with no errors; points then run hardest first",
    )

    add = parser.add_argument_group("the trials").add_argument
    add(
        "--seed",
        type=_NATURAL,
        default=0,
        help="below 2^32; give each job of an array its own (default 0)",
    )
    add("--design", choices=trials.DESIGNS, default="hadamard", help="(default %(default)s)")
    add("--fixed-design", action="store_true", help="use one design for all trials")
    add(
        "--schedule",
        choices=decoder.SCHEDULES,
        default="parallel",
        help="the paper's, or a faster one (default %(default)s)",
    )
    add(
        "--variance",
        choices=decoder.VARIANCES,
        default="predicted",
        help="the paper's is measured (default %(default)s)",
    )
    add(
        "--max-iterations",
        type=_COUNT,
        default=decoder.MAX_ITERATIONS,
        metavar="T",
        help="(default %(default)s)",
    )
    add(
        "--no-skip", dest="skip", action="store_false", help="update every block in every iteration"
    )

    add = parser.add_argument_group("running").add_argument
    add(
        "--batch", type=_COUNT, metavar="N", help="trials in a batch; it does not change the counts"
    )
    add("--out", metavar="FILE.csv", help="append counts here, and resume from those it holds")
    add("--label", help="the name of the curve (default: the base)")
    add(
        "--distributed",
        action="store_true",
        help="share the trials between the tasks of a Slurm or Open MPI job",
    )


def _evolve(parser: argparse.ArgumentParser) -> None:
    _code(parser, sweep=False)
    _rate(parser.add_argument, required=True)
    parser.add_argument(
        "--iterations", required=True, type=_COUNT, metavar="T", help="how many to run"
    )


def _threshold(parser: argparse.ArgumentParser) -> None:
    _code(parser, sweep=False)
    _rate(
        parser.add_argument, "; adds the lowest snr for it, and fixes the design of a power: base"
    )


def _search(parser: argparse.ArgumentParser) -> None:
    _code(parser, sweep=False)
    add = parser.add_argument
    add("-L", type=_COUNT, help="sections; with --rate, needed for a finite M")
    _rate(add)
    add("--out", required=True, metavar="W.npy", help="where to write it: .npy, .mat, .txt or .csv")
    add(
        "--dense",
        action="store_true",
        help="let every entry be positive, not only those of the base",
    )
    add("--symmetric", action="store_true", help="keep the matrix equal to its mirror image")
    add("--columns-only", action="store_true", help="change only the power of each column")
    add(
        "--iterations",
        type=_COUNT,
        metavar="T",
        help="the iterations in which the code must decode",
    )
    add("--steps", type=_COUNT, metavar="N", help="steps of the optimiser")
    add("--restarts", type=_COUNT, metavar="N", help="searches run side by side")
    add("--seed", type=_NATURAL, default=0, help="(default 0)")


def _merge(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="result files")
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="a new result file, or one to add to"
    )
    _json(parser)


def _plot(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="result files")
    add("--out", required=True, metavar="FIGURE", help="a .png, .pdf or .svg file")
    add(
        "--x",
        choices=plots.ABSCISSAS,
        help="rate in bits, or snr or Eb/N0 in dB (default: what varies)",
    )
    add(
        "--y",
        choices=plots.METRICS,
        default="ser",
        help="section, bit or frame error rate (default ser)",
    )
    add("--title", default="", help="shown above the plot")
