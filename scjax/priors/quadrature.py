"""The error of one section in Gaussian noise, by quadrature, in NumPy float64.

Everything is a function of a = τ^(−1/2), the amplitude of the non-zero entry in noise of variance
1 in each real dimension. ``docs/equations.md`` derives the integrals.
"""

import math
from functools import cache

import numpy as np
from scipy import special

_STEP = 0.125  # of the grid of log-likelihood ratios
_REACH = 60.0  # ratios beyond ±this change the result by a share below e^(−30)
_STENCIL = np.arange(-2, 4)
_TAIL = 9.0  # standard deviations


def mmse(amplitudes: np.ndarray, M: int, K: int) -> np.ndarray:
    """1 − E(τ): the mean squared error of the Bayes estimate of a section.

    A softmax weight is the chance of winning once Gumbel noise is added. So, with λ the
    log-likelihood ratio of a location and m the mean of its value given the location,

        1 − E = E[1 − |m|²] + ∫ E[|m|²·g(x − λ)]·(1 − F(x)^(M−1)) dx,

    where g is the Gumbel density, the means are at the true location, and F is the distribution of
    λ plus Gumbel noise at an empty one.
    """
    x = np.arange(-_REACH, _REACH + math.log(M), _STEP)
    lag = np.exp(np.minimum(x[None, :] - x[:, None], 100))  # e^(λ − x)
    gumbel_density, gumbel_survival = lag * np.exp(-lag), -np.expm1(-lag)
    true, empty, value_error = [], [], []
    for a in amplitudes:
        log_weight, ratio, doubt = _observations(a, K)
        weight_if_true = np.exp(log_weight + ratio)
        value_error.append(weight_if_true @ doubt)
        true.append(_onto_grid(x, ratio, weight_if_true * (1 - doubt)))
        empty.append(_onto_grid(x, ratio, np.exp(log_weight)))
    beaten = _any_of(M - 1, np.array(empty) @ gumbel_survival.T)
    return np.array(value_error) + _STEP * np.sum(
        np.array(true) @ gumbel_density.T * beaten, axis=1
    )


def section_error(amplitudes: np.ndarray, M: int, K: int) -> np.ndarray:
    """The chance that the likeliest of the K·M symbols is wrong.

    For K = 1 this is 1 − ∫ φ(v − a)·Φ(v)^(M−1) dv, with v the score of the true symbol.
    """
    errors = []
    for a in amplitudes:
        v, weight = _gauss(0.0 if K > 1 else -_TAIL, a + _TAIL, 600)
        if K == 1:
            below, wrong_value, rival = 0.0, 0.0, special.ndtr(-v)
        elif K == 2:
            below, wrong_value, rival = special.ndtr(-a), 0.0, 2 * special.ndtr(-v)
        else:
            if a > 40:  # the integrand is now a narrow peak
                v, weight = _gauss(a - 30, a + _TAIL, 600)
            below, wrong_value = special.ndtr(-a), 2 * special.ndtr(-v * np.tan(np.pi / K))
            rival = 2 * K * special.owens_t(v, np.tan(np.pi / K))  # outside a regular K-gon
        wrong = wrong_value + (1 - wrong_value) * _any_of(M - 1, rival)
        errors.append(below + weight * np.exp(-((v - a) ** 2) / 2) @ wrong / np.sqrt(2 * np.pi))
    return np.array(errors)


def _observations(a: float, K: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes for what one location shows: the log weight of each if it is empty, λ and 1 − |m|²."""
    if K <= 2:
        r, step = np.linspace(-_TAIL if K == 1 else -a - _TAIL, a + _TAIL, 3000, retstep=True)
        log_weight = np.log(step / np.sqrt(2 * np.pi)) - r**2 / 2
        if K == 1:
            return log_weight, a * r - a**2 / 2, np.zeros_like(r)
        points, received = np.array([1.0, -1.0]), abs(r)
    else:
        # By symmetry, half the wedge of one point stands for the whole plane.
        radius, weight = _gauss(max(0.0, a - 30), a + _TAIL, 256)
        share, share_weight = _gauss(0.0, 1.0, 24)
        log_weight = np.log(np.outer(weight * radius, share_weight)) - radius[:, None] ** 2 / 2
        points = np.exp(2j * np.pi * np.arange(K) / K)
        received = np.outer(radius, np.exp(1j * np.pi / K * share)).ravel()
    scores = a * np.outer(points.conj(), received).real  # the first point scores highest
    odds = np.exp(scores - scores[0])
    total = odds.sum(axis=0)
    shortfall = (1 - points) @ odds / total  # 1 − m, which keeps its accuracy when it is small
    ratio = scores[0] + np.log(total / K) - a**2 / 2
    return log_weight.ravel(), ratio, 2 * shortfall.real - abs(shortfall) ** 2


def _onto_grid(x: np.ndarray, position: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Move weights onto the grid x so that they integrate any quintic alike."""
    cell, offset = np.divmod((position - x[0]) / _STEP, 1)
    inside = (cell >= -_STENCIL[0]) & (cell < len(x) - _STENCIL[-1])
    cell, offset, weight = cell[inside].astype(int), offset[inside], weight[inside]
    result = np.zeros(len(x))
    for node in _STENCIL:
        others = _STENCIL[node != _STENCIL, None]
        lagrange = np.prod((offset - others) / (node - others), axis=0)
        result += np.bincount(cell + node, weight * lagrange, len(x))
    return result


def _any_of(count: int, chance: np.ndarray) -> np.ndarray:
    """1 − (1 − chance)^count, accurate for a small chance."""
    return -np.expm1(float(count) * np.log1p(-np.clip(chance, 0, 1 - 1e-16)))


def _gauss(low: float, high: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = _legendre(count)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


_legendre = cache(special.roots_legendre)
