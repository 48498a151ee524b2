"""Estimate frame error rates that are too low to count, by subset simulation."""

from argparse import ArgumentParser, Namespace
from itertools import chain

import scjax
from scjax.cli.options import POSITIVE
from scjax.cli.output import Table
from scjax.cli.sweeps import SparcSweep, add_stopping, add_sweep, add_trials

EXAMPLE = "--base band:3,8 -L 256 -M 64 --snr 15 --rate 1.15 --outer parity:4 --out rare.csv"


def configure(parser: ArgumentParser) -> None:
    add_sweep(parser)
    add = add_stopping(parser)
    add(
        "--precision",
        type=POSITIVE,
        default=4.0,
        metavar="F",
        help="end a point once the ends of its interval are within this factor (default 4)",
    )
    add = add_trials(parser)
    add("--failures", metavar="FOLDER", help="save a lost frame of each run here, for load_failure")


def run(args: Namespace) -> None:
    sweep, table = SparcSweep(args), Table(args.json)
    own = {name: getattr(args, name) for name in ("precision", "seconds", "failures")}
    curves, options = sweep.curves(), sweep.keywords() | own
    for code, noise_var, model in chain(*curves):
        table.show(scjax.estimate(code, noise_var, args.seed, through=model, **options))
