"""Find the highest rate at which state evolution decodes."""

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import Any

import scjax
from scjax.catalogue import base_builder
from scjax.cli.options import add_code, add_prior, add_rate, level_of, link_of, matrix, snr_of
from scjax.cli.output import show
from scjax.theory import matched_threshold, optional_prior

EXAMPLE = "--base band:6,32 -M 512 --snr 15"


def configure(parser: ArgumentParser) -> None:
    add_code(parser, sweep=False)
    add_prior(parser)
    add_rate(
        parser.add_argument, "; adds the lowest snr for it, and fixes the design of a power: base"
    )


def run(args: Namespace) -> None:
    family: dict[str, Any] = {"K": args.K, "prior": args.prior, **link_of(args)}
    if args.base.startswith("power:") and args.rate is None:
        snr = snr_of(args, level_of(args), None)
        design = partial(base_builder(args.base, args.channel), snr)
        found = {"snr": snr, "rate": matched_threshold(design, args.M, snr, **family)}
    else:
        W, snr = matrix(args)
        found = {"snr": snr, "rate": float(scjax.threshold(W, args.M, snr=snr, **family))}
        if args.rate is not None and family["through"].noisy:
            found["snr_threshold"] = float(scjax.snr_threshold(W, args.M, args.rate, **family))
    found["potential_threshold"] = float(scjax.potential_threshold(args.M, snr, **family))
    section = optional_prior(args.M, args.K, args.channel, args.prior)
    prior = section.prior if section else None
    if prior and type(prior).bits is scjax.Prior.bits:  # a rate that no capacity bounds
        show(args, **found, rates_count="entries of β for each channel use")
    else:
        show(args, capacity=float(scjax.capacity(snr, **link_of(args))), **found)
