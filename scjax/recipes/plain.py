"""The best band and the best power allocation for one setting, by the scaling law."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

Score = Callable[[str], float]  # of a base's spelling; lower is better

AUTOMATIC = ("band:auto", "power:auto")
_MOST_COLUMNS = 64
_RATIOS = (0.5, 0.7, 0.85, 1.0, 1.1, 1.2, 1.35)


def tuned(base: str, L: int, score: Score) -> str:
    """The spelling that one of `AUTOMATIC` stands for."""
    return (_band if base == "band:auto" else _allocation)(L, cache(score))


def columns_near(L: int, wanted: float, most: int = _MOST_COLUMNS) -> int:
    """The factor of L that is nearest to this, as a ratio."""
    return min(_factors(L, most), key=lambda columns: abs(math.log(columns / wanted)))


def _factors(L: int, most: int) -> list[int]:
    return [columns for columns in range(1, min(L, most) + 1) if L % columns == 0]


def _band(L: int, score: Score) -> str:
    """Walks downhill in ω and Λ. Each shape is compiled, so it tries few. Band (1, 1) is flat."""
    widths = sorted({columns_near(L, wanted) for wanted in (4, 6, 8, 12, 16, 24, 32, 48, 64)})

    def spelt(omega: float, place: int) -> str:
        Lambda = widths[min(max(place, 0), len(widths) - 1)]
        return f"band:{min(max(round(omega), 2), (Lambda + 1) // 2)},{Lambda}"

    def neighbours(band: str) -> list[str]:
        omega, Lambda = map(int, band.removeprefix("band:").split(","))
        place, stride = widths.index(Lambda), 1 + omega // 5
        shapes = (omega, place - 1), (omega, place + 1), (omega - stride, place)
        return [band, *(spelt(*shape) for shape in (*shapes, (omega + stride, place)))]

    first = min(widths, key=lambda Lambda: abs(math.log(Lambda / (0.6 * math.sqrt(L)))))
    best = spelt(first**0.5, widths.index(first))
    while (better := min(neighbours(best), key=score)) != best:
        best = better
    return min(best, "band:1,1", key=score)


def _allocation(L: int, score: Score) -> str:
    """In about 32 blocks, or where L has no such factor, in more."""
    blocks = columns_near(L, 32)
    blocks = blocks if blocks >= min(L, 8) else columns_near(L, 32, 4096)

    def score_of(ratio: float) -> float:
        with suppress(ValueError):  # the first block would ask for more than all the power
            return score(f"power:{blocks},{ratio:.2f}")
        return math.inf

    best = min((0.0, *_RATIOS), key=score_of)
    for step in (0.05, 0.02):
        best = min(np.maximum(best + step * np.array([0, -1, 1]), 0), key=score_of)
    return f"power:{blocks},{best:.2f}"
