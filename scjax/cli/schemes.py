"""``scjax simulate`` for what has no base matrix to scale: a ring code, or a user's `Scheme`."""

from argparse import ArgumentParser, Namespace
from typing import Any

import scjax
from scjax import access
from scjax.cli.options import COUNT, snr_of, typed
from scjax.cli.sweeps import OF_A_SPARC, Sweep
from scjax.simulation import Task


def add_schemes(parser: ArgumentParser) -> None:
    summary = "a Scheme of an --include file, with its fields: NAME[:X,Y,...]; a curve for each"
    parser.add_argument("--scheme", nargs="+", metavar="S", help=summary)
    add = parser.add_argument_group("unsourced access, by a ring code").add_argument
    summary = "users who share one codebook; with --bits and -n, or with the --code of a ring"
    add("--users", metavar="KA", help=summary, **typed(COUNT, sweep=True))
    add("--bits", type=COUNT, metavar="K", help="in a user's message, from 16 to 256")
    add("--unknown-users", action="store_true", help="let the decoder estimate how many there are")


def asked_for(args: Namespace) -> bool:
    """Whether the options are those of a `SchemeSweep`."""
    other = args.code is not None and not isinstance(scjax.load_code(args.code).code, scjax.Code)
    return bool(other or args.scheme or args.users or args.bits or args.unknown_users)


class SchemeSweep(Sweep):
    """A curve along the snr for each code. That of many users is of all together."""

    def __init__(self, args: Namespace) -> None:
        flags = [flag for name, flag in OF_A_SPARC.items() if getattr(args, name)]
        flags += ["--psk"] * (args.K != 1) + ["--complex"] * (args.channel != "real")
        flags += ["--through"] * (args.through not in (None, ["awgn"]))
        if args.scheme:
            flags += [f"--{x}" for x in ("code", "users", "bits") if getattr(args, x)]
            flags += ["-n"] * bool(args.n)
        if flags:
            raise ValueError(
                f"{flags[0]} does not apply to a {'scheme' if args.scheme else 'ring code'}"
            )
        self._codes: list[Any] = list(map(scjax.Scheme._read, args.scheme or ()))
        label = None if args.scheme else self._rings(args)
        super().__init__(args, label)
        if not self.levels:
            raise ValueError("one of the arguments --snr --snr-db --ebn0-db is required")

    def _rings(self, args: Namespace) -> str:
        """Returns their label."""
        if args.code is None:
            if not (args.users and args.bits and args.n):
                raise ValueError("a ring code needs --users, --bits and -n; or --code")
            self._codes = [access.ring_code(k, args.bits, n) for k in args.users for n in args.n]
            return "ring"
        if args.bits or args.n:
            raise ValueError("--code fixes --bits and -n")
        named: Any = scjax.load_code(args.code)
        ring = access.ring_of(named)
        self._codes = [ring.with_users(users) for users in args.users or [ring.users]]
        if named.snr > 0 and not (args.snr or args.snr_db or args.ebn0_db):
            args.ebn0_db = [named.notes["ebn0_db"]]
        return named.name

    def curves(self) -> list[list[Any]]:
        def noise_var(code: Any, level: float) -> Any:
            if self.unit == "ebn0_db":
                return Task.checked(code, None, 0, ebn0_db=level).noise_var
            return Task.checked(code, None, 0, snr=snr_of(self.args, level, None)).noise_var

        return [[(code, noise_var(code, level)) for level in self.levels] for code in self._codes]

    def keywords(self) -> dict[str, Any]:
        typed = {name: getattr(self.args, name) for name in ("unknown_users", *self.args.given)}
        return super().keywords() | typed
