"""A prior as state evolution needs it: its errors against the noise, tabulated once."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import checks, tracing
from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.splines import basis, horner, locate
from scjax._support.transforms import at_once
from scjax._support.units import LN2
from scjax.priors.model import WRONG, Prior, draws

# The knots are close where τ is near the square of an entry that matters: ln(τ/size) is
# _MIDDLE + _WIDTH·sinh(_BEND·j), from −29 to 9.
_MIDDLE, _WIDTH, _BEND, _FIRST, _LAST = -2.7, 1.2, 0.08, -47, 37
_KNOTS = np.exp(_MIDDLE + _WIDTH * np.sinh(_BEND * np.arange(_FIRST, _LAST + 1)))
_FLOOR = 1e-6  # times τ/size: below it the draws can tell no NMSE


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Curves:
    """Functions of the precision energy/τ, which is that of the prior scaled to unit energy."""

    cubics: Array  # of ln NMSE
    errors: Array  # the section error rate at the knots
    size: Array  # Σβ⁴/Σβ²
    energy: Array
    nats: Any  # of a section, in a rate

    def mmse(self, precision: Array) -> Array:
        """The NMSE of the prior's denoiser, whether or not that is the least."""
        index, t = locate(self._place(precision), len(self.cubics))
        return jnp.exp(horner(self.cubics[index], t))

    def error_rate(self, precision: Array) -> Array:
        """The chance that a decided section is wrong."""
        return jnp.interp(
            self._place(precision), jnp.arange(len(_KNOTS), dtype=self.size.dtype), self.errors
        )

    def _place(self, precision: Array) -> Array:
        inverse = jnp.clip(precision * self.size / self.energy, 1 / _KNOTS[-1], 1 / _KNOTS[0])
        return jnp.arcsinh((-jnp.log(inverse) - _MIDDLE) / _WIDTH) / _BEND - _FIRST


def tabulated(prior: Prior, M: int, dtype: Any) -> Curves:
    """From the prior's formulas, or its fixed draws, which take a second or so."""
    leaves, structure = jax.tree.flatten(prior)
    if checks.is_traced(leaves) or any(map(np.ndim, leaves)):
        return _tabulated(prior, M, dtype)
    return _remembered(structure, M, dtype, *(np.asarray(leaf).item() for leaf in leaves))


@lru_cache(64)
def _remembered(structure: Any, M: int, dtype: Any, *leaves: Any) -> Curves:
    with at_once():
        return _tabulated(structure.unflatten(leaves), M, dtype)


tracing.caches.append(_remembered)


@partial(jax.jit, static_argnames=("M", "dtype"))
def _tabulated(prior: Prior, M: int, dtype: Any) -> Curves:
    fixed, energy = lax.stop_gradient(prior), jnp.asarray(prior.energy(M), dtype)
    beta, noise, weights = drawn = draws(fixed, M, dtype, share=4)
    size, knots = drawn.size, jnp.asarray(_KNOTS, dtype)

    def error_rate(tau: Array) -> Array:
        decided = jax.vmap(lambda s: fixed.decide(fixed.denoise(s, tau)))(
            beta + jnp.sqrt(tau) * noise
        )
        return jnp.where(((decided - beta) ** 2).sum(axis=1) > WRONG * energy, weights, 0).mean()

    nmse = prior.mse(size * knots, M).astype(dtype) / energy + _FLOOR * jnp.minimum(knots, 1)
    cubics = jnp.matmul(basis(len(knots)).astype(dtype), jnp.log(nmse), precision=PRECISION)
    energy = nan_unless(prior.valid(), energy)
    nats = jnp.asarray(prior.bits(M) * LN2, dtype)
    return Curves(cubics, lax.map(error_rate, size * knots), size, energy, nats)
