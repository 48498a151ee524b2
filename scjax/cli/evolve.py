"""Run state evolution."""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

import scjax
from scjax.channels import warn_above_capacity
from scjax.cli.options import COUNT, add_code, add_prior, add_rate, link_of, matrix
from scjax.cli.output import print_json
from scjax.theory import DECODED, optional_prior

EXAMPLE = "--base band:6,32 -M 512 --snr 15 --rate 1.5 --iterations 40"


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=False)
    add_prior(parser)
    add_rate(parser.add_argument, required=True)
    parser.add_argument(
        "--iterations",
        "--max-iterations",
        required=True,
        type=COUNT,
        metavar="T",
        help="how many to run",
    )


def run(args: Namespace) -> None:
    W, snr = matrix(args)
    if args.prior is None:
        warn_above_capacity(args.rate, snr, **link_of(args))
    se = evolution(W, snr, args)
    if args.json:
        print_json(rate=args.rate, snr=snr, **se._asdict())
        return
    psi = np.asarray(se.psi)
    ser = np.asarray(se.ser) if math.isfinite(args.M) else psi.mean(axis=1)
    print(f"{'t':>5} {'mean psi':>10} {'max psi':>10} {'SER':>10} {'blocks decoded':>15}")
    for t, row in enumerate(psi):
        decoded = f"{np.sum(row <= DECODED)}/{len(row)}"
        print(f"{t:5d} {row.mean():10.3e} {row.max():10.3e} {ser[t]:10.3e} {decoded:>15}")


def evolution(W: Any, snr: float, args: Namespace) -> Any:
    """State evolution at a finite M, or in the limit."""
    given = {"snr": snr, "iterations": args.iterations, **link_of(args)}
    if optional_prior(args.M, args.K, args.channel, args.prior) is None:
        return scjax.asymptotic_state_evolution(W, args.rate, **given)
    return scjax.state_evolution(W, args.rate, args.M, K=args.K, prior=args.prior, **given)
