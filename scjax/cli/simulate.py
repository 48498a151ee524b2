"""Measure error rates by decoding."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

import scjax
from scjax.cli.bases import Builder, base_builder, catalogue_builder
from scjax.cli.options import (
    COUNT,
    NATURAL,
    POSITIVE,
    add_code,
    add_decoder,
    add_outer,
    add_quiet,
    add_rate,
    outer_of,
    snr_of,
    typed,
    warn_above_capacity,
)
from scjax.cli.output import Table
from scjax.codec import Options
from scjax.codes import length_at_rate, message_bits
from scjax.results import LONGEST_LABEL
from scjax.simulation import DESIGNS, MAX_TRIALS, hosts

EXAMPLE = "--base band:6,32 -M 512 --snr 15 -L 1024 --rate 1.6 1.5 --trials 200 --out band.csv"
_UNITS = ("snr", "snr_db", "ebn0_db")
_FORWARDED = (
    *("frame_errors", "seconds", "stop_when_error_free", "design", "fixed_design", "batch", "out"),
    "progress",
    *(option.name for option in fields(Options)),
)


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=True)
    add = parser.add_argument
    add("-L", type=COUNT, help="sections, parity included; a multiple of the columns of the base")
    length = parser.add_mutually_exclusive_group().add_argument
    add_rate(length, sweep=True)
    length("-n", help="channel uses", **typed(COUNT, sweep=True))
    add_outer(add)
    add(
        "--code",
        metavar="NAME",
        help="one that `scjax codes` lists, in place of the above; by default at its own snr",
    )

    add = parser.add_argument_group("when to stop").add_argument
    add(
        "--trials",
        type=COUNT,
        metavar="N",
        help="the most trials for a point; optional beside another rule",
    )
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
    options = {name: getattr(args, name) for name in _FORWARDED}
    build, family, label = (
        _from_options(args) if args.code is None else _from_catalogue(args, options)
    )
    if not (args.trials or args.frame_errors or args.seconds):
        raise ValueError("say when to stop, with --trials, --frame-errors or --seconds")
    if args.stop_when_error_free and not (args.trials or args.seconds):
        raise ValueError("--stop-when-error-free needs --trials or --seconds")
    bits = message_bits(**family)
    all_bits = message_bits(**{name: x for name, x in family.items() if name != "outer"})
    lengths = list(
        dict.fromkeys(args.n or [length_at_rate(rate=rate, **family) for rate in args.rate])
    )
    unit = next(name for name in _UNITS if getattr(args, name))
    levels = list(dict.fromkeys(getattr(args, unit)))
    if args.stop_when_error_free:
        lengths, levels = sorted(lengths), sorted(levels)

    def code(n: int, level: float) -> scjax.Code:
        inner = all_bits / n  # a power allocation is for all the sections
        return scjax.Code(build(snr_of(args, level, bits / n), inner), n=n, **family)

    curves = [[code(n, level) for level in levels] for n in lengths]  # all are checked first
    if len(levels) == 1:
        curves = [[point for (point,) in curves]]
    for point in (point for curve in curves for point in curve):
        warn_above_capacity(point.rate, float(point.power), args)
    options |= {"label": label if args.label is None else args.label, "unit": unit}
    table = Table(args.json)
    for curve in curves:
        points = [(point, 1.0) for point in curve]
        for result in scjax.simulate_curve(points, args.trials or MAX_TRIALS, args.seed, **options):
            table.add(result)


def _from_options(args: Namespace) -> tuple[Builder, dict[str, Any], str]:
    """The base matrix, the sizes but for n, and the default label."""
    needed = {"--base": args.base, "-L": args.L, "-M": args.M, "--rate or -n": args.rate or args.n}
    needed["--snr, --snr-db or --ebn0-db"] = args.snr or args.snr_db or args.ebn0_db
    if absent := [name for name, value in needed.items() if not value]:
        raise ValueError(f"without --code these are required: {'; '.join(absent)}")
    family = {name: getattr(args, name) for name in ("L", "M", "K", "channel")}
    message_bits(**family)  # which checks them
    build, label = base_builder(args.base, args.channel), Path(args.base).name[:LONGEST_LABEL]
    return build, family | {"outer": outer_of(args)}, label


def _from_catalogue(
    args: Namespace, options: dict[str, Any]
) -> tuple[Builder, dict[str, Any], str]:
    """The same; the code's own settings go into the arguments and options, unless others do."""
    own = (args.base, args.L, args.M, args.rate, args.n, args.outer, args.polynomial)
    if any(own) or (args.K, args.channel) != (1, "real"):
        raise ValueError(
            "--code fixes the base, the sizes, the rate, the channel and the outer code"
        )
    named = scjax.load_code(args.code)
    code = named.code
    args.n, args.channel = [code.n], code.channel
    if not (args.snr or args.snr_db or args.ebn0_db):
        args.snr = [named.snr]
    options |= {name: value for name, value in named.options.items() if name not in args.given}
    family = {name: getattr(code, name) for name in ("L", "M", "K", "channel", "outer")}
    return catalogue_builder(named), family, named.name
