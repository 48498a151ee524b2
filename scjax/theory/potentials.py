"""The potential function of a flat code, and the threshold that spatial coupling approaches.

With s(ψ) the precision that a section has when the others have the error ψ, the potential is
U(ψ) = ½·∫ (mmse(s) − ψ) ds. Its stationary points are the fixed points of state evolution. AMP
stops at the first minimum that it meets from ψ = 1, and a coupled code goes on to the lowest.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.calling import flexible
from scjax._support.numerics import nan_unless
from scjax._support.roots import bisect, implicit
from scjax.channels import capacity
from scjax.priors import MAX_UNBUILT, section_of
from scjax.theory.evolution import Recursion
from scjax.theory.thresholds import RATES

_POINTS, _LEAST_PSI, _BISECTIONS = 4096, 1e-11, 28


class Potential(NamedTuple):
    """The result of `potential`.

    Attributes:
        psi: NMSEs, falling from 1 to nearly 0, ``(points,)``.
        energy: U(ψ) − U(1), in nats for each section, ``(points,)``.
    """

    psi: Array
    energy: Array


@flexible(Recursion.checked)
def potential(rate: ArrayLike, M: int, snr: ArrayLike, **family: Any) -> Potential:
    """The potential function of a flat code at a rate in bits; AMP stops in a minimum."""
    return _potential(_flat(rate, checks.integer("M", M, most=MAX_UNBUILT), snr, family))


@flexible(Recursion.checked)
def potential_threshold(
    M: float | None, snr: ArrayLike, *, otherwise: float = 0.0, **family: Any
) -> Array:
    """The highest rate, in bits, at which the lowest point of `potential` has ψ ≤ 0.01.

    The `threshold` of a band approaches it as ω and Λ/ω grow. For ``M=math.inf`` (or None) it is
    the `capacity`. It is differentiable in the snr and the channel's parameters. If there is
    none, the result is ``otherwise``.

    >>> print(f"{potential_threshold(512, 15.0):.3f}")
    1.983
    """
    if (flat := _flat(1.0, M, snr, family)).curves is not None:
        return _threshold(flat, otherwise)
    return capacity(snr, channel=family.get("channel", "real"), through=flat.through)


def _flat(rate: ArrayLike, M: Any, snr: ArrayLike, family: dict[str, Any]) -> Recursion:
    if (prior := family.get("prior")) is not None:
        section: Any = section_of(M, 1, "real", prior)
        section.warn_unless_bayes("the potential")
    return Recursion.checked(
        checks.scalar("snr", snr).reshape(1, 1), rate, M, None, snr=snr, **family
    )


@jax.jit
def _potential(flat: Recursion) -> Potential:
    psi = jnp.geomspace(1, _LEAST_PSI, _POINTS, dtype=flat.W.dtype)
    nu = jax.vmap(lambda psi: flat.nu(flat.phi(psi[None]))[0])(psi)
    excess = flat.psi(nu) - psi
    areas = (excess[1:] + excess[:-1]) * jnp.diff(nu) * flat.curves.nats / 4
    return Potential(psi, jnp.cumsum(jnp.append(0, areas)))


def lowest_point(flat: Recursion) -> Array:
    """The ψ, ``(1,)``, that coupling brings a flat code to."""
    psi, energy = _potential(flat)
    return psi[jnp.argmin(energy)][None]


@jax.jit
def _threshold(at_one_bit: Recursion, otherwise: float) -> Array:
    def lead(flat: Recursion, rate: Array) -> Array:
        """By how much the lowest decoded point lies below all others."""
        psi, energy = _potential(flat.faster(rate))
        decoded = psi < flat.decoded
        return jnp.where(decoded, jnp.inf, energy).min() - jnp.where(decoded, energy, jnp.inf).min()

    fixed = lax.stop_gradient(at_one_bit)
    rate = bisect(lambda rate: lead(fixed, rate) > 0, RATES, _BISECTIONS, fixed)[0]
    rate = jnp.where(rate == RATES[0], otherwise, implicit(lead, at_one_bit, rate, 0))
    return nan_unless(at_one_bit.valid, rate)
