"""The points that a command runs over: every rate at every snr, on every channel."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import partial
from itertools import product
from pathlib import Path
from types import MappingProxyType
from typing import Any

import scjax
from scjax._support.progress import say
from scjax.channels import warn_above_capacity
from scjax.cli.options import (
    COUNT,
    NATURAL,
    POSITIVE,
    Noted,
    add_code,
    add_decoder,
    add_outer,
    add_prior,
    add_quiet,
    add_rate,
    add_threads,
    models_of,
    outer_of,
    snr_of,
    typed,
)
from scjax.codes import Options, code_of
from scjax.designs import DESIGNS
from scjax.recipes import Family
from scjax.results import LONGEST_LABEL, UNITS
from scjax.simulation import DefaultLabel

OF_A_SPARC = {
    name: f"--{name}" for name in ("base", "rate", "outer", "polynomial", "weights", "prior")
}
OF_A_SPARC |= {"L": "-L", "M": "-M"}


def add_sweep(parser: ArgumentParser) -> None:
    """The code and the channel."""
    add_code(parser, sweep=True)
    add = parser.add_argument
    add("-L", type=COUNT, help="sections, parity included; a multiple of the columns of the base")
    length = parser.add_mutually_exclusive_group().add_argument
    add_rate(length, sweep=True)
    length("-n", help="channel uses", **typed(COUNT, sweep=True))
    add_outer(add)
    add_prior(parser)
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
    add("--label", help="the name of the curve (default: the stored one, or the base)")
    add(
        "--distributed",
        action="store_true",
        help="share the work between the tasks of a Slurm or Open MPI job",
    )
    return add


class Sweep:
    """The levels of the noise that were asked for, and how the points are to be run."""

    threshold: Mapping[str, float] = MappingProxyType({})  # the keyword of a --code that declines

    def __init__(self, args: Namespace, label: str | None) -> None:
        self.args, self.label = args, label and label[:LONGEST_LABEL]
        self.unit = next((name for name in UNITS if getattr(args, name)), "snr")
        self.levels = list(dict.fromkeys(getattr(args, self.unit) or ()))
        if getattr(args, "solve", None) == "ebn0":
            if (self.unit != "ebn0_db" and self.levels) or len(self.levels) > 1:
                raise ValueError(
                    "--solve ebn0 takes no snr, and one --ebn0-db at most, to start at"
                )
            self.unit, args.ebn0_db = "ebn0_db", self.levels

    def hardest_first(self) -> None:
        """Put the points of each curve in that order."""
        self.levels.sort()

    def keywords(self) -> dict[str, Any]:
        """Those of `simulate` and `estimate` that the options of `add_trials` stand for."""
        args = self.args
        label = DefaultLabel(self.label) if args.label is None and self.label else args.label
        shared = {
            name: getattr(args, name) for name in ("fixed_design", "out", "progress", "threads")
        }
        return shared | {"label": label, "unit": self.unit}


class SparcSweep(Sweep):
    """What the options of `add_sweep` ask for. It needs none for what is ``sought``."""

    def __init__(self, args: Namespace, *, sought: str | None = None) -> None:
        if sought == "users":
            raise ValueError("--solve users needs a ring code, or a --scheme that has users")
        self.decoder = {option.name: getattr(args, option.name) for option in fields(Options)}
        label = (
            self._from_options(args, sought)
            if args.code is None
            else self._from_catalogue(args, sought)
        )
        super().__init__(args, label)
        self.lengths = list(dict.fromkeys(args.n or map(self.family.length, args.rate or ())))
        self.models = models_of(args)

    def snr(self, n: int | None, level: float) -> float:
        """From the unit that was typed."""
        return snr_of(self.args, level, n and self.family.bits / n)

    def code(self, n: int, level: float, model: scjax.ChannelModel) -> scjax.Code:
        """At one point. It says what an automatic base stands for there."""
        family, snr = self.family, self.snr(n, level)
        if family.automatic:
            base = family.choose(n, snr, through=model, **self.decoder)
            say(f"scjax: at n = {n} and snr {snr:.4g}, {family.automatic} is {base}")
            family = family.with_base(base)
        return family.at(n, snr)

    def hardest_first(self) -> None:
        super().hardest_first()
        self.lengths.sort()
        snr, channel = self.snr(self.lengths[0], self.levels[0]), self.args.channel
        self.models.sort(key=lambda m: float(scjax.capacity(snr, channel=channel, through=m)))

    def curves(self) -> list[list[Any]]:
        """A curve runs along the snr if there are several, else the channel, else the rate."""
        along = next((i for i, x in enumerate((self.levels, self.models)) if len(x) > 1), 2)
        curves: dict[Any, list[Any]] = {}
        for n, (number, model), level in product(self.lengths, enumerate(self.models), self.levels):
            code = self.code(n, level, model)
            Options(**self.decoder).checked(code, model)
            if code.section.prior is None:
                warn_above_capacity(code.rate, float(code.power), code.channel, model)
            curve = [(n, number), (n, level, model.name), ()][along]
            curves.setdefault(curve, []).append((code, 1.0, model))
        return list(curves.values())

    def families(self, sought: str) -> Iterator[tuple[Callable[[Any], Any], float]]:
        """For `solve`: each function to a point, and where to start."""

        def point(model: Any, n: int, level: float) -> Any:
            return self.code(n, level, model), 1.0, model

        if sought == "ebn0":
            for model, n in product(self.models, self.lengths):
                if not model.noisy:
                    raise ValueError(f"the channel {model.name} has no noise, and so no Eb/N0")
                yield partial(point, model, n), (self.levels or [0.0])[0]
            return
        for model, level in product(self.models, self.levels):
            snr = self.snr(self.family.bits, level)  # any Eb/N0 is taken at 1 bit, for a start
            most = float(scjax.capacity(snr, channel=self.args.channel, through=model))
            start = self.lengths[0] if self.lengths else self.family.length(max(0.8 * most, 0.01))
            yield partial(point, model, level=level), start

    def keywords(self) -> dict[str, Any]:
        return super().keywords() | self.decoder | {"design": self._design(self.args.design)}

    def _design(self, name: str) -> Any:
        """A name; a function of an included file; or the file of a dense matrix."""
        if name in DESIGNS or callable(self.args.included.get(name)):
            return name if name in DESIGNS else self.args.included[name]
        if not Path(name).is_file():
            others = "a function of an --include file, or a .npy file"
            raise ValueError(f"--design {name} is not {', '.join(DESIGNS)}, {others}")
        return Path(name)

    def _from_options(self, args: Namespace, sought: str | None) -> str:
        """Returns the label."""
        if not (
            args.snr_db
            or args.ebn0_db
            or sought == "ebn0"
            or any(model.noisy for model in models_of(args))
        ):
            args.snr = args.snr or [1.0]
        place = {
            "--rate or -n": args.rate or args.n,
            "--snr, --snr-db or --ebn0-db": args.snr or args.snr_db or args.ebn0_db,
        }
        needed = {"--base": args.base, "-L": args.L, "-M": args.M}
        if sought in ("rate", "ebn0"):
            del place[list(place)[sought == "ebn0"]]
        needed |= {"a rate or an snr": any(place.values())} if sought == "fer" else place
        if absent := [name for name, value in needed.items() if not value]:
            raise ValueError(f"without --code these are required: {'; '.join(absent)}")
        sizes = {name: getattr(args, name) for name in ("L", "M", "K", "channel", "prior")}
        Family("flat", **sizes)  # which checks them, before an outer code is made for them
        self.family = Family(args.base, **sizes, outer=outer_of(args))
        return Path(args.base).name

    def _from_catalogue(self, args: Namespace, sought: str | None) -> str:
        """The code's own settings stand, unless others were typed."""
        own = (*OF_A_SPARC, "n")
        if any(getattr(args, name) for name in own) or (args.K, args.channel) != (1, "real"):
            raise ValueError(
                "--code fixes the base, the sizes, the rate, the channel and the outer code"
            )
        named = scjax.load_code(args.code)
        code = code_of(named, args.command)
        args.n, args.channel = [code.n], code.channel
        args.through = args.through or [named.through]
        args.design = args.design if "design" in args.given else named.design_name
        if not (args.snr or args.snr_db or args.ebn0_db):
            if sought == "ebn0":
                level = scjax.snr_to_ebn0_db(named.snr, rate=code.rate, channel=code.channel)
                args.ebn0_db = [round(float(level), 1)]
            else:
                args.snr = [named.snr]
        for name, x in named.options.items():
            if name in self.decoder:
                self.decoder[name] = self.decoder[name] if name in args.given else x
            elif args.command == "simulate":
                self.threshold = {name: x}
            else:
                raise ValueError(
                    "only simulate can tell the error rate of a code that declines words"
                )
        self.family = Family(
            named, code.L, code.M, K=code.K, channel=code.channel, outer=code.outer
        )
        return named.name
