"""The integrals of `quadrature` as smooth, differentiable functions.

They are tabulated once for each (M, K), and their logarithms joined by a cubic spline.
"""

import math
from collections.abc import Callable
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support.splines import horner, locate

Integral = Callable[[np.ndarray, int, int], np.ndarray]

MAX_K = 1024
# The knots are even in u = asinh(a/_SCALE): close where the curve bends, sparse in its long tail.
_SCALE = 4.0
_KNOT_STEP = 0.008


def evaluate(integral: Integral, precision: Array, M: int, K: int) -> Array:
    """An integral of `quadrature` at 1/τ = ``precision``."""
    cubics, last, exponent = _spline(integral, M, K)
    inside = jnp.clip(precision, 1e-20, last)
    index, t = locate(jnp.arcsinh(jnp.sqrt(inside) / _SCALE) / _KNOT_STEP, len(cubics))
    logarithm = horner(jnp.asarray(cubics, t.dtype)[index], t)
    return jnp.exp(logarithm - exponent * (precision - inside))


def decay(K: int) -> float:
    """The nearest symbol's d²/8."""
    return 1 / 4 if K <= 4 else float(np.sin(np.pi / K) ** 2 / 2)


@cache
def _spline(integral: Integral, M: int, K: int) -> tuple[np.ndarray, float, float]:
    """The cubics, the 1/τ of the last knot, and the rate of decay in 1/τ beyond it."""
    from scipy.interpolate import CubicSpline  # slow to import, and decoding does not need it

    exponent = decay(K)
    knots = np.arange(np.arcsinh(np.sqrt((48 + math.log(M)) / exponent) / _SCALE) // _KNOT_STEP + 2)
    amplitudes = _SCALE * np.sinh(knots * _KNOT_STEP)
    spline = CubicSpline(knots, np.log(integral(amplitudes, M, K)))
    return spline.c.T, float(amplitudes[-1] ** 2), exponent
