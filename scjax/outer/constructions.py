"""The outer codes that are built in. The same arguments give the same code in every release."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from scjax._support import checks as require
from scjax.outer.alist import Weights, load_alist
from scjax.outer.field import Field
from scjax.outer.graph import OuterCode

_IN_THREE_CHECKS = 5  # one section in this many; the others are in two
_UNEVEN = 0.6  # how far the degrees of uneven checks reach on each side of their mean
_ATTEMPTS = 50


def parity_code(L: int, symbols: int, checks: int) -> OuterCode:
    """Interleaved parity: the sections l with the same l mod ``checks`` sum to zero.

    ``symbols`` is K·M. It mends the few wrong sections of an error floor.

    >>> parity_code(L=6, symbols=16, checks=2).encode([1, 2, 4, 8]).tolist()
    [1, 2, 4, 8, 5, 10]
    """
    L, checks = _sizes(L, checks, least=1)
    H = np.arange(L) % checks == np.arange(checks)[:, None]
    return OuterCode.from_matrix(H, symbols, name="parity")


def ldpc_code(
    L: int, symbols: int, checks: int, *, seed: int = 0, polynomial: int | None = None
) -> OuterCode:
    """A non-binary LDPC code, which a low snr needs; about 4% of L is a good number of checks.

    Each section is in two or three checks, with random weights, and two checks share as few
    sections as they can. If 10·checks ≤ L ≤ checks·(checks − 1), as at a low snr, every section is
    in two, and the checks are uneven: short ones speak sooner, and so end more stalls.
    """
    (L, checks), gf = _sizes(L, checks, least=2), Field.of_size(symbols, polynomial)
    random = np.random.RandomState(require.seed(seed))  # NumPy never changes this one's stream
    for _ in range(_ATTEMPTS):
        H = _draw(random, L, checks, gf)
        with suppress(ValueError):  # in a very small field the checks can be dependent
            return OuterCode.from_matrix(H, symbols, polynomial=polynomial, name="ldpc")
    raise ValueError(f"found no {checks} independent checks on {L} sections over GF({symbols})")


def named_code(
    name: str,
    L: int,
    symbols: int,
    *,
    polynomial: int | None = None,
    weights: Weights | None = None,
) -> OuterCode:
    """The code that ``parity:CHECKS``, ``ldpc:CHECKS``, ``ldpc:CHECKS,SEED`` or a path names."""
    if found := re.fullmatch(r"parity:(\d+)|ldpc:(\d+)(?:,(\d+))?", name):
        if weights is not None:
            raise ValueError(f"the reading of weights is for an alist file, not for {name}")
        if found[1]:
            return parity_code(L, symbols, int(found[1]))
        return ldpc_code(L, symbols, int(found[2]), seed=int(found[3] or 0), polynomial=polynomial)
    if not Path(name).exists():
        raise ValueError(
            f"the outer code {name} is not parity:CHECKS or ldpc:CHECKS, and no such file exists"
        )
    return load_alist(name, polynomial=polynomial, weights=weights, symbols=symbols)


def _draw(random: np.random.RandomState, L: int, checks: int, gf: Field) -> np.ndarray:
    H, shared = np.zeros((checks, L), np.int32), np.zeros((checks, checks), np.int64)
    seen: set[tuple[int, ...]] = set()
    inverses = gf.inverses.tolist()
    if 10 * checks <= L <= checks * (checks - 1):
        room, in_three = 1 + _UNEVEN * np.linspace(-1, 1, checks), 0
    else:
        room, in_three = np.ones(checks), L // _IN_THREE_CHECKS
    for turn, section in enumerate(random.permutation(L)):
        chosen: list[int] = []
        for _ in range(min(checks, 2 + (turn < in_three))):
            repeats = shared[chosen].sum(axis=0) / room
            repeats[chosen] = np.inf
            chosen.append(np.lexsort((random.rand(checks), shared.diagonal() / room, repeats))[0])
        chosen.sort()
        for _ in range(_ATTEMPTS):  # two proportional columns would make a word of weight two
            weights = random.randint(1, gf.size, len(chosen), np.int32)
            direction = (*chosen, *(gf.multiply(inverses[weights[0]], h) for h in weights.tolist()))
            if direction not in seen:
                break
        seen.add(direction)
        H[chosen, section] = weights
        shared[np.ix_(chosen, chosen)] += 1
    return H


def _sizes(L: int, checks: int, least: int) -> tuple[int, int]:
    L = require.integer("L", L, least + 1)
    checks = require.integer("checks", checks, least, L - 1)
    require.memory(f"an outer code of {checks} checks on {L} sections", 64 * L * checks)
    return L, checks
