"""What any code for many users needs, and what some code achieves: Eb/N0 in dB, or inf.

``docs/many_users.md`` and ``docs/unsourced.md`` give the formulas and their sources.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from scjax._support import checks
from scjax._support.roots import bisect
from scjax._support.units import LN2

_MOST_TERMS = 400  # of Polyanskiy's sum that are computed; the others are interpolated


def checked_density(bits: int, density: float, error: float) -> tuple[int, float, float]:
    """A caller's arguments, for users with their own codebooks."""
    bits = checks.integer("bits", bits, most=256)
    checks.scalar("density", density)
    return bits, float(density), _checked_error(error, 1 - 2.0**-bits)


def _checked_users(users: int, bits: int, n: int, error: float) -> tuple[int, int, int, float]:
    bits = checks.integer("bits", bits, 2, 1000)
    users = checks.integer("users", users, most=min(10**6, 2**bits // 2))
    return users, bits, checks.integer("n", n), _checked_error(error, 1 - users / 2**bits)


def _checked_error(error: float, guessing: float) -> float:
    if not 1e-12 <= checks.scalar("error", error) < guessing:
        raise ValueError(
            f"error must be from 1e-12 to below that of guessing, {guessing:.3g}, got {error}"
        )
    return float(error)


def converse_ebn0_db(bits: int, density: float, error: float = 1e-3) -> float:
    """Below this, no code serves users with their own codebooks at this density.

    >>> print(f"{converse_ebn0_db(8, 0.2):.3f}")
    4.055
    """
    bits, density, error = checked_density(bits, density, error)
    nats = bits * LN2 - error * math.log(2**bits - 1) - _entropy(error)
    return _converse(bits, density, error, 2.0**-bits, nats)


def unsourced_converse_ebn0_db(users: int, bits: int, n: int, error: float = 0.05) -> float:
    """Below this, no code lists so many users' messages from n real uses."""
    users, bits, n, error = _checked_users(users, bits, n, error)
    nats = (1 - error) * (bits * LN2 - math.log(users)) - _entropy(error)
    return _converse(bits, users / n, error, users / 2**bits, nats)


def _converse(bits: int, density: float, error: float, by_chance: float, nats: float) -> float:
    """The larger of what one user needs alone, and what the channel needs to carry them all."""
    alone = (special.ndtri(by_chance) + special.ndtri(error)) ** 2
    together = math.expm1(2 * density * nats) / density if density * nats < 300 else math.inf
    return 10 * math.log10(max(alone, together) / (2 * bits))


def achievable_ebn0_db(bits: int, density: float, error: float = 1e-3) -> float:
    """Above this, some code serves them (Zadik, Polyanskiy and Thrampoulidis, 2019, Theorem 3)."""
    bits, density, error = checked_density(bits, density, error)
    theta = np.geomspace(error, 1, 4000)  # the share of the users that is wrong
    choices = density * (theta * bits * LN2 + _entropy(theta))
    tail = density * np.exp(-(special.ndtri(theta) ** 2) / 2) / math.sqrt(2 * math.pi)

    def holds(ratio: float) -> bool:
        r = (energy := 2 * bits * ratio) * theta * density
        psi = np.maximum(np.sqrt(1 + r) - math.sqrt(energy) * tail, 0)
        lam = np.maximum((r + np.hypot(r, 2 * psi) - 2) / (4 * r), 0)
        return all(choices < np.log1p(2 * r * lam) / 2 + lam * psi**2 / (1 + 2 * r * lam) - lam)

    return least_db(holds)


def unsourced_achievable_ebn0_db(
    users: int, bits: int, n: int, error: float = 0.05, *, on_average: bool = False
) -> float:
    """Above this, some code lists them (Polyanskiy, 2017, Theorem 1).

    The energy holds for every message; or, with ``on_average``, only as a mean over the messages.
    """
    users, bits, n, error = _checked_users(users, bits, n, error)
    spare = error - users * (users - 1) / 2 / 2**bits  # two users may choose one message

    def ratio_with(lost: float) -> float:
        """If so much of the error goes to codewords that exceed the energy, which are not sent."""
        found = least_db(lambda x: _listing(users, bits, n, 2 * bits * x / n) <= spare - lost)
        return found + (10 * math.log10(special.chdtri(n, lost / users) / n) if lost else 0)

    if spare <= 0:
        return math.inf
    return min(map(ratio_with, [0] if on_average else spare * np.array([0.1, 0.2, 0.35, 0.5, 0.7])))


def _listing(users: int, bits: int, n: int, power: float) -> float:
    """Σ (t/users)·min(p_t, q_t), for Gaussian codewords; as in the paper, q_t only for t = 1."""
    t = np.unique(np.linspace(1, users, min(users, _MOST_TERMS)).round())[:, None, None]
    rho, rho1 = np.meshgrid(np.linspace(0, 1, 41), np.geomspace(1e-3, 1, 40), sparse=True)
    P, others = power * t, t * bits * LN2 - special.gammaln(t + 1)
    subsets = special.gammaln(users + 1) - special.gammaln(t + 1) - special.gammaln(users - t + 1)
    root = np.sqrt((P - 1) ** 2 + 4 * P * (1 + rho * rho1) / (1 + rho))
    lam = (P - 1 + root) / (4 * (1 + rho * rho1) * P)
    mu = rho * lam / (1 + 2 * P * lam)
    a = rho * np.log1p(2 * P * lam) / 2 + np.log1p(2 * P * mu) / 2
    b = rho * lam - mu / (1 + 2 * P * mu)
    E0 = rho1 * a + np.log(np.maximum(1 - 2 * b * rho1, 1e-300)) / 2
    exponents = (n * E0 - rho * rho1 * others - rho1 * subsets).max(axis=(1, 2))
    wrong = np.arange(1, users + 1)
    chances = np.exp(-np.maximum(np.interp(wrong, t.ravel(), exponents), 0))
    chances[0] = min(chances[0], _weakest(users, bits, n, power))
    return float(chances @ wrong / users)


def _weakest(users: int, bits: int, n: int, power: float) -> float:
    """q_1, from the least information density of a user, given the others.

    Given ‖z‖², each ‖c + z‖²/P is a non-central χ², for which Sankaran's normal form serves.
    """
    nodes, weights = special.roots_hermitenorm(24)
    noise = special.chdtri(n, special.ndtr(nodes))[:, None]
    enough = bits * LN2 + math.log(users)
    gamma = enough + np.linspace(0, 30, 121)[None]
    x = np.maximum((2 * gamma - n * math.log1p(power) + noise) * (1 + power) / power, 0)
    shift = noise / power
    h = 1 - 2 / 3 * (n + shift) * (n + 3 * shift) / (n + 2 * shift) ** 2
    p, m = (n + 2 * shift) / (n + shift) ** 2, (h - 1) * (1 - 3 * h)
    centre = 1 + h * p * (h - 1 - (2 - h) * m * p / 2)
    score = ((x / (n + shift)) ** h - centre) / (h * np.sqrt(2 * p) * (1 + m * p / 2))
    some = weights @ -np.expm1(users * special.log_ndtr(-score)) / weights.sum()
    return float(np.min(some + np.exp(enough - gamma[0])))


def _entropy(p: float | np.ndarray) -> np.ndarray:
    return special.entr(p) + special.entr(1 - p)


def least_db(holds: Callable[[float], bool], most: float = 1e12) -> float:
    """The least Eb/N0 from which on something holds; inf if it is above ``most``."""
    ratio = bisect(holds, (most, 1e-4), 17)[0]
    return math.inf if ratio == most else 10 * math.log10(ratio)


def lone_user_ebn0_db(bits: int, antennas: int, error: float) -> float:
    """Under fading, for a random code without end and the likeliest codeword. It is no bound."""
    gains = special.gammaincinv(antennas, (np.arange(4000) + 0.5) / 4000)

    def suffices(ratio: float) -> bool:  # the energy heard of each codeword has a gamma law
        rivals = 2.0**bits * special.gammaincc(antennas, (1 + bits * ratio) * gains)
        return bool(np.mean(-np.expm1(-rivals)) <= error)

    return 10 * math.log10(bisect(suffices, (1e6, 1e-4), 24)[0])
