"""A model's Fisher information as state evolution needs it: cheap, smooth and differentiable.

It is tabulated once, against ln(V/P_r) and ln(P_r/P), and its logarithm is joined by cubic splines.
"""

from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.splines import basis, horner, locate
from scjax.channels.awgn import AWGN
from scjax.channels.model import ChannelModel

LEAST_SHARE = 1e-12  # of V in the power
_STEP = 0.4
_SHARES = np.exp(-_STEP * np.arange(-np.log(LEAST_SHARE) // _STEP + 2))
# The powers of rows are close near P: ln(P_r/P) = _WIDTH·sinh(_BEND·j), from about −8 to 4.
_WIDTH, _BEND, _LOWEST, _HIGHEST = 0.5, 0.35, -10, 8
_POWERS = np.exp(_WIDTH * np.sinh(_BEND * np.arange(_LOWEST, _HIGHEST + 1)))
_FEW_SHARES, _DRAWS = np.geomspace(1e-3, 0.99, 12), 2**12
_NOISELESS = 1e-11  # no less noise than this share of the power, or y would have no density


def fisher(model: ChannelModel, shares: Array, power: Array, noise_var: Array) -> Array:
    """F at each V = share·power, for falling shares, for a model that has been scaled."""
    V = jnp.minimum(shares, 1 - 1e-5) * power  # at V = P, the p of a quadrature would be all 0
    one = jax.checkpoint(lambda V: model.fisher(V, power, noise_var))
    F = lax.map(one, V, batch_size=8) if not model.is_shipped() else jax.vmap(one)(V)
    # Knowing more never teaches less; this mends a mean that drew no sample near a narrow peak.
    return F if model.is_shipped() else lax.cummax(F)


def per_dimension(
    model: ChannelModel, power: Array, noise_var: Array, dimensions: int
) -> tuple[ChannelModel, Array, Array]:
    """The scaled model, the power and the noise variance of one real dimension."""
    power, noise_var = power / dimensions, jnp.maximum(noise_var, _NOISELESS * power) / dimensions
    return model.scaled(power, noise_var), power, noise_var


def fisher_information(model: ChannelModel, power: Array, noise_var: Array, dimensions: int) -> Any:
    """With F in the units in which the Gaussian channel has 1/(σ² + V), real or complex."""
    if type(model) is AWGN:
        return Exact(noise_var, power)
    given = model, power, noise_var
    return Tabulated(
        _table(*given, dimensions), power, _unevenness(*lax.stop_gradient(given), dimensions)
    )


class Exact(NamedTuple):
    """`Tabulated`, for the paper's channel: φ = σ² + V, kept above zero where there is no noise."""

    noise_var: Array
    power: Array

    def spread(self, V: Array) -> Array:
        return jnp.zeros_like(V)

    def for_rows(self, powers: Array) -> Self:
        return self

    def variance(self, V: Array) -> Array:
        return jnp.maximum(self.noise_var + V, LEAST_SHARE * self.power)


class Tabulated(NamedTuple):
    """ln F at the knots, ``(powers, shares)``, for a code of this mean power."""

    table: Array
    power: Array
    unevenness: Array  # sqrt(Var d)/F at `_FEW_SHARES`
    powers: Any = None  # of the row blocks
    cubics: Any = None  # in ln V, for each of those

    def spread(self, V: Array) -> Array:
        """How unlike the samples are in what they teach, for rows of the mean power."""
        share = jnp.log(jnp.maximum(V / self.power, LEAST_SHARE))
        return jnp.interp(share, jnp.log(jnp.asarray(_FEW_SHARES, V.dtype)), self.unevenness)

    def for_rows(self, powers: Array) -> Self:
        """Ready for row blocks of these powers."""
        ratios = jnp.clip(powers / self.power, _POWERS[0], _POWERS[-1])
        across, along = (jnp.asarray(basis(len(x)), ratios.dtype) for x in (_POWERS, _SHARES))
        index, t = locate(jnp.arcsinh(jnp.log(ratios) / _WIDTH) / _BEND - _LOWEST, len(across))
        weights = horner(across[index].swapaxes(1, 2), t[:, None])
        rows = jnp.matmul(weights, self.table, precision=PRECISION)
        cubics = jnp.einsum("skj,rj->rsk", along, rows, precision=PRECISION)
        return self._replace(powers=ratios * self.power, cubics=cubics)

    def variance(self, V: Array) -> Array:
        """φ_r = 1/F(V_r)."""
        place = -jnp.log(jnp.maximum(V / self.powers, LEAST_SHARE)) / _STEP
        index, t = locate(place, self.cubics.shape[1])
        return jnp.exp(-horner(self.cubics[jnp.arange(len(V)), index], jnp.maximum(t, -1)))


@partial(jax.jit, static_argnames="dimensions")
def _table(model: ChannelModel, power: Array, noise_var: Array, dimensions: int) -> Array:
    valid = model.valid()
    model, power, noise_var = per_dimension(model, power, noise_var, dimensions)
    shares, ratios = (jnp.asarray(x, power.dtype) for x in (_SHARES, _POWERS))
    F = lax.map(lambda ratio: fisher(model, shares, ratio * power, noise_var), ratios)
    return nan_unless(valid, jnp.log(jnp.maximum(F / dimensions, 1e-20 / power)))


@partial(jax.jit, static_argnames="dimensions")
def _unevenness(model: ChannelModel, power: Array, noise_var: Array, dimensions: int) -> Array:
    """From fixed draws, to a few percent. Samples that share their luck count as fewer."""
    shared = model.shared(dimensions)
    model, power, noise_var = per_dimension(model, power, noise_var, dimensions)
    V = jnp.asarray(_FEW_SHARES, power.dtype) * power
    d = jax.vmap(lambda V: model.sampled_scores(V, power, noise_var, _DRAWS)[2])(V)
    return jnp.sqrt(shared) * d.std(axis=1) / jnp.maximum(d.mean(axis=1), 1e-20 / power)
