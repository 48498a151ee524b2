"""The search for a whole code, as users ask for it."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from scjax._support.arguments import snr_of
from scjax._support.units import Channel
from scjax.catalogue import NamedCode
from scjax.channels import Through
from scjax.codes import Schedule, Variance
from scjax.recipes import finals as racing
from scjax.recipes.by_bits import by_bits
from scjax.recipes.plan import Judge, Plan
from scjax.recipes.searching import Search


def planned(
    L: Any, M: Any, snr_at: Callable[[Any], float] | None, whole: bool, **options: Any
) -> Plan:
    """`search_code`, before its descent. Unless ``whole``, only a matrix is sought."""
    judge = Judge(**{f.name: options.pop(f.name) for f in fields(Judge) if f.name in options})
    if judge.undetected and (not whole or "fer" in options):
        raise ValueError(
            "--undetected needs a code file, --out NAME.json, and cannot go with --fer"
        )
    if "bits" not in options:
        if "cost" in options or M is None:
            raise ValueError("give -M, or --bits; --cost goes with --bits")
        return Search(L, M, snr_at, whole, judge, **options)
    fixed = L or M or any(options.pop(name, None) for name in ("base", "outer", "fer"))
    if fixed or not whole or snr_at is None or not options.keys() & {"rate", "n"}:
        raise ValueError(
            "--bits chooses L, M, the base and the outer code itself; it needs -n or "
            "--rate, an snr, and a code file, --out NAME.json"
        )
    return by_bits(options.pop("bits"), snr_at, judge, **options)


def search_code(
    L: int | None = None,
    M: int | None = None,
    snr: float | None = None,
    *,
    ebn0_db: float | None = None,
    rate: float | None = None,
    n: int | None = None,
    bits: int | None = None,
    cost: int | None = None,
    fer: float | None = None,
    base: Any = None,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
    outer: Any = None,
    dense: bool = False,
    symmetric: bool = False,
    columns_only: bool = False,
    peak_power: float | None = None,
    iterations: int | None = None,
    steps: int | None = None,
    restarts: int | None = None,
    trials: int | None = None,
    finals: float = racing.SECONDS,
    undetected: float | None = None,
    measure: int = 0,
    schedule: Schedule | None = None,
    variance: Variance | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
    skip: bool | None = None,
    retries: int | None = None,
    polish: bool | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool = True,
) -> NamedCode:
    """A whole code for this channel and rate, as ``scjax search`` finds it; see `save_code`.

    The real decoder judges it against the plain codes, and the winner is returned. Its ``about``
    says which that was, and by how much.

    Args:
        L, M: or, in their place, ``bits``: the family, the sizes and any outer code are then chosen
            too. For a short message a ring code with one user mostly wins.
        snr, ebn0_db: one of them; or neither, with ``fer`` and a rate.
        undetected: the rate of undetected errors to keep below. The code then declines words.
        measure: decode so many frames of the result, on the next seed, and keep the counts.

    The other keywords are the flags of that command; ``docs/search.md`` has their defaults.
    """
    options = {name: x for name, x in locals().items() if x is not None}
    for name in ("L", "M", "snr", "ebn0_db", "measure"):
        options.pop(name, None)

    def level(rate: float | None) -> float:
        return float(snr_of(None, snr, ebn0_db, rate, channel))

    snr_at = None if snr is None and ebn0_db is None else level
    (plan := planned(L, M, snr_at, True, **options)).run()
    return plan.named(plan.measure(measure) if measure else None)
