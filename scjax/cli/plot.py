"""Draw error rates from result files."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from jax import Array

import scjax
from scjax import plots
from scjax._support.text import check_apart
from scjax.catalogue import Builder, base_builder
from scjax.cli.options import CHANCE, Noted
from scjax.cli.output import Rows, add_figure, figure, warn
from scjax.cli.through import add_include
from scjax.results import read_points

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
    parser.set_defaults(given=[])
    add_figure(parser)
    add_include(parser)
    add(
        "--x",
        choices=plots.ABSCISSAS,
        help="rate in bits, snr or Eb/N0 in dB, or the channel's parameter (default: what varies)",
    )
    add(
        "--y",
        choices=plots.METRICS,
        default="ser",
        action=Noted,
        help="section, bit or frame error rate (default ser; with estimates, fer)",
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
        "--law",
        nargs="?",
        const="",
        metavar="B",
        help="add the FER that the scaling law predicts, likewise; needs --y fer",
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
    if "y" in args.given:  # else the files decide
        _check_overlays(args)
    for flag, limits, least in (("--xlim", args.xlim, -math.inf), ("--ylim", args.ylim, 0)):
        if limits and not least < limits[0] < limits[1] < math.inf:
            raise ValueError(f"{flag} needs a low and a high end, both finite and above {least}")
    with figure(args) as ax:
        results = _chosen(read_points(*args.files), args.label)
        if "" in (args.evolution, args.law):  # then the labels name the bases
            check_apart([args.out], {r.label for r in results})
        if "y" not in args.given and any(isinstance(r, scjax.Estimate) for r in results):
            args.y = "fer"
        _check_overlays(args)
        scjax.plot_error_rates(results, ax, x=args.x, y=args.y)
        for label, build in _bases(results, "--evolution", args.evolution):
            scjax.plot_state_evolution(results, build, ax, x=args.x, y=args.y, label=label)
        for label, build in _bases(results, "--law", args.law):
            scjax.plot_law(results, build, ax, x=args.x, label=label)
        ax.set(xlim=args.xlim or ax.get_xlim(), ylim=args.ylim or ax.get_ylim())
        if args.normal_approximation:
            scjax.plot_normal_approximation(results, ax, x=args.x)
        if args.sphere_packing:
            scjax.plot_sphere_packing(results, ax, x=args.x)
        gaps = scjax.gap_table(results, args.gaps) if args.gaps else []
    rows = Rows(as_json=False)
    for gap in gaps:
        rows.add(gap._asdict(), _GAPS)
    for label in (gap.label for gap in gaps if math.isnan(gap.ebn0_db)):
        warn(f"{label!r} has no points with errors on both sides of a FER of {args.gaps:g}")


def _check_overlays(args: Namespace) -> None:
    overlays = {"--normal-approximation": args.normal_approximation, "--law": args.law is not None}
    for flag, wanted in (overlays | {"--sphere-packing": args.sphere_packing}).items():
        if wanted and args.y != "fer":
            raise ValueError(f"{flag} is a frame error rate, so give --y fer")


def _bases(results: list[Any], flag: str, name: str | None) -> Iterator[tuple[str, Builder]]:
    """Each label and its base, if an overlay was asked for."""
    if name is None:
        return
    for label, r in {r.label: r for r in results}.items():
        try:
            build = base_builder(name or label, r.channel)
        except ValueError as error:
            raise ValueError(f"{flag} needs the base of {label!r}: {error}") from None
        yield label, partial(_for_all_sections, build, r.L / (r.L - r.checks))


def _for_all_sections(build: Builder, factor: float, snr: float, rate: Any) -> Array:
    return build(snr, rate * factor)


def _chosen(results: list[Any], patterns: list[str] | None) -> list[Any]:
    labels, wanted = {r.label for r in results}, set()
    for pattern in patterns or ["*"]:
        found = {pattern} & labels or {label for label in labels if fnmatchcase(label, pattern)}
        if labels and not found:
            raise ValueError(f"no curve is named {pattern!r}; there are {sorted(labels)}")
        wanted |= found
    return [r for r in results if r.label in wanted]
