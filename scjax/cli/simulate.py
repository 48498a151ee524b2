"""Measure error rates by decoding."""

from argparse import ArgumentParser, Namespace

import scjax
from scjax.cli.options import COUNT
from scjax.cli.output import Table
from scjax.cli.schemes import SchemeSweep, add_schemes, asked_for
from scjax.cli.sweeps import SparcSweep, add_stopping, add_sweep, add_trials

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


def run(args: Namespace) -> None:
    sweep: SchemeSweep | SparcSweep = SchemeSweep(args) if asked_for(args) else SparcSweep(args)
    if not (args.trials or args.frame_errors or args.seconds):
        raise ValueError("say when to stop, with --trials, --frame-errors or --seconds")
    if args.stop_when_error_free:
        if not (args.trials or args.seconds):
            raise ValueError("--stop-when-error-free needs --trials or --seconds")
        sweep.hardest_first()
    own = ("frame_errors", "seconds", "stop_when_error_free", "batch")
    curves, options = sweep.curves(), sweep.keywords() | {name: getattr(args, name) for name in own}
    table = Table(args.json)
    for points in curves:
        for result in scjax.simulate_curve(points, args.trials, args.seed, **options):
            table.show(result)
