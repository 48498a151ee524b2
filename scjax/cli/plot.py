"""Draw error rates from result files."""

import math
from argparse import ArgumentParser, Namespace
from fnmatch import fnmatchcase

import scjax
from scjax import plots
from scjax.cli.bases import base_builder
from scjax.cli.output import add_figure, figure

EXAMPLE = "all.csv --y fer --label 'band*' --evolution --normal-approximation --out fer.pdf"


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="result files")
    add_figure(parser)
    add(
        "--x",
        choices=plots.ABSCISSAS,
        help="rate in bits, or snr or Eb/N0 in dB (default: what varies, as it was typed)",
    )
    add(
        "--y",
        choices=plots.METRICS,
        default="ser",
        help="section, bit or frame error rate (default ser)",
    )
    add(
        "--label",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="only these curves; * and ? are wildcards",
    )
    for axis in "xy":
        add(
            f"--{axis}lim",
            nargs=2,
            type=float,
            metavar=("LOW", "HIGH"),
            help=f"the ends of the {axis} axis",
        )
    add(
        "--evolution",
        nargs="?",
        const="",
        metavar="B",
        help="add state evolution for this base (default: the one that each label names)",
    )
    add(
        "--normal-approximation",
        action="store_true",
        help="add the limit for any code of this size; needs --y fer",
    )


def run(args: Namespace) -> None:
    if args.normal_approximation and args.y != "fer":
        raise ValueError("--normal-approximation is a frame error rate, so give --y fer")
    for flag, limits, least in (("--xlim", args.xlim, -math.inf), ("--ylim", args.ylim, 0)):
        if limits and not least < limits[0] < limits[1] < math.inf:
            raise ValueError(f"{flag} needs a low and a high end, both finite and above {least}")
    with figure(args, args.files) as ax:
        results = _chosen(scjax.read_results(*args.files), args.label)
        scjax.plot_error_rates(results, ax, x=args.x, y=args.y)
        if args.evolution is not None:
            for label, channel in {r.label: r.channel for r in results}.items():
                try:
                    build = base_builder(args.evolution or label, channel)
                except ValueError as error:
                    raise ValueError(f"--evolution needs the base of {label!r}: {error}") from None
                scjax.plot_state_evolution(results, build, ax, x=args.x, y=args.y, label=label)
        ax.set(xlim=args.xlim or ax.get_xlim(), ylim=args.ylim or ax.get_ylim())
        if args.normal_approximation:
            scjax.plot_normal_approximation(results, ax, x=args.x)


def _chosen(results: list[scjax.Result], patterns: list[str] | None) -> list[scjax.Result]:
    labels, wanted = {r.label for r in results}, set()
    for pattern in patterns or ["*"]:
        found = {pattern} & labels or {label for label in labels if fnmatchcase(label, pattern)}
        if labels and not found:
            raise ValueError(f"no curve is named {pattern!r}; there are {sorted(labels)}")
        wanted |= found
    return [r for r in results if r.label in wanted]
