"""Rules of thumb for a code under fading. They follow what state evolution finds best."""

import math

import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.units import LN2
from scjax.access.fading.code import MOST_ANTENNAS, FadingCode

_PILOT_BITS, _RING_BITS, _PILOTS_FOR_A_USER = 20, 16, 32  # the most; the fewest; the fewest
_EDGES, _WINDOWS = 2**26.3, (12, 15)  # of all users' rings, which the time follows
_BINARY = 100  # channel uses for a bit, from which on a second chip in each gains nothing
# Of the information that a ring needs, what it must get while all users interfere: with equal
# powers, and with these. Under fading with few antennas the powers differ anyway.
_EQUAL, _UNEQUAL, _POWERS, _MANY = 0.95, 0.52, (1.0, 1.04, 1.55, 1.5), 200


def fading_code(
    users: int,
    bits: int,
    n: int,
    antennas: int,
    window: int | None,
    step: int | None,
    W: ArrayLike | None,
) -> FadingCode:
    """For `ring_code`, which has checked the first three."""
    antennas, J = checks.integer("antennas", antennas, most=MOST_ANTENNAS), _pilot_bits(users, bits)
    step = 4 if step is None else checks.integer("step", step, 1, 5)
    sections = -(-(bits - J) // step)
    if window is None:
        affordable = np.clip(int(math.log2(_EDGES / (users * sections))), *_WINDOWS)
        window = int(min(affordable, (sections - 1) * step))
    if W is None and (W := _allocation(users, bits, n, antennas)) is None:
        longer = (math.ceil(n * 1.02**power) for power in range(1, 10**4))
        enough = next(x for x in longer if _allocation(users, bits, x, antennas) is not None)
        raise ValueError(
            f"in n={n} channel uses, {antennas} antennas cannot tell {users} users of {bits} bits "
            f"apart, at any Eb/N0: n must be {enough} or more"
        )
    return FadingCode.of(users, bits, n, antennas, J, window, step, 2 + 2 * (n < _BINARY * bits), W)


def _pilot_bits(users: int, bits: int) -> int:
    if bits < 2 * _RING_BITS:
        raise ValueError(f"under fading, bits must be {2 * _RING_BITS} or more, got {bits}")
    J = min(_PILOT_BITS, bits - _RING_BITS)
    if users * _PILOTS_FOR_A_USER > 2**J:
        raise ValueError(
            f"{bits} bits leave {2**J} pilots, which {users} users would too often share: "
            f"there can be {2**J // _PILOTS_FOR_A_USER}"
        )
    return J


def _allocation(users: int, bits: int, n: int, antennas: int) -> np.ndarray | None:
    """W; or None if the receiver would stall even without noise."""
    J = _pilot_bits(users, bits)
    nats = (bits - J) * LN2 / antennas
    pilot = max(1.15 * math.sqrt(1.5 * nats), _to_be_found(1.3 * J * LN2 / antennas))
    share = pilot / (pilot + 1.5 * nats * (1 + 1 / pilot))

    # Of the splits of the rows, the one that is nearest to that of the energy, and will do.
    rows = n * np.array(sorted(np.arange(0.1, 0.8, 0.01), key=lambda x: abs(x - 0.9 * share)))
    crowd = users + 2 * math.sqrt(users)
    found = rows > 2 * J + 0.7 * crowd * _to_be_found((J * LN2 - math.log(users)) / antennas)
    found &= n - rows > 2.5 * (bits - J)
    gets = found * (n - rows) / crowd * rows / (rows + crowd) / nats
    equal = _EQUAL - 0.45 / math.sqrt(antennas)
    for least, powers in ((equal, (1.0,)), (_UNEQUAL if users >= _MANY else equal, _POWERS)):
        if len(enough := rows[gets > least]):
            shares = np.array([[enough[0] / n, share], [1 - enough[0] / n, 1 - share]])
            return np.hstack([shares[:, :1], np.outer(shares[:, 1], powers)]).astype(np.float32)
    return None


def _to_be_found(nats: float) -> float:
    """About the snr x at which x − ln(1 + x) is so many nats."""
    return nats + math.sqrt(2 * nats)
