"""The potential function of a flat code, and the threshold that spatial coupling approaches.

With s(ψ) the precision that a section has when the others have the error ψ, the potential is
U(ψ) = ½·∫ (mmse(s) − ψ) ds. Its stationary points are the fixed points of state evolution. AMP
stops at the first minimum that it meets from ψ = 1, and a coupled code goes on to the lowest.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import nan_unless
from scjax._support.roots import bisect, implicit
from scjax._support.units import Channel
from scjax.channels import Through, capacity
from scjax.codes import SectionPrior
from scjax.theory.evolution import Recursion, finite_update, optional_prior
from scjax.theory.thresholds import DECODED, RATES

_POINTS, _LEAST_PSI, _BISECTIONS = 4096, 1e-11, 28


class Potential(NamedTuple):
    """The result of `potential`.

    Attributes:
        psi: NMSEs, falling from 1 to nearly 0, ``(points,)``.
        energy: U(ψ) − U(1), in nats for each section, ``(points,)``.
    """

    psi: Array
    energy: Array


def potential(
    rate: ArrayLike,
    M: int,
    snr: ArrayLike,
    *,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
) -> Potential:
    """The potential function of a flat code at a rate in bits; AMP stops in a minimum."""
    return _potential(_flat(rate, snr, channel, through), SectionPrior(M, K, channel))


def potential_threshold(
    M: float | None,
    snr: ArrayLike,
    *,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
) -> Array:
    """The highest rate, in bits, at which the lowest point of `potential` has ψ ≤ 0.01.

    The `threshold` of a band approaches it as ω and Λ/ω grow. For ``M=math.inf`` (or None) it is
    the `capacity`. It is differentiable in the snr and the channel's parameters.

    >>> print(f"{potential_threshold(512, 15.0):.3f}")
    1.983
    """
    if (prior := optional_prior(M, K, channel)) is None:
        return capacity(checks.scalar("snr", snr), channel=channel, through=through)
    return _threshold(_flat(1.0, snr, channel, through), prior)


def _flat(rate: ArrayLike, snr: ArrayLike, channel: Channel, through: Through) -> Recursion:
    return Recursion.checked(checks.scalar("snr", snr).reshape(1, 1), rate, 1.0, channel, through)


@partial(jax.jit, static_argnames="prior")
def _potential(flat: Recursion, prior: SectionPrior) -> Potential:
    psi = jnp.geomspace(1, _LEAST_PSI, _POINTS, dtype=flat.W.dtype)
    nu = jax.vmap(lambda psi: flat.nu(flat.phi(psi[None]))[0])(psi)
    excess = finite_update(nu, prior) - psi
    areas = (excess[1:] + excess[:-1]) * jnp.diff(nu) * math.log(prior.symbols) / 4
    return Potential(psi, jnp.cumsum(jnp.append(0, areas)))


@partial(jax.jit, static_argnames="prior")
def _threshold(at_one_bit: Recursion, prior: SectionPrior) -> Array:
    def lead(flat: Recursion, rate: Array) -> Array:
        """By how much the lowest decoded point lies below all others."""
        energy = _potential(flat.faster(rate), prior).energy
        edge = int(math.log(DECODED) / math.log(_LEAST_PSI) * (_POINTS - 1))
        return energy[: edge + 1].min() - energy[edge + 1 :].min()

    fixed = lax.stop_gradient(at_one_bit)
    rate = bisect(lambda rate: lead(fixed, rate) > 0, RATES, _BISECTIONS, fixed)[0]
    rate = jnp.where(rate == RATES[0], 0, implicit(lead, at_one_bit, rate, 0))
    return nan_unless(at_one_bit.valid, rate)
