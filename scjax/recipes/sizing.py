"""The sizes, checks and decoders that are worth a trial for a message of so many bits."""

import math
from dataclasses import fields
from typing import Any, NamedTuple

from scjax._support.units import Channel, dimensions
from scjax.codes import Options
from scjax.recipes.plain import columns_near

SHORT = 128  # sections. Below this AMP often stalls by bad luck, and a guess gets it going
_COST, _COST_OF_A_BIT = 2**21, 64
_FEWEST_BITS, _USUAL_BITS, _MOST_BITS = 4, 9, 16  # of a section; no outer code has a larger field
_MOST_GUESSES, _GUESSING_COST = 512, 64  # all the guesses of a frame hold so many times the cost
_RING_BITS, _RING_STEP, _WINDOWS = range(16, 257), 2, range(20, 7, -1)
DECODER = [option.name for option in fields(Options)]


class Sizes(NamedTuple):
    """One way to carry the bits."""

    L: int
    M: int
    K: int
    outer: str
    options: dict[str, Any]  # of its decoder


def default_cost(bits: int) -> int:
    """Enough for 16 bits a section in a short code, and for M = 512 in a long one."""
    return max(_COST, _COST_OF_A_BIT * bits)


def usual_checks(L: int) -> int:
    """LDPC checks that mend the tail of a wave."""
    return max(4, round(8 * (L / 1024) ** 0.5))


def usual_decoder(L: int, checked: bool) -> dict[str, Any]:
    """The one that loses the fewest frames of a long code."""
    cap = {"max_iterations": 100 * round(2 * (L / 1024) ** 0.5)} if L > 2048 else {}
    return {"schedule": "sweep"} | ({"retries": 3} if checked else {}) | cap


def candidates(bits: int, n: int, cost: int, K: int, channel: Channel) -> list[Sizes]:
    """Each carries at least the bits, and has at most ``cost`` symbols in all its sections.

    They have the most bits in a section that the cost allows; or fewer, if that wastes less.
    """
    every = {
        depth: [s for s in _checked(bits, n, depth, cost, K, channel) if cost >= s.L * s.K * s.M]
        for depth in range(max(_FEWEST_BITS, K.bit_length()), _MOST_BITS + 1)
    }
    if not (depths := [depth for depth, fitting in every.items() if fitting]):
        raise ValueError(f"no code for {bits} bits has a cost of only {cost}; allow more")
    chosen = [depths[-1], min(depths[-1], max(_USUAL_BITS, depths[0]))]
    if bits < SHORT * depths[-1]:
        smaller = [depth for depth in depths if depth >= min(8, depths[-1] - 2)]
        chosen[1:] = sorted(smaller, key=lambda depth: (-bits % depth, -depth))[:2]
    return [sizes for depth in dict.fromkeys(chosen) for sizes in every[depth]]


def ring(bits: int, n: int, cost: int) -> tuple[int, int] | None:
    """The window and the step of a ring for one user, if there is one. It sends only ±1."""
    sections = -(-bits // _RING_STEP)
    windows = (w for w in _WINDOWS if sections << w <= cost and w <= max(bits // 2, 12))
    window = next(windows, 0)
    return (window, _RING_STEP) if window and bits in _RING_BITS and bits < n else None


def _checked(bits: int, n: int, depth: int, cost: int, K: int, channel: Channel) -> list[Sizes]:
    """With few checks, and with as many as a low snr needs."""
    data, found = -(-bits // depth), []
    if short := data < SHORT:
        K = K if K > 1 else 2 * dimensions(channel)  # signs halve the transforms, and lose nothing
    few = 1 + data // 24 if short else usual_checks(data)
    for checks in sorted({few, max(few + short * (depth < 12), round(0.04 * data))}):
        while columns_near(data + checks, 32) < min(16, data + checks):
            checks += 1  # so that a base matrix has enough columns that divide L
        L, options = data + checks, usual_decoder(data + checks, True)
        if short:
            guesses = min(_MOST_GUESSES, _GUESSING_COST * cost // (L << depth))
            cap = 8 + math.ceil(L * max(bits / (n * dimensions(channel)), 0.5))
            options |= {"retries": 3 + guesses, "max_iterations": cap}
        outer = "parity:1" if checks == 1 else f"ldpc:{checks}"
        found.append(Sizes(L, (1 << depth) // K, K, outer, options))
    return found
