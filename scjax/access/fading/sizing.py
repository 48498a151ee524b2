"""Rules of thumb for a code under fading. They follow what state evolution finds best."""

import math
from itertools import count

import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.units import LN2
from scjax.access.fading.code import MOST_ANTENNAS, FadingCode

_PILOT_BITS, _RING_BITS, _PILOTS_FOR_A_USER = 20, 16, 32  # the most; the fewest; the fewest
_EDGES, _WINDOWS = 2**26.3, (12, 15)  # of all users' rings, which the time follows
_ROWS_FOR_A_BIT, _ROWS_FOR_A_USER = 8, 0.6  # of the pilots, or they would be too alike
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
    antennas = checks.integer("antennas", antennas, most=MOST_ANTENNAS)
    step = 4 if step is None else checks.integer("step", step, 1, 5)
    choices = _pilot_bits(users, bits)

    def plan(n: int) -> tuple[int, ArrayLike] | None:
        plans = ((J, _allocation(users, bits, n, antennas, J)) for J in choices)
        return next(((J, found) for J, found in plans if found is not None), None)

    if (found := plan(n)) is None and W is None:
        enough = next(filter(plan, (math.ceil(n * 1.02**power) for power in count())))
        raise ValueError(
            f"with n={n} and antennas={antennas}, the receiver cannot tell {users} users of {bits} "
            f"bits apart at any Eb/N0: n must be {enough} or more"
        )
    J, own = found or (choices[0], 0)
    sections, K = -(-(bits - J) // step), 4 if n < _BINARY * bits else 2
    if window is None:
        affordable = np.clip(int(math.log2(_EDGES / (users * sections))), *_WINDOWS)
        window = int(min(affordable, (sections - 1) * step))
    return FadingCode.of(users, bits, n, antennas, J, window, step, K, own if W is None else W)


def _pilot_bits(users: int, bits: int) -> range:
    """Those that will do, the best first. Fewer need fewer rows."""
    if bits < 2 * _RING_BITS:
        raise ValueError(f"under fading, bits must be {2 * _RING_BITS} or more, got {bits}")
    most = min(_PILOT_BITS, bits - _RING_BITS)
    if users * _PILOTS_FOR_A_USER > 2**most:
        raise ValueError(
            f"{bits} bits leave {2**most} pilots, which {users} users would too often share: "
            f"there can be {2**most // _PILOTS_FOR_A_USER}"
        )
    return range(most, min((8 * _PILOTS_FOR_A_USER * users).bit_length(), most) - 1, -1)


def _allocation(users: int, bits: int, n: int, antennas: int, J: int) -> np.ndarray | None:
    """W; or None if the receiver would stall even without noise."""
    nats = (bits - J) * LN2
    data = 1.5 * nats / antennas
    pilot = max(1.15 * math.sqrt(data), _to_be_found(1.3 * J * LN2 / antennas))
    share = pilot / (pilot + data * (1 + 1 / pilot))

    # Of the splits of the rows, the one that is nearest to that of the energy, and will do.
    rows = n * np.array(sorted(np.arange(0.1, 0.8, 0.01), key=lambda x: abs(x - 0.9 * share)))
    crowd = users + 2 * math.sqrt(users)
    directions = 1 / (1 / antennas + 1 / crowd)  # over which the interference is spread
    each = max(0.7 * _to_be_found((J * LN2 - math.log(users)) / directions), _ROWS_FOR_A_USER)
    found = (rows > _ROWS_FOR_A_BIT * J + each * crowd) & (n - rows > 2.5 * (bits - J))
    gets = found * directions * (n - rows) / crowd * rows / (rows + crowd) / nats
    equal = _EQUAL - 0.45 / math.sqrt(antennas)
    for least, powers in ((equal, (1.0,)), (_UNEQUAL if users >= _MANY else equal, _POWERS)):
        if len(enough := rows[gets > least]):
            shares = np.array([[enough[0] / n, share], [1 - enough[0] / n, 1 - share]])
            return np.hstack([shares[:, :1], np.outer(shares[:, 1], powers)]).astype(np.float32)
    return None


def _to_be_found(nats: float) -> float:
    """About the snr x at which x − ln(1 + x) is so many nats."""
    return nats + math.sqrt(2 * nats)
