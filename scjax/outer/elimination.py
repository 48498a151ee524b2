"""The systematic encoder of a sparse parity-check matrix, by Gauss-Jordan elimination."""

from functools import cache
from typing import NamedTuple

import numpy as np

from scjax.outer.field import Field

_ROWS_IN_CACHE = 16


class Entries(NamedTuple):
    """A ``(checks, L)`` matrix by its non-zero entries, counted from 0."""

    shape: tuple[int, int]
    check: np.ndarray
    section: np.ndarray
    weight: np.ndarray

    def sorted(self) -> "Entries":
        """By check, and then by section."""
        order = np.lexsort((self.section, self.check))
        return Entries(self.shape, self.check[order], self.section[order], self.weight[order])


def eliminate(H: Entries, gf: Field) -> tuple[np.ndarray, np.ndarray]:
    """Each check's parity section, the last that can take it; and the reduced matrix, transposed.

    A check that follows from those before it gets the section −1. Only the product T of the row
    operations is kept up to date, so a section costs a few columns of T, and no pass over H.
    """
    (count, L), (log, exp) = H.shape, _logarithms(gf)
    T = np.eye(count, dtype=exp.dtype)  # transposed, so that its columns are contiguous
    reduced, parity = np.zeros((L, count), exp.dtype), np.full(count, -1)
    order = np.argsort(H.section, kind="stable")
    ends = np.searchsorted(H.section[order], np.arange(L + 1))
    free = np.ones(count, bool)
    for section in reversed(range(L)):
        column = reduced[section]
        for entry in order[ends[section] : ends[section + 1]]:
            term, weight = T[H.check[entry]], H.weight[entry]
            column ^= term if weight == 1 else exp[log[weight] + log].take(term)
        usable = (column != 0) & free
        if not usable[pivot := usable.argmax()]:
            continue
        parity[pivot], free[pivot] = section, False
        touched = np.flatnonzero(T[:, pivot])
        scaled = exp[log[T[touched, pivot]] + gf.size - 1 - log[column[pivot]]]
        if 16 * len(rows := np.flatnonzero(column)) < count:
            T[np.ix_(touched, rows)] ^= exp[log[scaled][:, None] + log[column[rows]][None]]
        else:
            _add_multiples(T, touched, scaled, column, gf)
        T[touched, pivot] = scaled
        column[:] = np.arange(count) == pivot
    return parity, reduced


def _add_multiples(
    T: np.ndarray, rows: np.ndarray, factors: np.ndarray, x: np.ndarray, gf: Field
) -> None:
    """T[rows] += factors·x, from tables of x's multiples for a few bits of a factor at a time."""
    log, exp = _logarithms(gf)
    step = max(1, min(len(rows).bit_length(), 9))
    for low in range(0, int(factors.max()).bit_length(), step):
        bits = min(step, int(factors.max()).bit_length() - low)
        table = np.zeros((1 << bits, len(x)), T.dtype)
        for bit in range(bits):
            multiple = exp[log[1 << low + bit] + log].take(x)
            np.bitwise_xor(table[: 1 << bit], multiple[None], out=table[1 << bit : 2 << bit])
        for first in range(0, len(rows), _ROWS_IN_CACHE):
            some = slice(first, first + _ROWS_IN_CACHE)
            T[rows[some]] ^= table[(factors[some] >> low) & (len(table) - 1)]


@cache
def _logarithms(gf: Field) -> tuple[np.ndarray, np.ndarray]:
    """Tables with a·b = exp[log[a] + log[b]], zero included."""
    order = gf.size - 1
    powers = next(p for p in map(gf.powers, range(1, gf.size)) if len(np.unique(p)) == order)
    log = np.full(gf.size, 2 * order, np.int32)
    log[powers] = np.arange(order)
    exp = np.concatenate([powers, powers, np.zeros(2 * order + 1, int)])
    return log, exp.astype(np.uint8 if gf.bits <= 8 else np.uint16)
