"""Draw the decoding wave of state evolution, and of a decoded frame beside it."""

from argparse import ArgumentParser, Namespace

import jax

import scjax
from scjax._support import checks, keys
from scjax.cli.evolve import evolution
from scjax.cli.options import (
    COUNT,
    NATURAL,
    add_code,
    add_rate,
    matrix,
    model_of,
)
from scjax.cli.output import add_figure, figure

EXAMPLE = "--base band:6,32 -M 512 --snr 15 --rate 1.5 --iterations 40 -L 2048 --out wave.png"


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=False)
    add = parser.add_argument
    add_rate(add, required=True)
    add("--iterations", type=COUNT, default=60, metavar="T", help="how many to run (default 60)")
    add("-L", type=COUNT, help="also decode one frame of so many sections")
    add("--seed", type=NATURAL, default=0, help="of that frame (default 0)")
    add_figure(parser)


def run(args: Namespace) -> None:
    with figure(args) as ax:
        W, model, measured = matrix(args)[0], model_of(args), None
        if args.L is not None:
            code = scjax.Code.at_rate(W, args.L, args.M, args.rate, K=args.K, channel=args.channel)
            design_key, message_key, noise_key = jax.random.split(
                keys.from_seed(checks.seed(args.seed)), 3
            )
            A, message = (
                scjax.hadamard_design(design_key, code),
                scjax.random_message(message_key, code),
            )
            y = scjax.transmit(
                noise_key, scjax.encode(A, message), 1.0, through=model, power=code.power
            )
            path = scjax.decode_trajectory(A, y, 1.0, iterations=args.iterations, through=model)
            measured = scjax.nmse(code, path.beta, message)
        scjax.plot_wave(evolution(W, args), ax, measured=measured)
