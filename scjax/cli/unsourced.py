"""The points that ``scjax simulate`` runs over with a ring code: a curve for each load."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from scjax import access
from scjax.access import catalogue
from scjax.cli.options import COUNT, snr_of, typed
from scjax.results import LONGEST_LABEL
from scjax.simulation import DefaultLabel, hosts

_UNITS = ("snr", "snr_db", "ebn0_db")
_OF_ONE_USER = {
    **{name: f"--{name}" for name in ("base", "rate", "outer", "polynomial", "weights", "prior")},
    "L": "-L",
    "M": "-M",
}


def add_users(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("unsourced access, by a ring code").add_argument
    summary = "users who share one codebook; with --bits and -n, or with the --code of a ring"
    add("--users", metavar="KA", help=summary, **typed(COUNT, sweep=True))
    add("--bits", type=COUNT, metavar="K", help="in a user's message, from 16 to 256")
    add("--unknown-users", action="store_true", help="let the decoder estimate how many there are")


def asked_for(args: Namespace) -> bool:
    """Whether the options are those of a ring code."""
    return bool(args.users or args.bits or args.unknown_users or catalogue.is_ring_code(args.code))


class RingSweep:
    """With the methods of `Sweep`. An snr is that of all users together."""

    def __init__(self, args: Namespace) -> None:
        if args.distributed:
            hosts.join_job()
        others = [flag for name, flag in _OF_ONE_USER.items() if getattr(args, name)]
        others += ["--psk"] * (args.K != 1) + ["--complex"] * (args.channel != "real")
        others += ["--through"] * (args.through not in (None, ["awgn"]))
        if others:
            raise ValueError(
                f"{others[0]} does not apply to a ring code, on the real Gaussian channel"
            )
        self._args, self._label = args, "ring"
        if args.code is not None:
            if args.bits or args.n:
                raise ValueError("--code fixes --bits and -n")
            ring = access.load_code(args.code)
            self._rings = [ring.with_users(users) for users in args.users or [ring.users]]
            self._label, own = Path(args.code).stem, catalogue.contents(args.code).get("ebn0_db")
            if isinstance(own, int | float) and not any(getattr(args, unit) for unit in _UNITS):
                args.ebn0_db = [own]
        elif args.users and args.bits and args.n:
            self._rings = [access.ring_code(k, args.bits, n) for k in args.users for n in args.n]
        else:
            raise ValueError("a ring code needs --users, --bits and -n; or --code")
        if (unit := next((name for name in _UNITS if getattr(args, name)), None)) is None:
            raise ValueError("one of the arguments --snr --snr-db --ebn0-db is required")
        self._unit, self._levels = unit, list(dict.fromkeys(getattr(args, unit)))

    def hardest_first(self) -> None:
        self._levels.sort()

    def curves(self) -> list[list[Any]]:
        def noise_var(ring: access.RingCode, level: float) -> Any:
            if self._unit == "ebn0_db":
                return ring.noise_var(level)
            return ring.power / snr_of(self._args, level, None)

        return [[(ring, noise_var(ring, level)) for level in self._levels] for ring in self._rings]

    def keywords(self) -> dict[str, Any]:
        args = self._args
        shared = ("fixed_design", "out", "progress", "threads", "unknown_users", *args.given)
        label = DefaultLabel(self._label[:LONGEST_LABEL]) if args.label is None else args.label
        return {name: getattr(args, name) for name in shared} | {"label": label, "unit": self._unit}
