"""Cubic splines on even knots, differentiable in the place and in the values."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array


@cache
def basis(knots: int) -> np.ndarray:
    """The linear map from values at the knots to the cubics between, ``(knots − 1, 4, knots)``."""
    from scipy.interpolate import CubicSpline  # slow to import, and decoding does not need it

    return CubicSpline(np.arange(knots), np.eye(knots)).c.swapaxes(0, 1)


def locate(place: Array, cubics: int) -> tuple[Array, Array]:
    """The cubic that a place lies on, and how far along."""
    index = jnp.clip(place.astype(jnp.int32), 0, cubics - 1)
    return index, place - index.astype(place.dtype)


def horner(cubic: Array, t: Array) -> Array:
    """With the coefficients along the last axis, the highest first."""
    return ((cubic[..., 0] * t + cubic[..., 1]) * t + cubic[..., 2]) * t + cubic[..., 3]
