"""``scjax simulate`` for what has no base matrix to scale: a ring code, or a user's `Scheme`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import scjax
from scjax import access
from scjax.cli.options import COUNT, snr_of, typed
from scjax.cli.sweeps import OF_A_SPARC, Sweep
from scjax.simulation import Task, first_value, resized


def add_schemes(parser: ArgumentParser) -> None:
    summary = "a Scheme of an --include file, with its fields: NAME[:X,Y,...]; a curve for each"
    parser.add_argument("--scheme", nargs="+", metavar="S", help=summary)
    add = parser.add_argument_group("unsourced access, by a ring code").add_argument
    summary = "users who share one codebook; with --bits and -n, or with the --code of a ring"
    add("--users", metavar="KA", help=summary, **typed(COUNT, sweep=True))
    add("--bits", type=COUNT, metavar="K", help="in a user's message, from 16 to 256")
    summary = "of the receiver: -n is then complex, under fading, and --through names a cell"
    add("--antennas", metavar="R", help=summary, **typed(COUNT, sweep=True))
    add("--unknown-users", action="store_true", help="let the decoder estimate how many there are")


def asked_for(args: Namespace) -> bool:
    """Whether the options are those of a `SchemeSweep`."""
    other = args.code is not None and not isinstance(scjax.load_code(args.code).code, scjax.Code)
    return bool(
        other or args.scheme or args.users or args.bits or args.antennas or args.unknown_users
    )


def _refuse(flags: list[str], args: Namespace) -> None:
    if flags:
        raise ValueError(
            f"{flags[0]} does not apply to a {'scheme' if args.scheme else 'ring code'}"
        )


class SchemeSweep(Sweep):
    """A curve along the snr for each code. That of many users is of all together."""

    def __init__(self, args: Namespace) -> None:
        flags = [flag for name, flag in OF_A_SPARC.items() if getattr(args, name)]
        flags += ["--psk"] * (args.K != 1)
        if args.scheme:
            flags += [f"--{x}" for x in ("code", "users", "bits", "antennas") if getattr(args, x)]
            flags += ["-n"] * bool(args.n)
        _refuse(flags, args)
        self._codes: list[Any] = list(map(scjax.Scheme._read, args.scheme or ()))
        label = None if args.scheme else self._rings(args)
        self._cells: list[tuple[Any, ...]] = [()]
        if isinstance(self._codes[0], access.FadingCode):
            self._cells = [(access.Cell._read(x),) for x in args.through or ()] or [()]
        else:
            _refuse(["--complex"] * (args.channel != "real"), args)
            _refuse(["--through"] * (args.through not in (None, ["awgn"])), args)
        super().__init__(args, label)
        if not self.levels and args.solve != "ebn0":
            raise ValueError("one of the arguments --snr --snr-db --ebn0-db is required")

    def _rings(self, args: Namespace) -> str:
        """Returns their label."""
        if args.code is None:
            if args.solve == "users" and args.bits and args.n:  # a light load, to start from
                args.users = args.users or [max(args.n[0] // (4 * args.bits), 1)]
            if args.solve == "rate" and args.bits and args.users:
                args.n = args.n or [max(4 * max(args.users), 8) * args.bits]
            if not (args.users and args.bits and args.n):
                raise ValueError("a ring code needs --users, --bits and -n; or --code")
            sizes = product(args.users, args.n, args.antennas or [None])
            self._codes = [access.ring_code(k, args.bits, n, antennas=R) for k, n, R in sizes]
            return "ring"
        if args.bits or args.n or args.antennas:
            raise ValueError("--code fixes --bits and -n, and any --antennas")
        named: Any = scjax.load_code(args.code)
        self.threshold = named.options
        ring = access.ring_of(named)
        self._codes = [ring.with_users(users) for users in args.users or [ring.users]]
        if named.snr > 0 and not (args.snr or args.snr_db or args.ebn0_db):
            args.ebn0_db = [named.notes["ebn0_db"]]
        return named.name

    def _point(self, code: Any, cell: tuple[Any, ...], level: float) -> tuple[Any, ...]:
        if self.unit == "ebn0_db":
            return code, Task.checked(code, None, 0, ebn0_db=level).noise_var, *cell
        return (
            code,
            Task.checked(code, None, 0, snr=snr_of(self.args, level, None)).noise_var,
            *cell,
        )

    def curves(self) -> list[list[Any]]:
        return [
            [self._point(code, cell, level) for level in self.levels]
            for code, cell in product(self._codes, self._cells)
        ]

    def families(self, sought: str) -> Iterator[tuple[Callable[[Any], Any], float]]:
        """For `solve`: each function to a point, and where to start."""
        name = "n" if sought == "rate" else sought

        def point(code: Any, cell: Any, level: float, value: int) -> Any:
            if not self.args.bits:
                return self._point(resized(code, name, value), cell, level)
            sizes = {x: getattr(code, x, None) for x in ("users", "bits", "n", "antennas")}
            return self._point(access.ring_code(**sizes | {name: value}), cell, level)  # type: ignore[arg-type]

        for cell, code in product(self._cells, self._codes):
            if sought == "ebn0":
                yield partial(self._point, code, cell), first_value(code, sought, *self.levels)
            for level in self.levels * (sought != "ebn0"):
                yield partial(point, code, cell, level), first_value(code, sought)

    def keywords(self) -> dict[str, Any]:
        typed = {name: getattr(self.args, name) for name in ("unknown_users", *self.args.given)}
        return super().keywords() | typed
