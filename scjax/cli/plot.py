"""Draw error rates from result files."""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

import scjax
from scjax import plots
from scjax._support.text import check_apart
from scjax.cli.options import CHANCE
from scjax.cli.output import Rows, add_figure, figure, warn
from scjax.cli.table import add_error, add_labels, chosen, matching, solved
from scjax.cli.through import add_include

EXAMPLE = "all.csv --y fer --label 'band*' --evolution --normal-approximation --out fer.pdf"
_GAPS = {
    "n": ("n", "7d"),
    "bits": ("bits", "7d"),
    "ebn0_db": ("Eb/N0 dB", "8.2f"),
    "to_normal_approximation": ("to the normal approximation", "27.2f"),
    "to_sphere_packing": ("to sphere packing", "17.2f"),
    "label": ("label", ""),
}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="result files")
    add_figure(parser)
    add_include(parser)
    add(
        "--x",
        choices=[*plots.ABSCISSAS, "undetected", "users"],
        help="rate in bits, snr or Eb/N0 in dB, or the channel's parameter (default: what varies); "
        "the rate of undetected errors; or with --error, the users",
    )
    add_error(add, "draw the least Eb/N0 for this error rate against the users, or the rate")
    add(
        "--y",
        choices=plots.METRICS,
        help="NMSE; per-user, section, bit or frame error rate (default: the first there is)",
    )
    add("--no-bars", dest="bars", action="store_false", help="leave out the counts' intervals")
    add_labels(parser)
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
        help="add state evolution for each curve's own base, or for B",
    )
    add(
        "--law",
        nargs="?",
        const="",
        metavar="B",
        help="add the FER that the scaling law predicts, likewise; needs --y fer",
    )
    add(
        "--base",
        nargs=2,
        action="append",
        metavar=("LABEL", "BASE"),
        help="the base of one curve, where --evolution or --law cannot tell it; may be repeated",
    )
    add(
        "--normal-approximation",
        action="store_true",
        help="add the limit for any code of this size; needs --y fer",
    )
    add(
        "--sphere-packing",
        action="store_true",
        help="add Shannon's bound for any code of this size on the Gaussian channel, likewise",
    )
    add(
        "--gaps",
        type=CHANCE,
        metavar="FER",
        help="print the Eb/N0 at which each curve has this FER, and its gaps to both limits",
    )


def run(args: Namespace) -> None:
    if args.y:  # else the files decide
        _check_overlays(args)
    lowest = -math.inf if args.error else 0
    for flag, limits, least in (("--xlim", args.xlim, -math.inf), ("--ylim", args.ylim, lowest)):
        if limits and not least < limits[0] < limits[1] < math.inf:
            raise ValueError(f"{flag} needs a low and a high end, both finite and above {least}")
    if args.error or args.x in ("undetected", "users"):
        _draw_summary(args)
        return
    with figure(args) as ax:
        results = chosen(args)
        if "" in (args.evolution, args.law):  # then the labels may name the bases
            check_apart([args.out], {r.label for r in results})
        args.y = args.y or plots.natural_metric(results)
        _check_overlays(args)
        scjax.plot_error_rates(results, ax, x=args.x, y=args.y, math=args.math, bars=args.bars)
        ax.grid(alpha=0.25)
        if args.evolution is not None:
            bases = _bases(results, args.evolution, args.base)
            scjax.plot_state_evolution(results, bases, ax, x=args.x, y=args.y)
        if args.law is not None:
            scjax.plot_law(results, _bases(results, args.law, args.base), ax, x=args.x)
        ax.set(xlim=args.xlim or ax.get_xlim(), ylim=args.ylim or ax.get_ylim())
        if args.normal_approximation:
            scjax.plot_normal_approximation(results, ax, x=args.x)
        if args.sphere_packing:
            scjax.plot_sphere_packing(results, ax, x=args.x)
        plots.legend(ax, args.x or plots.natural_axis(results))
        gaps = scjax.gap_table(results, args.gaps) if args.gaps else []
    rows = Rows(as_json=False)
    for gap in gaps:
        rows.add(gap._asdict(), _GAPS)
    for label in (gap.label for gap in gaps if math.isnan(gap.ebn0_db)):
        warn(f"{label!r} has no points with errors on both sides of a FER of {args.gaps:g}")


def _draw_summary(args: Namespace) -> None:
    """The plots that have no error rate against a setting."""
    if args.x not in ((None, "users", "rate") if args.error else ("undetected",)):
        raise ValueError("--x users needs --error, which goes only with that and with --x rate")
    others = "y", "evolution", "law", "base", "normal_approximation", "sphere_packing", "gaps"
    for name in (x for x in others if getattr(args, x) not in (None, False)):
        raise ValueError(f"--{name.replace('_', '-')} does not apply to this kind of plot")
    with figure(args) as ax:
        if args.error:
            scjax.plot_solutions(found := solved(args), ax, math=args.math)
            for x in (x for x in found if math.isnan(x.value)):
                warn(
                    f"{x.nearest} is of a curve that does not cross {args.error:g}, and is left out"
                )
        else:
            scjax.plot_undetected(chosen(args), ax, math=args.math)
        ax.grid(alpha=0.25)
        ax.set(xlim=args.xlim or ax.get_xlim(), ylim=args.ylim or ax.get_ylim())
        plots.legend(ax, "rate" * bool(args.error))


def _check_overlays(args: Namespace) -> None:
    if args.base and args.law is None and args.evolution is None:
        raise ValueError("--base serves --law or --evolution, so give one of them")
    overlays = {"--normal-approximation": args.normal_approximation, "--law": args.law is not None}
    for flag, wanted in (overlays | {"--sphere-packing": args.sphere_packing}).items():
        if wanted and args.y != "fer":
            raise ValueError(f"{flag} is a frame error rate, so give --y fer")


def _bases(results: list[Any], common: str, own: list[list[str]] | None) -> dict[str, str | None]:
    """For each label: its own, else the common one, else None."""
    labels = {r.label for r in results}
    bases: dict[str, str | None] = dict.fromkeys(labels, common or None)
    for pattern, base in own or []:
        bases |= dict.fromkeys(matching(labels, pattern), base)
    return bases
