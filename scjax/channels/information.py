"""A model's Fisher information as state evolution needs it: cheap, smooth and differentiable.

It is tabulated once, against ln(V/P_r) and ln(P_r/P), and its logarithm is joined by cubic splines.
"""

from functools import cache, partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import PRECISION, nan_unless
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


class Information(NamedTuple):
    """ln F at the knots, ``(powers, shares)``, for a code of this mean power."""

    table: Array
    power: Array
    unevenness: Array  # sqrt(Var d)/F at `_FEW_SHARES`

    @classmethod
    def of(cls, model: ChannelModel, power: Array, noise_var: Array, dimensions: int) -> Self:
        """With F in the units in which the Gaussian channel has 1/(σ² + V), real or complex."""
        arguments = model, power, noise_var, dimensions
        return cls(
            _table(*arguments), power, _unevenness(*lax.stop_gradient(arguments[:3]), dimensions)
        )

    def spread(self, V: Array) -> Array:
        """`unevenness` at these V, for rows of the mean power."""
        share = jnp.log(jnp.maximum(V / self.power, LEAST_SHARE))
        return jnp.interp(share, jnp.log(jnp.asarray(_FEW_SHARES, V.dtype)), self.unevenness)

    def for_rows(self, powers: Array) -> Array:
        """The cubics in ln V for row blocks of these powers, ``(Lr, stretches, 4)``."""
        ratio = jnp.log(jnp.clip(powers / self.power, _POWERS[0], _POWERS[-1]))
        cubics = jnp.asarray(_cubics(len(_POWERS)), ratio.dtype)
        stretch, t = _locate(jnp.arcsinh(ratio / _WIDTH) / _BEND - _LOWEST, len(cubics))
        rows = jnp.matmul(
            _horner(cubics[stretch].swapaxes(1, 2), t[:, None]), self.table, precision=PRECISION
        )
        return jnp.einsum(
            "skj,rj->rsk", _cubics(len(_SHARES)).astype(rows.dtype), rows, precision=PRECISION
        )

    def variance(self, cubics: Array, V: Array, powers: Array) -> Array:
        """φ_r = 1/F(V_r), from `for_rows`."""
        powers = jnp.clip(powers, _POWERS[0] * self.power, _POWERS[-1] * self.power)
        place = -jnp.log(jnp.maximum(V / powers, LEAST_SHARE)) / _STEP
        stretch, t = _locate(place, cubics.shape[1])
        return jnp.exp(-_horner(cubics[jnp.arange(len(V)), stretch], jnp.maximum(t, -1)))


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


def _locate(place: Array, stretches: int) -> tuple[Array, Array]:
    stretch = jnp.clip(place.astype(jnp.int32), 0, stretches - 1)
    return stretch, place - stretch.astype(place.dtype)


def _horner(cubic: Array, t: Array) -> Array:
    return ((cubic[..., 0] * t + cubic[..., 1]) * t + cubic[..., 2]) * t + cubic[..., 3]


@cache
def _cubics(knots: int) -> np.ndarray:
    """The linear map from values at even knots to their spline, ``(stretches, 4, knots)``."""
    from scipy.interpolate import CubicSpline  # slow to import, and decoding does not need it

    return CubicSpline(np.arange(knots), np.eye(knots)).c.swapaxes(0, 1)
