"""Draw a base matrix, with its colour bar."""

from argparse import ArgumentParser, Namespace

import scjax
from scjax.cli.options import POSITIVE, add_base, add_rate
from scjax.cli.output import add_figure, figure

EXAMPLE = "--base band:6,32 --out W.png"


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_base(add)
    add("--snr", type=POSITIVE, metavar="S", help="for a power: base, on the real channel")
    add_rate(add, "; for a power: base")
    add_figure(parser)


def run(args: Namespace) -> None:
    if args.base.startswith("power:") and args.snr is None:
        raise ValueError(f"--base {args.base} is designed for an snr, so give --snr")
    with figure(args) as ax:
        W = scjax.base_matrix(args.base, args.snr or 1.0, rate=args.rate)
        scjax.plot_base_matrix(W, ax, colorbar=True)
