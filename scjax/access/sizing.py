"""A ring code for a number of users, a payload and a length."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks
from scjax.access.catalogue import load_code
from scjax.access.fading import fading_code
from scjax.access.ring import MOST_USERS, RingCode
from scjax.catalogue import index

# A load is in bits for each channel use, of the list and not of the messages in their order.
_ONE_GROUP, _MOST_ALONE, _MOST_LOAD = 0.5, 0.65, 1.5
_SMALLEST_GROUP = 12  # users; with fewer, the groups' sizes vary too much to plan for
_SHORT, _ROWS = 200, 12  # channel uses below which the most load falls as sqrt(n); a section's rows
_EDGES, _LONGEST = 2**23, 20  # the edges of all rings, which time and memory follow; a window


def ring_code(
    users: int,
    bits: int,
    n: int,
    *,
    antennas: int | None = None,
    window: int | None = None,
    step: int | None = None,
    W: ArrayLike | None = None,
    mixed: bool = True,
) -> Any:
    """A code with which so many users send ``bits`` each in n real channel uses: a `RingCode`.

    Where the catalogue has one for these numbers, it is that. Otherwise rules of thumb choose what
    is not given, and a later release may choose better: keep a code with `save_code`.

    Args:
        users: up to 10,000.
        bits: from 16 to 256.
        antennas: from 1 to 256, for a `FadingCode`: n is then of complex channel uses, under fading
            that nobody is told. It needs 32 bits or more.
        window: the bits of an index. A longer one loses fewer single users, and each bit doubles
            the decoder's work.
        step: the bits by which neighbouring windows differ, from 1 to 5.
        W: ``(blocks, groups)``, with a power of two of groups; see `RingCode`, or `FadingCode`.
        mixed: False gives the codebook of release 0.4, to decode what that sent.

    >>> ring_code(users=100, bits=100, n=30000)
    RingCode(users=100, bits=100, n=30000, window=18, step=4, W of shape (1, 1))
    """
    users, bits = (
        checks.integer("users", users, most=MOST_USERS),
        checks.integer("bits", bits, 16, 256),
    )
    n = checks.integer("n", n)
    if antennas is not None and not mixed:
        raise ValueError("mixed=False is for the codes of release 0.4, which have no antennas")
    if window is None and step is None and W is None:
        asked = {"users": users, "bits": bits, "n": n, "antennas": antennas}
        for row in index():
            if all(row.get(size) == x for size, x in asked.items()):
                code = load_code(row["name"])
                return code if mixed else replace(code, mixed=False)
    if antennas is not None:
        return fading_code(users, bits, n, antennas, window, step, W)
    W = _allocation(users, bits, n) if W is None else checks.base_matrix(W)
    groups = np.shape(W)[1]
    step = _step(bits) if step is None else checks.integer("step", step, 1, 5)
    sections = -(-(bits - groups.bit_length() + 1) // step)
    if window is None:
        window = _window(users / groups, groups, sections, step)
    return RingCode.of(users, bits, n, window, step, W, mixed)


def _step(bits: int) -> int:
    return 4 if bits >= 32 else 2


def _allocation(users: int, bits: int, n: int) -> np.ndarray:
    """Powers with which each group can be decoded while all weaker ones interfere."""
    load = (users * bits - math.lgamma(users + 1) / math.log(2)) / n
    # In a short frame AMP stalls at any Eb/N0, unless the load is lower and sections have rows.
    shortest = min((load * n / _MOST_ALONE) ** (2 / 3) * _SHORT ** (1 / 3), _SHORT)
    shortest = math.ceil(max(shortest, _ROWS * bits / _step(bits))) if users > 1 else 1
    if n < shortest and load <= _MOST_ALONE:
        raise ValueError(
            f"n={n} is too short to tell {users} users of {bits} bits apart: "
            f"n must be {shortest} or more"
        )
    groups = 2 ** max(math.ceil(math.log2(load / _ONE_GROUP)), 0)
    groups *= 1 + (load > 1)
    if groups > 1 and load <= _MOST_LOAD and users >= _SMALLEST_GROUP * groups:
        margin = 0.96 + 1.5 * math.sqrt(groups / users)  # for a group that is larger by chance
        powers = (1 - margin * load / groups) ** -np.arange(groups, dtype=float)
        return (powers / powers.mean()).astype(np.float32)[None]
    if load <= _MOST_ALONE:
        return np.ones((1, 1), np.float32)
    most = (
        _MOST_LOAD
        if users >= 8 * _SMALLEST_GROUP
        else 1
        if users >= 2 * _SMALLEST_GROUP
        else _MOST_ALONE
    )
    raise ValueError(
        f"{users} users of {bits} bits load n={n} with {load:.3g} bits a channel use, and for so "
        f"many a ring code carries {most:g}: "
        f"n must be {max(math.ceil(n * load / most), shortest)} or more"
    )


def _window(users: float, groups: int, sections: int, step: int) -> int:
    """Two users whose paths meet twice cannot be told from two that swap there."""
    longest = min(_LONGEST, sections * step)
    apart = step + math.ceil(math.log2(sections * math.sqrt(max(users - 1, 1) / 0.02)))
    if apart > longest:
        raise ValueError(
            f"{users:.0f} users on a ring of {sections * step} bits would cross too often: that "
            f"needs a window of {apart} bits, and there can be {longest}, so take a shorter step"
        )
    return max(apart, min(18, longest, int(math.log2(_EDGES / (groups * sections)))))
