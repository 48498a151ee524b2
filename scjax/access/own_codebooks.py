"""Many users, each with a codebook of its own: a section of a `Code` is a user.

L users of k bits share n real uses, so their density is μ = L/n, the rate is μ·k, and the user
error rate is the section error rate. Eb/N0 is E/(2·k·σ²), for an energy E of each user.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax import Array

from scjax.access.bounds import checked_density, least_db
from scjax.theory import Recursion, finite_error_rate, fixed_point, lowest_point


def least_ebn0_db(W: Any, bits: int, density: float, error: float = 1e-3) -> float:
    """The least Eb/N0 at which state evolution ends at this user error rate; inf if over 60 dB.

    Args:
        W: the base matrix, whose scale does not count; or a function from the snr to one.
        bits: of each user, up to 256. M = 2^bits is never built.
        density: users for each real channel use.

    >>> print(f"{least_ebn0_db([[1.0]], bits=1, density=2.0):.1f}")
    15.8
    """
    return _least(fixed_point, W, *checked_density(bits, density, error))


def potential_ebn0_db(bits: int, density: float, error: float = 1e-3) -> float:
    """What `least_ebn0_db` approaches for a band, as ω and Λ/ω grow: the limit of coupling."""
    return _least(lowest_point, [[1.0]], *checked_density(bits, density, error))


def _least(end: Callable[..., Array], W: Any, bits: int, density: float, error: float) -> float:
    def holds(ratio: float) -> bool:
        snr = 2 * bits * density * ratio
        recursion = Recursion.checked(
            W(snr) if callable(W) else W, bits * density, 2**bits, None, snr=snr
        )
        return bool(_error_rate(end, recursion) <= error)

    return least_db(holds, 1e6)


@partial(jax.jit, static_argnums=0)
def _error_rate(end: Callable[..., Array], recursion: Recursion) -> Array:
    return finite_error_rate(recursion.nu(recursion.phi(end(recursion))), recursion.curves).mean()
