"""Measure error rates by decoding, or find where one is reached."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

import scjax
from scjax.cli.options import CHANCE, COUNT, DECIBELS, POSITIVE, typed
from scjax.cli.output import Table
from scjax.cli.schemes import SchemeSweep, add_schemes, asked_for
from scjax.cli.sweeps import SparcSweep, add_stopping, add_sweep, add_trials
from scjax.cli.table import add_error
from scjax.simulation import QUANTITIES

EXAMPLE = "--base band:6,32 -M 512 --snr 15 -L 1024 --rate 1.6 1.5 --trials 200 --out band.csv"


def configure(parser: ArgumentParser) -> None:
    add_sweep(parser)
    add_schemes(parser)
    add = add_stopping(parser)
    add(
        "--trials",
        type=COUNT,
        metavar="N",
        help="the most trials for a point; optional beside another rule",
    )
    add("--frame-errors", type=COUNT, metavar="K", help="end a point at this many frame errors")
    add(
        "--stop-when-error-free",
        action="store_true",
        help="end a curve after its first point with no errors; points then run hardest first",
    )
    add = add_trials(parser)
    add("--batch", type=COUNT, metavar="N", help="trials in a batch; it does not change the trials")

    add = parser.add_argument_group("to find where an error rate is reached").add_argument
    summary = "the least Eb/N0, highest rate or most users; one that is given is the first to try"
    add("--solve", choices=QUANTITIES, help=summary)
    add_error(add, "the error rate to reach")
    summary = "the width of its interval (default: 0.2 dB, or the share 0.02 of the rate or 0.1 of "
    add("--precision", type=POSITIVE, metavar="X", help=summary + "the users)")

    add = parser.add_argument_group("to decline words").add_mutually_exclusive_group().add_argument
    summary = "so that at most this share of the frames is wrong and accepted; a point for each"
    add("--undetected", metavar="U", help=summary, **typed(CHANCE, sweep=True))
    summary = "whose log-odds are below this (default: never, or as --code says)"
    add("--min-log-odds", metavar="T", help=summary, **typed(DECIBELS, sweep=True))


def run(args: Namespace) -> None:
    if bool(args.solve) != bool(args.error) or ((args.metric or args.precision) and not args.solve):
        raise ValueError("--solve and --error go together, and --metric and --precision with them")
    if args.solve and (args.frame_errors or args.stop_when_error_free):
        raise ValueError("--solve says itself when a point ends; --trials and --seconds limit it")
    sweep = SchemeSweep(args) if asked_for(args) else SparcSweep(args, sought=args.solve)
    thresholds = [{x: at} for x in ("undetected", "min_log_odds") for at in getattr(args, x) or ()]
    table, options = (
        Table(args.json),
        sweep.keywords() | {"seconds": args.seconds, "batch": args.batch},
    )
    for threshold in thresholds or [dict(sweep.threshold)]:
        for found in (_solved if args.solve else _simulated)(args, sweep, options | threshold):
            table.show(found)


def _simulated(args: Namespace, sweep: Any, options: dict[str, Any]) -> Iterator[Any]:
    if not (args.trials or args.frame_errors or args.seconds):
        raise ValueError("say when to stop, with --trials, --frame-errors or --seconds")
    if args.stop_when_error_free:
        if not (args.trials or args.seconds):
            raise ValueError("--stop-when-error-free needs --trials or --seconds")
        sweep.hardest_first()
    options |= {name: getattr(args, name) for name in ("frame_errors", "stop_when_error_free")}
    for points in sweep.curves():
        yield from scjax.simulate_curve(points, args.trials, args.seed, **options)


def _solved(args: Namespace, sweep: Any, options: dict[str, Any]) -> Iterator[Any]:
    """Each load starts from the Eb/N0 of the one before."""
    options |= {name: getattr(args, name) for name in ("metric", "precision", "trials")}
    before = math.nan
    for point_at, start in sweep.families(args.solve):
        start = start if math.isnan(before) else round(before, 1)
        yield (
            found := scjax.solve(
                point_at, args.solve, args.error, args.seed, start=start, **options
            )
        )
        before = found.value if args.solve == "ebn0" else before
