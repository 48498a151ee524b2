"""The options that several commands share, and what they mean."""

import argparse
import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from decimal import Decimal
from functools import partial
from typing import Any

import jax

import scjax
from scjax._support.parametric import form
from scjax._support.rows import add_json
from scjax.cli.through import add_include, add_through, models
from scjax.codes import Options
from scjax.outer import WEIGHTS, named_code
from scjax.priors import PRIORS

_LONGEST_RANGE = 1000
_BASE_HELP = (
    "the base matrix, scaled to the power asked for: flat, band:OMEGA,LAMBDA, power:BLOCKS,RATIO "
    "(iterative allocation for RATIO x the rate), band:auto or power:auto (tuned by the law, "
    "given -L), a matrix file, or a code's name or file"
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
CHANCE = _kind("a number between 0 and 1", float, lambda x: 0 < x < 1)
DECIBELS = _kind("a number of dB from -120 to 120", float, lambda x: abs(x) <= 120)
SIZE = _kind(
    "a power of two, or inf",
    lambda text: math.inf if text == "inf" else _whole(text),
    lambda M: M > 0,
)


def _numbers(text: str) -> list[str]:
    """One number, or those of a range written FIRST:STEP:LAST."""
    if ":" not in text:
        return [text]
    with suppress(ValueError, ArithmeticError):
        first, step, last = map(Decimal, text.split(":"))
        if 0 <= (last - first) / step < _LONGEST_RANGE:
            return [str(first + i * step) for i in range(int((last - first) / step) + 1)]
    raise _BadRange(
        f"a range is FIRST:STEP:LAST, of at most {_LONGEST_RANGE} values, got {text!r:.40}"
    )


class _BadRange(argparse.ArgumentTypeError, ValueError):
    """A mistake that argparse reports, or else `main`."""


def _stepped(kind: Callable[[str], Any]) -> Any:
    """An action that takes values of a kind, and ranges of them."""

    def values(text: str) -> list[Any]:
        return list(map(kind, _numbers(text)))

    class Flatten(argparse.Action):
        def __call__(self, _: Any, args: Namespace, lists: Any, flag: str | None = None) -> None:
            setattr(args, self.dest, [value for listed in lists for value in listed])

    return {"type": values, "action": Flatten, "nargs": "+"}


class Noted(argparse.Action):
    """Stores a value, and notes in ``given`` that it was typed."""

    def __call__(self, _: Any, args: Namespace, value: Any, flag: str | None = None) -> None:
        setattr(args, self.dest, value if self.const is None else self.const)
        args.given = [*args.given, self.dest]


def typed(kind: Callable[[str], Any], *, sweep: bool) -> dict[str, Any]:
    """How to take one value of a kind; or for a sweep, several and ranges."""
    return dict(_stepped(kind)) if sweep else {"type": kind}


def add_base(add: Callable[..., Any], *, required: bool = True) -> None:
    add("--base", required=required, metavar="B", help=_BASE_HELP)


def add_code(parser: ArgumentParser, *, sweep: bool, base_required: bool = True) -> None:
    """For a sweep these are not required here, since --code can stand for them."""
    add = parser.add_argument
    add_base(add, required=base_required and not sweep)
    size = "columns in a section, a power of two" + ("" if sweep else "; inf for the limit")
    add("-M", required=base_required and not sweep, type=COUNT if sweep else SIZE, help=size)
    level = parser.add_mutually_exclusive_group().add_argument
    linear, decibels = typed(POSITIVE, sweep=sweep), typed(DECIBELS, sweep=sweep)
    note = "; values or ranges such as 3:0.5:6" * sweep
    level("--snr", metavar="S", help=f"power over noise variance, not in dB{note}", **linear)
    level("--snr-db", metavar="DB", help="the same in dB", **decibels)
    level("--ebn0-db", metavar="DB", help="Eb/N0 in dB, at the rate", **decibels)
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
    add_through(parser, sweep=sweep)
    add_json(parser)


def add_decoder(parser: ArgumentParser, **for_code_files: str) -> None:
    """A flag for each field of `Options`; the keywords name the defaults of a search for a code."""
    add = parser.add_argument_group("the decoder").add_argument
    parser.set_defaults(given=[])
    for option in fields(Options):
        flag, summary = option.name.replace("_", "-"), option.metadata["help"]
        other = (
            f"; for .json, {for_code_files[option.name]}" if option.name in for_code_files else ""
        )
        other += ", or that of --code" * (not for_code_files)
        if option.default is True:
            add(
                f"--no-{flag}",
                dest=option.name,
                action=Noted,
                nargs=0,
                const=False,
                default=True,
                help=summary,
            )
            continue
        add(
            f"--{flag}",
            type=NATURAL if isinstance(option.default, int) else type(option.default),
            action=Noted,
            choices=option.metadata["choices"],
            default=option.default,
            help=f"{summary} (default %(default)s{other})",
        )


def add_prior(parser: ArgumentParser) -> None:
    forms = ", ".join(form(kind) for kind in PRIORS.values() if kind.is_shipped())
    parser.add_argument(
        "--prior", metavar="P", help=f"what a section holds (default one 1): {forms}"
    )


def add_quiet(add: Callable[..., Any]) -> None:
    add("--quiet", dest="progress", action="store_false", help="show no progress")


def add_threads(add: Callable[..., Any], note: str = "") -> None:
    summary = f"the most worker threads{note} (default: one for each core or accelerator)"
    add("--threads", type=COUNT, metavar="N", help=summary)


def add_rate(
    add: Callable[..., Any], note: str = "", *, sweep: bool = False, **options: Any
) -> None:
    options |= typed(POSITIVE, sweep=sweep)
    add("--rate", metavar="R", help=f"information bits per channel use{note}", **options)


def add_outer(add: Callable[..., Any]) -> None:
    add(
        "--outer",
        metavar="O",
        help="an outer code: parity:CHECKS, ldpc:CHECKS[,SEED], or an alist file",
    )
    add(
        "--polynomial",
        type=_kind("a whole number, such as 0x11D", partial(int, base=0), lambda p: p > 1),
        metavar="P",
        help="of the outer code's field, with bit i for x^i (default: the usual one)",
    )
    add("--weights", choices=WEIGHTS, help="how an alist file writes them (default: as it shows)")


def outer_of(args: Namespace) -> scjax.OuterCode | None:
    if args.outer is None:
        if args.polynomial or args.weights:
            raise ValueError("--polynomial and --weights need --outer")
        return None
    return named_code(
        args.outer, args.L, args.K * args.M, polynomial=args.polynomial, weights=args.weights
    )


def add_link(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--code", required=True, metavar="NAME", help="one that `scjax codes` lists, or a code file"
    )
    add(
        "--format",
        choices=scjax.link.FORMATS,
        help="of the samples (default: by the suffix, else f32)",
    )
    add_include(parser)
    add(
        "--seed", type=NATURAL, default=0, help="of the codebook, the same at both ends (default 0)"
    )
    add_threads(add)
    add_quiet(add)
    add_json(parser)


def level_of(args: Namespace) -> float:
    levels = (args.snr, args.snr_db, args.ebn0_db, None if model_of(args).noisy else 1.0)
    if (level := next((level for level in levels if level is not None), None)) is None:
        raise ValueError("one of the arguments --snr --snr-db --ebn0-db is required")
    return level


def model_of(args: Namespace) -> scjax.ChannelModel:
    return scjax.channel_model(args.through or "awgn")


def models_of(args: Namespace) -> list[scjax.ChannelModel]:
    """For a sweep."""
    return models(args.through or ["awgn"], _numbers)


def link_of(args: Namespace) -> dict[str, Any]:
    """The keywords that say which channel it is."""
    return {"channel": args.channel, "through": model_of(args)}


def snr_of(args: Namespace, level: float, rate: float | None) -> float:
    """The snr that a level means, in the unit of the option that was given."""
    if args.ebn0_db is None:
        return level if args.snr_db is None else float(scjax.db_to_snr(level))
    if rate is None:
        raise ValueError("--ebn0-db needs --rate")
    return float(scjax.ebn0_db_to_snr(level, rate=rate, channel=args.channel))


def matrix(args: Namespace) -> tuple[jax.Array, float]:
    snr = snr_of(args, level_of(args), args.rate)
    return scjax.base_matrix(args.base, snr, rate=args.rate, channel=args.channel), snr
