"""The normal distribution in logarithms, with two derivatives that hold far out in its tails."""

import math
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# `_excess` in float32: the ratio of these polynomials, fitted for a relative error below 1e-7.
_TOP = (1, 9.91375593, 48.2269405, 130.29285, 173.75273)
_BOTTOM = (1, 9.91378628, 50.2238598, 150.224658, 262.476202, 217.766734)


def log_density(x: ArrayLike, variance: ArrayLike) -> Array:
    """ln N(x; 0, variance)."""
    return -(jnp.square(x) / variance + jnp.log(variance)) / 2 - _LOG_ROOT_TWO_PI


def log_mass(low: Array, high: Array) -> Array:
    """ln(Φ(high) − Φ(low)), for finite ends."""
    mirrored = low + high > 0  # so that the far end is in the lower tail
    far, near = jnp.where(mirrored, -high, low), jnp.where(mirrored, -low, high)
    whole = log_ndtr(near)
    return whole + jnp.log(-jnp.expm1(jnp.clip(log_ndtr(far) - whole, -80, -1e-7)))


@jax.custom_jvp
def log_ndtr(x: Array) -> Array:
    """ln Φ(x). The second derivative of JAX's own is mostly rounding below −30 in float32."""
    return _pieces(x)[0]


@jax.custom_jvp
def _hazard(x: Array) -> Array:
    return _pieces(x)[1]


log_ndtr.defjvps(lambda change, _, x: change * _hazard(x))
_hazard.defjvps(lambda change, hazard, x: -change * hazard * _pieces(x)[2])


def _pieces(x: Array) -> tuple[Array, Array, Array]:
    """ln Φ, the hazard φ/Φ, and x plus the hazard."""
    below = x < 0
    t = jnp.where(below, -x, x)
    excess, log_phi = _excess(t), log_density(t, 1.0)
    phi, mirrored = jnp.exp(log_phi), t + excess  # the hazard at −t
    inside = jnp.where(below, 1, mirrored - phi)  # Φ(x) times that, for a positive x
    hazard = jnp.where(below, mirrored, phi * mirrored / inside)
    logarithm = jnp.log(inside / mirrored) + jnp.where(below, log_phi, 0)
    return logarithm, hazard, jnp.where(below, excess, x + hazard)


def _excess(t: Array) -> Array:
    """φ(t)/Φ(−t) − t for t ≥ 0, without the cancellation."""
    if t.dtype == jnp.float32:
        near = jnp.minimum(t, 1e6)
        top, bottom = (
            reduce(lambda a, b: a * near + b, terms, 0 * near) for terms in (_TOP, _BOTTOM)
        )
        return top / bottom * (1e6 / jnp.maximum(t, 1e6))
    near, far = jnp.minimum(t, 10), jnp.maximum(t, 10)
    direct = 2 * jnp.exp(log_density(near, 1.0)) / lax.erfc(near / math.sqrt(2))
    fraction = reduce(lambda rest, k: k / (far + rest), range(16, 0, -1), 0 * far)
    return jnp.where(t < 10, direct - near, fraction)


def hermite(count: int, dtype: np.dtype) -> tuple[Array, Array]:
    """Nodes and weights for the mean of a function of a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return jnp.asarray(nodes, dtype), jnp.asarray(weights / weights.sum(), dtype)
