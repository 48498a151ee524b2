"""Draw the decoding wave of state evolution, and of a decoded frame beside it."""

from argparse import ArgumentParser, Namespace

import scjax
from scjax.cli.evolve import evolution
from scjax.cli.options import COUNT, NATURAL, add_code, add_prior, add_rate, matrix, model_of
from scjax.cli.output import add_figure, figure
from scjax.schemes import measured_wave

EXAMPLE = "--base band:6,32 -M 512 --snr 15 --rate 1.5 --iterations 40 -L 2048 --out wave.png"


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=False)
    add = parser.add_argument
    add_rate(add, required=True)
    add(
        "--iterations",
        "--max-iterations",
        type=COUNT,
        default=60,
        metavar="T",
        help="how many to run (default 60)",
    )
    add("-L", type=COUNT, help="also decode one frame of so many sections")
    add("--seed", type=NATURAL, default=0, help="of that frame (default 0)")
    add_prior(parser)
    add_figure(parser)


def run(args: Namespace) -> None:
    with figure(args) as ax:
        (W, snr), measured = matrix(args), None
        if args.L is not None:
            sizes = {
                name: getattr(args, name) for name in ("L", "M", "rate", "K", "channel", "prior")
            }
            code = scjax.make_code(W, snr=snr, **sizes)
            measured = measured_wave(code, args.seed, args.iterations, model_of(args))
        scjax.plot_wave(evolution(W, snr, args), ax, measured=measured)
