"""How the sections of a code are grouped for computing.

A *panel* is a run of neighbouring sections whose columns of W are proportional. It is the unit
that a design multiplies by and that the decoder updates. In a band it is a column block. A flat or
power-allocated code is cut into panels that fit a cache, whatever its Lc.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

LANES = 32  # the sections of a panel fill the vector lanes
_ENTRIES_PER_ROW = 8  # and its entries outnumber its rows, so that the work on rows stays minor


@dataclass(frozen=True)
class Panels:
    """The static structure of a code.

    Attributes:
        sections: sections in each panel.
        support: for each panel, the row blocks in which W is not zero.
    """

    sections: int
    support: tuple[tuple[int, ...], ...]

    @property
    def count(self) -> int:
        """The number of panels."""
        return len(self.support)

    @cached_property
    def depth(self) -> int:
        """The most row blocks that a panel touches: ω for a band."""
        return max(map(len, self.support))

    @cached_property
    def rows(self) -> np.ndarray:
        """``(count, depth)`` row blocks; a shorter panel repeats its last, which `used` masks."""
        padded = [rows + rows[-1:] * (self.depth - len(rows)) for rows in self.support]
        return np.array(padded, np.int32)

    @cached_property
    def used(self) -> np.ndarray:
        """Which entries of `rows` count."""
        return np.arange(self.depth) < np.array([len(rows) for rows in self.support])[:, None]

    def dense(self, blocks: int) -> bool:
        """Whether every panel touches all of so many row blocks."""
        return all(len(rows) == blocks for rows in self.support)

    def sources(self, blocks: int) -> np.ndarray:
        """For each of so many row blocks, its places in the flattened `rows`; their number pads."""
        places = np.flatnonzero(self.used)
        places = places[np.argsort(self.rows.flat[places], stable=True)]
        own = self.rows.flat[places]
        turns = np.arange(len(own)) - np.searchsorted(own, own)
        table = np.full((blocks, turns.max() + 1), self.rows.size, np.int32)
        table[own, turns] = places
        return table


def find_panels(W: np.ndarray | None, shape: tuple[int, int], L: int, M: int, Mr: int) -> Panels:
    """Group L sections into panels. W is None where its values cannot be seen: then it is dense."""
    Lr, Lc = shape
    if W is None:
        support, run = np.ones(shape, bool), Lc if Lr == 1 else 1
    else:
        W = _in_float32(W)
        support, profile = W > 0, W / W.max(axis=0)
        alike = np.isclose(profile[:, 1:], profile[:, :-1], rtol=8 * np.finfo(W.dtype).eps, atol=0)
        run = math.gcd(Lc, *(np.flatnonzero(~alike.all(axis=0)) + 1).tolist())
    available = run * (L // Lc)
    wanted = max(LANES, _ENTRIES_PER_ROW * Mr * support.sum(axis=0).max() / M)
    sections = min((d for d in _divisors(available) if d >= wanted), default=available)
    columns = np.arange(0, L, sections) // (L // Lc)
    return Panels(sections, tuple(tuple(np.flatnonzero(support[:, c]).tolist()) for c in columns))


def _in_float32(W: np.ndarray) -> np.ndarray:
    """The panels are part of the codebook, which must not depend on the precision."""
    largest, limits = W.astype(float).max(axis=0), np.finfo(np.float32)
    fits = (largest >= limits.tiny) & (largest <= limits.max)
    return (W / np.where(fits, 1, largest)).astype(np.float32)


def _divisors(number: int) -> list[int]:
    small = [d for d in range(1, math.isqrt(number) + 1) if number % d == 0]
    return small + [number // d for d in small]
