"""Measure error rates by decoding."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path

import scjax
from scjax.cli.bases import base_builder
from scjax.cli.options import (
    COUNT,
    NATURAL,
    POSITIVE,
    add_code,
    add_decoder,
    add_quiet,
    add_rate,
    snr_of,
    warn_above_capacity,
)
from scjax.cli.output import Table
from scjax.codec import Options
from scjax.codes import length_at_rate, message_bits
from scjax.results import LONGEST_LABEL
from scjax.simulation import DESIGNS, hosts

EXAMPLE = "--base band:6,32 -M 512 --snr 15 -L 1024 --rate 1.6 1.5 --trials 200 --out band.csv"
_FORWARDED = (
    *("frame_errors", "seconds", "stop_when_error_free", "design", "fixed_design", "batch", "out"),
    "progress",
    *(option.name for option in fields(Options)),
)


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=True)
    add = parser.add_argument
    add("-L", required=True, type=COUNT, help="sections, a multiple of the columns of the base")
    length = parser.add_mutually_exclusive_group(required=True).add_argument
    add_rate(length, nargs="+")
    length("-n", nargs="+", type=COUNT, help="channel uses")

    add = parser.add_argument_group("when to stop").add_argument
    add("--trials", required=True, type=COUNT, metavar="N", help="the most trials for a point")
    add("--frame-errors", type=COUNT, metavar="K", help="end a point at this many frame errors")
    add(
        "--seconds",
        type=POSITIVE,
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
        type=NATURAL,
        default=0,
        help="below 2^32; give each job of an array its own (default 0)",
    )
    add("--design", choices=DESIGNS, default="hadamard", help="(default %(default)s)")
    add("--fixed-design", action="store_true", help="use one design for all trials")
    add_decoder(parser)

    add = parser.add_argument_group("running").add_argument
    add("--batch", type=COUNT, metavar="N", help="trials in a batch; it does not change the trials")
    add("--out", metavar="FILE.csv", help="append counts here, and resume from those it holds")
    add_quiet(add)
    add("--label", help="the name of the curve (default: the base)")
    add(
        "--distributed",
        action="store_true",
        help="share the trials between the tasks of a Slurm or Open MPI job",
    )


def run(args: Namespace) -> None:
    """Every rate at every snr. A curve runs along the snr if several are given, else the rate."""
    if args.distributed:
        hosts.join_job()
    build = base_builder(args.base, args.channel)
    family = {"K": args.K, "channel": args.channel}
    bits = message_bits(args.L, args.M, **family)
    lengths = args.n or [length_at_rate(args.L, args.M, rate, **family) for rate in args.rate]
    lengths = list(dict.fromkeys(lengths))
    levels = list(dict.fromkeys(args.snr or args.snr_db or args.ebn0_db))
    if args.stop_when_error_free:
        lengths, levels = sorted(lengths), sorted(levels)

    def code(n: int, level: float) -> scjax.Code:
        W = build(snr_of(args, level, bits / n), bits / n)
        return scjax.Code(W, args.L, args.M, n, **family)

    curves = [[code(n, level) for level in levels] for n in lengths]  # all are checked first
    if len(levels) == 1:
        curves = [[point for (point,) in curves]]
    for point in (point for curve in curves for point in curve):
        warn_above_capacity(point.rate, float(point.power), args)
    options = {name: getattr(args, name) for name in _FORWARDED}
    label = Path(args.base).name[:LONGEST_LABEL] if args.label is None else args.label
    table = Table(args.json)
    for curve in curves:
        points = [(point, 1.0) for point in curve]
        for result in scjax.simulate_curve(points, args.trials, args.seed, label=label, **options):
            table.add(result)
