"""The erasure code of layout 3: Reed-Solomon over GF(2^16), as ``docs/formats.md`` defines it.

A word is the values of a polynomial at the elements 0, 1, 2, ... An element is written in a Cantor
basis, so that a sum is an XOR. The polynomial s_j that vanishes on the first 2^j elements then maps
i to i >> j, and has the derivative 1. Products of the s_j are the basis of Lin, Chung and Han, in
which evaluation is a fast transform.
"""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

_POLYNOMIAL, _ORDER = 0x1002D, 2**16 - 1
_BASIS = (
    *(0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012),
    *(0x6C98, 0x10D8, 0x6A72, 0xB900, 0xFDB8, 0xFB34, 0xFF38, 0x991E),
)
_PIECE = 64  # bytes of a shard: the low halves of 32 elements, and then the high


def completed(
    known: Mapping[int, bytes], wanted: Iterable[int], data: int, parity: int
) -> list[bytes]:
    """The wanted shards of a block, from any ``data`` of them. Parity follows the data."""
    places, zeros, length = _layout(data, parity)
    shards = np.frombuffer(b"".join(known.values()), np.uint8).reshape(len(known), -1)
    here, there = places[list(known)], places[list(wanted)]
    erased = np.ones(length, bool)
    erased[here] = erased[zeros] = False
    locator, found = _locator(erased), np.empty((len(there), shards.shape[1]), np.uint8)
    for first in range(0, shards.shape[1] * bool(len(there)), _PIECE):
        low, high = np.split(shards[:, first : first + _PIECE].astype(np.uint16), 2, axis=1)
        word = np.zeros((length, low.shape[1]), np.uint16)
        word[here] = _times(low | high << 8, locator[here, None])
        # Where the locator Λ is 0, the word f is (f·Λ)′/Λ′.
        word = _transform(_derivative(_transform(word, inverse=True)), inverse=False)
        word = _times(word[there], -locator[there, None] % _ORDER)
        found[:, first : first + _PIECE] = np.c_[word & 0xFF, word >> 8]
    return [shard.tobytes() for shard in found]


def _layout(data: int, parity: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The element of each shard, those where the word is 0, and how many a transform has."""
    room = 2 ** (parity - 1).bit_length()
    if parity < data <= room:  # data first
        return np.r_[:data, room : room + parity], np.arange(data, room), 2 * room
    length = 2 ** (room + data - 1).bit_length()
    return np.r_[room : room + data, :parity], np.arange(room + data, length), length


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """Logarithms, and powers. That of 0 leads, with any other, to a power of 0."""
    powers, plain = [1], np.zeros(1, int)
    for _ in range(_ORDER - 1):
        powers.append(powers[-1] << 1 ^ _POLYNOMIAL * (powers[-1] >> 15))
    for element in _BASIS:
        plain = np.r_[plain, plain ^ element]
    powers_in_basis, logarithms = np.argsort(plain)[powers], np.full(2**16, 2 * _ORDER, np.int32)
    logarithms[powers_in_basis] = np.arange(_ORDER)
    return logarithms, np.r_[np.tile(powers_in_basis, 2), np.zeros(2 * _ORDER + 1)].astype("u2")


def _times(x: np.ndarray, logarithm: np.ndarray) -> np.ndarray:
    logarithms, powers = _tables()
    return powers.take(logarithms.take(x) + logarithm)


def _halves(x: np.ndarray, level: int) -> np.ndarray:
    """Two views: the rows whose number has a 0 in this bit, and a 1."""
    return x.reshape(-1, 2, 2**level, *x.shape[1:]).swapaxes(0, 1)


def _levels(x: np.ndarray) -> range:
    return range(len(x).bit_length() - 1)


def _transform(x: np.ndarray, *, inverse: bool) -> np.ndarray:
    """From a polynomial's coefficients to its values, in place."""
    for level in _levels(x)[:: 1 if inverse else -1]:
        low, high = _halves(x, level)
        factor = _tables()[0][: 2 * len(low) : 2, None, None]  # s_level, at each run's start
        high ^= low if inverse else 0
        low ^= _times(high, factor)
        high ^= 0 if inverse else low
    return x


def _derivative(coefficients: np.ndarray) -> np.ndarray:
    found = np.zeros_like(coefficients)
    for level in _levels(found):
        _halves(found, level)[0] ^= _halves(coefficients, level)[1]
    return found


def _locator(erased: np.ndarray) -> np.ndarray:
    """For each i, the logarithm of the product of i − e over the other erased e: a convolution."""

    def hadamard(x: np.ndarray) -> np.ndarray:
        x = x.astype(np.int64)
        for level in _levels(x):
            low, high = _halves(x, level)
            low[:], high[:] = low + high, low - high
        return x

    logarithms = _tables()[0][: len(erased)] % _ORDER
    sums = hadamard(hadamard(erased) * hadamard(logarithms)) // len(erased)
    return (sums % _ORDER).astype(np.int32)
