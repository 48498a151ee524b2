"""VAMP's denoiser for `recover`, which also learns the prior's parameters.

A Gaussian mixture has EM's own step. Any other prior gives only a denoiser, so its parameters
minimise Stein's unbiased estimate of that denoiser's error, which the true ones do.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from scjax._support.numerics import PRECISION, squared
from scjax.codec import Estimate
from scjax.priors import BernoulliGaussian, GaussianMixture, Prior, divergence, mixed

_EM_STEPS, _MOST_PARAMETERS = 4, 64
_LENGTHS = np.array([0, 1, 0.3, 0.1])  # of the Gauss-Newton steps that are tried


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Denoiser:
    """VAMP's x is the user's times ``gains``. Its estimate keeps the prior, and the variances."""

    gains: Array  # of each section
    learns: bool = field(metadata={"static": True})

    def __call__(self, r: Array, tau: Array, last: Estimate) -> Estimate:
        gains, prior = self.gains[:, None], last.own[0]
        s, tau = (
            r.reshape(len(gains), -1) / gains.astype(r.dtype),
            (jnp.sqrt(tau) / self.gains) ** 2,
        )
        step, denoised = (_em, _by_mixture) if is_mixture(prior) else (_stein, _by_prior)
        mean, slopes = denoised(prior := step(prior, s, tau) if self.learns else prior, s, tau)
        variance = jnp.mean(slopes * (tau * self.gains * self.gains)[:, None])
        own = prior, (slopes * tau[:, None]).reshape(r.shape)
        return Estimate((mean * gains.astype(r.dtype)).reshape(r.shape), variance, own)


def is_mixture(prior: Prior) -> bool:
    """A subclass may have another denoiser."""
    return type(prior) in (BernoulliGaussian, GaussianMixture)


def _posterior(prior: Any, s: Array, tau: Array) -> tuple[Any, Array]:
    """In units of each section's τ, in which its entries share one of the variances."""
    (weights, variances), parts = prior.components(), 1 + jnp.iscomplexobj(s)
    sizes = squared(s / jnp.sqrt(tau)[:, None].astype(s.dtype))
    given = variances[None] / tau[:, None], parts * s.shape[1], jnp.ones_like(tau)
    return mixed(jnp.log(weights + 1e-30), *given, sizes.sum(axis=1) * parts / 2), sizes


def _by_mixture(prior: Prior, s: Array, tau: Array) -> tuple[Array, Array]:
    found, sizes = _posterior(prior, s, tau)
    gain = found.gain[:, None]
    return gain.astype(s.dtype) * s, gain + sizes * found.spread[:, None]


def _em(prior: Any, s: Array, tau: Array) -> Prior:
    def step(_: int, prior: Any) -> Prior:
        (found, sizes), variances = _posterior(prior, s, tau), prior.components()[1][None]
        shrunk = variances / (variances + tau[:, None])
        squares = (shrunk * sizes.mean(axis=1, keepdims=True) + 1) * shrunk * tau[:, None]
        counts = found.chances.sum(axis=0) + 1e-3  # of sections that keep an idle variance as it is
        sums = jnp.sum(found.chances * squares, axis=0) + 1e-3 * variances[0]
        return prior.with_components(counts / counts.sum(), sums / counts)

    return lax.fori_loop(0, _EM_STEPS, step, prior)


def _by_prior(prior: Prior, s: Array, tau: Array) -> tuple[Array, Array]:
    def section(s: Array, tau: Array) -> tuple[Array, Array]:
        if jnp.shape(mean := prior.denoise(s, tau)) != s.shape:
            raise ValueError(f"{type(prior).__name__}.denoise must give the shape of s, {s.shape}")
        if jnp.iscomplexobj(s):
            return mean, divergence(lambda s: prior.denoise(s, tau).astype(s.dtype), s) / 2
        return mean, prior.divergence(s, tau)

    mean, total = jax.vmap(section)(s, tau)
    slopes = jnp.broadcast_to(total[:, None] / s.shape[1], s.shape)
    return mean.astype(s.dtype), slopes.astype(tau.dtype)


def _risk(rebuild: Any, s: Array, tau: Array, parameters: Array) -> Array:
    """Stein's, in units of τ; inf for parameters that are out of range."""
    mean, slopes = _by_prior(prior := rebuild(parameters), s, tau)
    risk = jnp.sum(squared((mean - s) / jnp.sqrt(tau)[:, None].astype(s.dtype)) + 2 * slopes)
    return jnp.where(prior.valid() & jnp.isfinite(risk), risk, jnp.inf)


def _best(prior: Prior, s: Array, tau: Array, candidates: Array) -> Prior:
    """The first stays unless another is better by more than chance."""
    rebuild = ravel_pytree(prior)[1]
    risks = lax.map(partial(_risk, rebuild, s, tau), lax.stop_gradient(candidates))
    return rebuild(candidates[jnp.argmin(risks.at[0].add(-candidates.shape[1]))])


def _stein(prior: Prior, s: Array, tau: Array) -> Prior:
    """A Gauss-Newton step, in the logarithms of those parameters that are not 0."""
    (now, rebuild), sigma = ravel_pytree(prior), jnp.sqrt(tau)[:, None].astype(s.dtype)

    def moved(change: Array) -> Array:
        return jnp.where(now == 0, change, now * jnp.exp(change))

    slope = jax.jacfwd(lambda x: _risk(rebuild, s, tau, moved(x)))(0 * now)
    J = jax.jacfwd(lambda x: (_by_prior(rebuild(moved(x)), s, tau)[0] / sigma).ravel())(0 * now)
    curvature = 2 * jnp.matmul(J.conj().T, J, precision=PRECISION).real
    change = -jnp.linalg.solve(curvature + jnp.eye(len(now), dtype=now.dtype), slope)
    change /= jnp.maximum(jnp.abs(change).max(), 1)
    steps = jnp.where(_LENGTHS[:, None] > 0, _LENGTHS[:, None].astype(now.dtype) * change[None], 0)
    return _best(prior, s, tau, jax.vmap(moved)(steps))


def started(prior: Any, square: Array, share: float, s: Array, tau: Array) -> Prior:
    """For learning: with about this mean square, in the units of some first s and τ.

    A Bernoulli-Gaussian prior starts with no more entries than a ``share`` of rows could find.
    """
    if is_mixture(prior):
        weights, variances = prior.components()
        if type(prior) is BernoulliGaussian:
            weights = jnp.array([1 - (rho := min(share / 2, 0.5)), rho], square.dtype)
        return prior.with_components(weights, variances * (square / jnp.sum(weights * variances)))
    now = ravel_pytree(prior)[0]
    if len(now) > _MOST_PARAMETERS:
        raise ValueError(f"a prior can learn {_MOST_PARAMETERS} numbers, and this has {len(now)}")
    # Any one of its parameters may be a scale, a variance, or the inverse of either.
    powers = np.kron(np.eye(len(now)), [[0.5], [1], [-0.5], [-1]])
    return _best(
        prior, s, tau, now[None] * square ** np.pad(powers, ((1, 0), (0, 0))).astype(now.dtype)
    )
