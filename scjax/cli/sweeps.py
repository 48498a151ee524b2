"""The points that a command runs over: every rate at every snr, on every channel."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Any

import scjax
from scjax.cli.bases import base_builder, catalogue_builder
from scjax.cli.designs import design_of
from scjax.cli.options import (
    COUNT,
    NATURAL,
    POSITIVE,
    Noted,
    add_code,
    add_decoder,
    add_outer,
    add_quiet,
    add_rate,
    add_threads,
    models_of,
    outer_of,
    snr_of,
    typed,
    warn_above_capacity,
)
from scjax.codec import Options, check_variance
from scjax.codes import length_at_rate, message_bits
from scjax.results import LONGEST_LABEL
from scjax.simulation import DESIGNS, hosts

Point = tuple[scjax.Code, float, scjax.ChannelModel]  # with the noise variance, which is 1
_UNITS = ("snr", "snr_db", "ebn0_db")


def add_sweep(parser: ArgumentParser) -> None:
    """The code and the channel."""
    add_code(parser, sweep=True)
    add = parser.add_argument
    add("-L", type=COUNT, help="sections, parity included; a multiple of the columns of the base")
    length = parser.add_mutually_exclusive_group().add_argument
    add_rate(length, sweep=True)
    length("-n", help="channel uses", **typed(COUNT, sweep=True))
    add_outer(add)
    add(
        "--code",
        metavar="NAME",
        help="one that `scjax codes` lists, or a code file, in place of the above; "
        "by default at its own snr and on its own channel",
    )


def add_stopping(parser: ArgumentParser) -> Callable[..., Any]:
    """The limit of time. Returns what adds another rule for when to stop."""
    add = parser.add_argument_group("when to stop").add_argument
    add(
        "--seconds",
        type=POSITIVE,
        metavar="T",
        help="end a point after this long, stored runs included",
    )
    return add


def add_trials(parser: ArgumentParser) -> Callable[..., Any]:
    """The options of a command that decodes frames. Returns what adds one on how it runs."""
    add = parser.add_argument_group("the trials").add_argument
    add(
        "--seed",
        type=NATURAL,
        default=0,
        help="below 2^32; give each job of an array its own (default 0)",
    )
    add(
        "--design",
        default="hadamard",
        action=Noted,
        metavar="D",
        help=f"{', '.join(DESIGNS)}, a function of an --include file, or a dense A.npy "
        "(default hadamard)",
    )
    add("--fixed-design", action="store_true", help="use one design for all trials")
    add_decoder(parser)

    add = parser.add_argument_group("running").add_argument
    add("--out", metavar="FILE.csv", help="append results here, and resume from those it holds")
    add_threads(add)
    add_quiet(add)
    add("--label", help="the name of the curve (default: the base)")
    add(
        "--distributed",
        action="store_true",
        help="share the work between the tasks of a Slurm or Open MPI job",
    )
    return add


class Sweep:
    """What the options of `add_sweep` ask for. If ``solving``, a rate or an snr is enough."""

    def __init__(self, args: Namespace, *, solving: bool = False) -> None:
        if getattr(args, "distributed", False):
            hosts.join_job()
        self._args = args
        self.decoder = {option.name: getattr(args, option.name) for option in fields(Options)}
        if args.code is None:
            self._from_options(solving)
        else:
            self._from_catalogue()
        self.bits = message_bits(**self.family)
        at_rates = (length_at_rate(rate=rate, **self.family) for rate in args.rate or ())
        self.lengths = list(dict.fromkeys(args.n or at_rates))
        self.unit = next((name for name in _UNITS if getattr(args, name)), "snr")
        self.levels = list(dict.fromkeys(getattr(args, self.unit) or ()))
        self.models = models_of(args)
        for model in self.models:
            check_variance(model, self.decoder["variance"])

    def code(self, n: int, level: float) -> scjax.Code:
        """At a length, and an snr in the unit that was typed."""
        return self.at_snr(n, snr_of(self._args, level, self.bits / n))

    def at_snr(self, n: int, snr: float) -> scjax.Code:
        """At a length and a plain snr."""
        sizes = {name: x for name, x in self.family.items() if name != "outer"}
        inner = message_bits(**sizes) / n  # an allocation is for all
        return scjax.Code(self.build(snr, inner), n=n, **self.family)

    def hardest_first(self) -> None:
        """Put the points of each curve in that order."""
        self.lengths.sort()
        self.levels.sort()
        snr, channel = self.code(self.lengths[0], self.levels[0]).power, self._args.channel
        self.models.sort(key=lambda m: float(scjax.capacity(snr, channel=channel, through=m)))

    def curves(self) -> list[list[Point]]:
        """A curve runs along the snr if there are several, else the channel, else the rate."""
        along = next((i for i, x in enumerate((self.levels, self.models)) if len(x) > 1), 2)
        codes = {place: self.code(*place) for place in product(self.lengths, self.levels)}
        curves: dict[Any, list[Point]] = {}
        for n, (number, model), level in product(self.lengths, enumerate(self.models), self.levels):
            code = codes[n, level]
            warn_above_capacity(code.rate, float(code.power), code.channel, model)
            curve = [(n, number), (n, level, model.name), ()][along]
            curves.setdefault(curve, []).append((code, 1.0, model))
        return list(curves.values())

    def keywords(self) -> dict[str, Any]:
        """Those of `simulate` and `estimate` that the options of `add_trials` stand for."""
        args = self._args
        return {
            **self.decoder,
            **{
                name: getattr(args, name) for name in ("fixed_design", "out", "progress", "threads")
            },
            "label": self.label if args.label is None else args.label,
            "unit": self.unit,
            "design": design_of(args, self.code(self.lengths[0], self.levels[0])),
        }

    def _from_options(self, solving: bool) -> None:
        args = self._args
        if not (args.snr_db or args.ebn0_db or any(model.noisy for model in models_of(args))):
            args.snr = args.snr or [1.0]
        place = {
            "--rate or -n": args.rate or args.n,
            "--snr, --snr-db or --ebn0-db": args.snr or args.snr_db or args.ebn0_db,
        }
        needed = {"--base": args.base, "-L": args.L, "-M": args.M}
        needed |= {"a rate or an snr": any(place.values())} if solving else place
        if absent := [name for name, value in needed.items() if not value]:
            raise ValueError(f"without --code these are required: {'; '.join(absent)}")
        self.family = {name: getattr(args, name) for name in ("L", "M", "K", "channel")}
        message_bits(**self.family)  # which checks them
        self.family["outer"] = outer_of(args)
        self.build = base_builder(args.base, args.channel)
        self.label = Path(args.base).name[:LONGEST_LABEL]

    def _from_catalogue(self) -> None:
        """The code's own settings stand, unless others were typed."""
        args = self._args
        own = ("base", "L", "M", "rate", "n", "outer", "polynomial", "weights")
        if any(getattr(args, name) for name in own) or (args.K, args.channel) != (1, "real"):
            raise ValueError(
                "--code fixes the base, the sizes, the rate, the channel and the outer code"
            )
        named = scjax.load_code(args.code)
        code = named.code
        args.n, args.channel = [code.n], code.channel
        args.through = args.through or [named.through]
        args.design = args.design if "design" in args.given else named.design_name
        if not (args.snr or args.snr_db or args.ebn0_db):
            args.snr = [named.snr]
        self.decoder |= {name: x for name, x in named.options.items() if name not in args.given}
        self.family = {name: getattr(code, name) for name in ("L", "M", "K", "channel", "outer")}
        self.build, self.label = catalogue_builder(named), named.name[:LONGEST_LABEL]
