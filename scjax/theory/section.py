"""The error of one section as a smooth, differentiable function of its noise variance τ.

The integrals are tabulated once for each (M, K), and their logarithms joined by a cubic spline.
"""

from collections.abc import Callable
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax.codes import SectionPrior
from scjax.theory import quadrature

Integral = Callable[[np.ndarray, int, int], np.ndarray]

MAX_K = 1024
# The knots are even in u = asinh(a/_SCALE): close where the curve bends, sparse in its long tail.
_SCALE = 4.0
_KNOT_STEP = 0.008


def section_mmse(tau: ArrayLike, *, M: int, K: int = 1) -> Array:
    """1 − E(τ) of the paper: the NMSE of a section seen in noise of variance τ.

    τ is for each real dimension. The relative error is below 1e-6 in float64 down to values of
    1e-15; below 1e-20 the curve is continued by its leading exponent.

    >>> import math
    >>> print(f"{section_mmse(1 / (2 * math.log(512)), M=512):.4f}")
    0.4328
    """
    return evaluate(quadrature.mmse, _precision(tau), M, K)


def section_error_rate(tau: ArrayLike, *, M: int, K: int = 1) -> Array:
    """The chance of deciding a section wrongly in noise of variance τ; see `section_mmse`."""
    return evaluate(quadrature.section_error, _precision(tau), M, K)


def _precision(tau: ArrayLike) -> Array:
    tau = checks.positive("tau", tau, zero=True)
    return 1 / jnp.maximum(tau, 1e-15)


def evaluate(integral: Integral, precision: Array, M: int, K: int) -> Array:
    """An integral of `quadrature` at 1/τ = ``precision``."""
    prior = SectionPrior(M, checks.power_of_two("K", K, 1, MAX_K), "complex")
    coefficients, last, exponent = _spline(integral, prior.M, prior.K)
    inside = jnp.clip(precision, 1e-20, last)
    u = jnp.arcsinh(jnp.sqrt(inside) / _SCALE) / _KNOT_STEP
    knot = jnp.clip(u.astype(jnp.int32), 0, len(coefficients) - 1)
    cubic, t = jnp.asarray(coefficients, u.dtype)[knot], u - knot.astype(u.dtype)
    logarithm = ((cubic[..., 0] * t + cubic[..., 1]) * t + cubic[..., 2]) * t + cubic[..., 3]
    return jnp.exp(logarithm - exponent * (precision - inside))


@cache
def _spline(integral: Integral, M: int, K: int) -> tuple[np.ndarray, float, float]:
    """The cubics, the 1/τ of the last knot, and the rate of decay in 1/τ beyond it."""
    from scipy.interpolate import CubicSpline  # slow to import, and decoding does not need it

    exponent = 1 / 4 if K <= 4 else float(np.sin(np.pi / K) ** 2 / 2)  # the nearest symbol's d²/8
    knots = np.arange(np.arcsinh(np.sqrt((48 + np.log(M)) / exponent) / _SCALE) // _KNOT_STEP + 2)
    amplitudes = _SCALE * np.sinh(knots * _KNOT_STEP)
    spline = CubicSpline(knots, np.log(integral(amplitudes, M, K)))
    return spline.c.T, float(amplitudes[-1] ** 2), exponent
