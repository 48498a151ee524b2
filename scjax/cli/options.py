"""The options that several commands share, and what they mean."""

import argparse
import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import jax

import scjax
from scjax.cli.bases import base_builder
from scjax.cli.output import warn
from scjax.codec import Options

_BASE_HELP = (
    "the base matrix, scaled to the power asked for: flat, band:OMEGA,LAMBDA, power:BLOCKS,RATIO "
    "(iterative allocation for RATIO x the rate), or a .npy, .mat or text file"
)


def _kind(name: str, convert: Callable[[str], Any], good: Callable[[Any], bool]) -> Any:
    def parse(text: str) -> Any:
        try:
            if good(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {name}, got {text!r:.40}")

    return parse


def _whole(text: str) -> int:
    """Also from a spelling such as 1e4."""
    if not (number := float(text)).is_integer():
        raise ValueError(text)
    return int(number)


COUNT = _kind("a positive whole number", _whole, lambda n: n > 0)
NATURAL = _kind("a whole number, 0 or more", _whole, lambda n: n >= 0)
POSITIVE = _kind("a number from 1e-12 to 1e12", float, lambda x: 1e-12 <= x <= 1e12)
DECIBELS = _kind("a number of dB from -120 to 120", float, lambda x: abs(x) <= 120)
SIZE = _kind(
    "a power of two, or inf",
    lambda text: math.inf if text == "inf" else _whole(text),
    lambda M: M > 0,
)


def add_code(parser: ArgumentParser, *, sweep: bool) -> None:
    add, many = parser.add_argument, "+" if sweep else None
    add("--base", required=True, metavar="B", help=_BASE_HELP)
    size = "columns in a section, a power of two" + ("" if sweep else "; inf for the limit")
    add("-M", required=True, type=COUNT if sweep else SIZE, help=size)
    level = parser.add_mutually_exclusive_group(required=True).add_argument
    level(
        "--snr",
        nargs=many,
        type=POSITIVE,
        metavar="S",
        help="power over noise variance, not in dB",
    )
    level("--snr-db", nargs=many, type=DECIBELS, metavar="DB", help="the same in dB")
    level("--ebn0-db", nargs=many, type=DECIBELS, metavar="DB", help="Eb/N0 in dB, at the rate")
    add(
        "--complex",
        dest="channel",
        action="store_const",
        const="complex",
        default="real",
        help="use the complex channel; rates are then per complex use",
    )
    add(
        "--psk",
        dest="K",
        type=COUNT,
        default=1,
        help="PSK points, a power of two; above 2 needs --complex",
    )
    add_json(parser)


def add_decoder(parser: ArgumentParser) -> None:
    """A flag for each field of `Options`."""
    add = parser.add_argument_group("the decoder").add_argument
    for option in fields(Options):
        flag, summary = option.name.replace("_", "-"), option.metadata["help"]
        if option.default is True:
            add(f"--no-{flag}", dest=option.name, action="store_false", help=summary)
            continue
        add(
            f"--{flag}",
            type=NATURAL if isinstance(option.default, int) else type(option.default),
            choices=option.metadata["choices"],
            default=option.default,
            help=f"{summary} (default %(default)s)",
        )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object a line, not a table"
    )


def add_quiet(add: Callable[..., Any]) -> None:
    add("--quiet", dest="progress", action="store_false", help="show no progress")


def add_rate(add: Callable[..., Any], note: str = "", **options: Any) -> None:
    add("--rate", type=POSITIVE, metavar="R", help=f"bits per channel use{note}", **options)


def level_of(args: Namespace) -> float:
    return next(level for level in (args.snr, args.snr_db, args.ebn0_db) if level is not None)


def snr_of(args: Namespace, level: float, rate: float | None) -> float:
    """The snr that a level means, in the unit of the option that was given."""
    if args.ebn0_db is None:
        return level if args.snr_db is None else float(scjax.db_to_snr(level))
    if rate is None:
        raise ValueError("--ebn0-db needs --rate")
    return float(scjax.ebn0_db_to_snr(level, rate=rate, channel=args.channel))


def matrix(args: Namespace) -> tuple[jax.Array, float]:
    snr = snr_of(args, level_of(args), args.rate)
    return base_builder(args.base, args.channel)(snr, args.rate), snr


def warn_above_capacity(rate: float, snr: float, args: Namespace) -> None:
    if rate > (limit := float(scjax.capacity(snr, channel=args.channel))):
        warn(f"rate {rate:.4g} is above the capacity of {limit:.4g} bits at snr {snr:.4g}")
