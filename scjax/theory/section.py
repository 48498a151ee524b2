"""The error of one section, as a function of its noise variance τ."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax.priors import Unbuilt


def section_mmse(tau: ArrayLike, *, M: int, K: int = 1) -> Array:
    """1 − E(τ) of the paper: the NMSE of a section seen in noise of variance τ.

    τ is for each real dimension. The relative error is below 1e-6 in float64 down to values of
    1e-15; below 1e-20 the curve is continued by its leading exponent.

    >>> import math
    >>> print(f"{section_mmse(1 / (2 * math.log(512)), M=512):.4f}")
    0.4328
    """
    return Unbuilt(M, K, "complex").curves(float).mmse(_precision(tau))


def section_error_rate(tau: ArrayLike, *, M: int, K: int = 1) -> Array:
    """The chance of deciding a section wrongly in noise of variance τ; see `section_mmse`."""
    return Unbuilt(M, K, "complex").curves(float).error_rate(_precision(tau))


def _precision(tau: ArrayLike) -> Array:
    tau = checks.positive("tau", tau, zero=True)
    return 1 / jnp.maximum(tau, 1e-15)
