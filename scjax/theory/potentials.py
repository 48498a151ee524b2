"""The potential function of a flat code, and the threshold that spatial coupling approaches.

With s(ψ) the precision that a section has when the others have the error ψ, the potential is
U(ψ) = ½·∫ (mmse(s) − ψ) ds. Its stationary points are the fixed points of state evolution. AMP
stops at the first minimum that it meets from ψ = 1, and a coupled code goes on to the lowest.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import either, own, resolved
from scjax._support.numerics import nan_unless
from scjax._support.roots import bisect, implicit
from scjax._support.units import Channel
from scjax.channels import Through, capacity
from scjax.codes import AnyCode, Outer
from scjax.priors import MAX_UNBUILT, Prior, section_of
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


def potential(
    rate: ArrayLike | AnyCode,
    *numbers: Any,
    M: int = own(),
    snr: ArrayLike | None = None,
    noise_var: ArrayLike | None = own(None),
    K: int = own(1),
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    prior: Prior | str | None = own(None),
    outer: Outer | None = own(None),
) -> Potential:
    """The potential function of a flat code at a rate in bits; AMP stops in a minimum.

    Args:
        numbers: ``M``, unless a code brings it, and ``snr``.
        noise_var: in place of the snr, for the code's power, or else a power of 1.
    """
    given = resolved(locals(), "rate M snr")
    checks.integer("M", given["M"], most=MAX_UNBUILT)
    return _potential(_flat(rate, **given))


def potential_threshold(
    M: float | AnyCode | None,
    snr: ArrayLike | None = None,
    *,
    noise_var: ArrayLike | None = own(None),
    otherwise: float = 0.0,
    K: int = own(1),
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    prior: Prior | str | None = own(None),
    outer: Outer | None = own(None),
) -> Array:
    """The highest rate, in bits, at which the lowest point of `potential` has ψ ≤ 0.01.

    The `threshold` of a band approaches it as ω and Λ/ω grow. For ``M=math.inf`` (or None) it is
    the `capacity`. It is differentiable in the snr and the channel's parameters. If there is
    none, the result is ``otherwise``.

    >>> print(f"{potential_threshold(512, 15.0):.3f}")
    1.983
    """
    given = resolved(locals(), "M")
    del given["otherwise"]
    if (flat := _flat(M, rate=1.0, **given)).curves is not None:
        return _threshold(flat, otherwise)
    return capacity(flat.W[0, 0], channel=given["channel"], through=flat.through)


def _flat(first: Any, snr: Any, noise_var: Any, **family: Any) -> Recursion:
    if (prior := family["prior"]) is not None:
        section: Any = section_of(family["M"], 1, "real", prior)
        section.warn_unless_bayes("the potential")
    if either(snr=snr, noise_var=noise_var) is None:
        raise TypeError("the argument snr is required")
    if snr is None:
        power = getattr(getattr(first, "code", first), "power", 1.0)
        snr = power / checks.scalar("noise_var", noise_var)
    W = checks.scalar("snr", snr).reshape(1, 1)
    return Recursion.checked(W, noise_var=None, snr=snr, **family)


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
