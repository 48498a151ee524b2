"""How far, in dB, measured curves lie from the limits of any code."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from scjax._support import checks
from scjax.plots.abscissas import Finding, curves, moved, position
from scjax.plots.predictions import normal_limit, of_one_user, packing_limit


class Gap(NamedTuple):
    """One row of `gap_table`. What cannot be told is NaN.

    Attributes:
        label: of the curve.
        n, bits: of its code.
        ebn0_db: at which it has the FER.
        to_normal_approximation, to_sphere_packing: how many dB that is above each limit.
    """

    label: str
    n: int
    bits: int
    ebn0_db: float
    to_normal_approximation: float
    to_sphere_packing: float


def gap_table(results: Iterable[Finding], fer: float) -> list[Gap]:
    """For each curve against Eb/N0: where it has this FER, and how far that is from the limits.

    ln FER is taken as linear between two points with errors, on either side. Nothing is
    extrapolated, and a limit that the channel lacks is left out.
    """
    checks.every("fer", fer, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    rows = []
    for label, curve in curves(of_one_user(results, "a gap to the limits"), "ebn0"):
        level, first = _crossing([r for r in curve if r.fer > 0], fer), curve[0]
        gaps = (level - _least(limit, first, fer) for limit in (normal_limit, packing_limit))
        rows.append(Gap(label, first.n, first.bits, level, *gaps))
    return rows


def _crossing(curve: list[Finding], fer: float) -> float:
    """The last one, if noise gives several."""
    for before, after in reversed(list(pairwise(curve))):
        if before.fer >= fer >= after.fer and before.fer > after.fer:
            share = math.log(before.fer / fer) / math.log(before.fer / after.fer)
            return (1 - share) * position(before, "ebn0") + share * position(after, "ebn0")
    return math.nan


def _least(limit: Callable[[Finding], float], result: Finding, fer: float) -> float:
    from scipy.optimize import brentq

    with suppress(ValueError):
        return brentq(lambda db: limit(moved(result, "ebn0", db)) - fer, -10, 60, xtol=1e-4)
    return math.nan
