"""The package's own priors. A ``log_prior`` adds to each entry's log-odds of being used."""

import math
from collections.abc import Sequence
from dataclasses import field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import entr

from scjax._support import checks
from scjax._support.numerics import legendre, safe_log
from scjax._support.parametric import in_range
from scjax._support.transforms import varying_with
from scjax._support.units import LN2
from scjax.priors.mixtures import mixed
from scjax.priors.model import Prior

_RAREST = 1e-4
_NEVER = -1e30  # a logarithm of 0 that keeps derivatives finite


class _OnesAndZeros(Prior):
    """Each entry's posterior variance is then β·(1 − β)."""

    _entries = 2**17

    def divergence(self, s: Array, tau: Array, *log_prior: Array) -> Array:
        beta = self.denoise(s, tau, *log_prior)
        return jnp.sum(beta * (1 - beta)) / tau


class Sparse(_OnesAndZeros):
    """``sparse:COUNT``: so many entries are 1, in any places alike, and the others 0."""

    count: int

    def valid(self) -> Array:
        return in_range("sparse's count", self.count, 1, 64, whole=True)

    def sample(self, key: Array, M: int) -> Array:
        return self.decide(jax.random.uniform(key, (M,), jnp.float32))

    def denoise(self, s: Array, tau: Array, log_prior: Any = 0) -> Array:
        """The chance of each entry being used, if all are independent but so many are used."""

        def add(counts: Array, entry: tuple[Array, Array]) -> tuple[Array, Array]:
            """From the chances of 0, 1, ... used entries, with one entry more."""
            return entry[0] * counts + entry[1] * jnp.append(0, counts[:-1]), counts

        # A shift changes nothing. With this one, the number is not so unlikely as to underflow.
        logits = jnp.maximum(s / tau + log_prior, _NEVER)
        fixed = lax.stop_gradient(logits)
        last, following = lax.top_k(fixed, self.count + 1)[0][-2:]
        others = jax.nn.logsumexp(jnp.minimum(fixed, following)) - math.log(2 * self.count)
        logits -= jnp.maximum(others, (last + following) / 2)
        entries = jax.nn.sigmoid(-logits), jax.nn.sigmoid(logits)
        none = varying_with(jnp.eye(1, self.count + 1, dtype=logits.dtype)[0], logits)
        (total, before), (_, after) = (
            lax.scan(add, none, entries, reverse=x) for x in (False, True)
        )
        rest = sum(before[:, i] * after[:, self.count - 1 - i] for i in range(self.count))
        return entries[1] * rest / total[-1]

    def decide(self, beta: Array) -> Array:
        return jnp.zeros_like(beta).at[lax.top_k(beta, self.count)[1]].set(1)

    def bits(self, M: int) -> float:
        return math.log2(math.comb(M, self.count))

    def energy(self, M: int) -> Array:
        if self.count >= M:
            raise ValueError(f"sparse's count must be below M={M}, got {self.count}")
        return jnp.asarray(self.count, float)


class Silent(_OnesAndZeros):
    """``silent:P``: one entry is 1, as in the paper; or, with chance ``p``, none is."""

    p: float

    def valid(self) -> Array:
        return in_range("silent's p", self.p, 0, 0.999)

    def sample(self, key: Array, M: int) -> Array:
        u, place = jax.random.uniform(key, (2,), jnp.float32)
        return (jnp.arange(M, dtype=u.dtype) == jnp.floor(place * M)) * (u >= self.p).astype(
            u.dtype
        )

    def denoise(self, s: Array, tau: Array, log_prior: Any = 0) -> Array:
        logits = (s - 0.5) / tau + log_prior + jnp.log((1 - self.p) / len(s))
        return jax.nn.softmax(jnp.append(logits, safe_log(self.p)))[:-1]

    def decide(self, beta: Array) -> Array:
        best = jnp.argmax(jnp.append(beta, 1 - beta.sum()))
        return (jnp.arange(len(beta)) == best).astype(beta.dtype)

    def bits(self, M: int) -> Any:
        with jax.ensure_compile_time_eval():
            nats = entr(self.p) + entr(1 - self.p) + (1 - self.p) * math.log(M)
        return (nats if checks.concrete(nats) is None else float(nats)) / LN2

    def energy(self, M: int) -> Array:
        return jnp.asarray(1 - self.p)


class _Spikes(Prior):
    """Each entry is N(0, scale²) with chance ``rho``, and else 0; and is denoised alone."""

    rho: float
    scale: float = field(default=1.0, kw_only=True)

    def valid(self) -> Array:
        scale = in_range(f"{self.name}'s scale", self.scale, 1e-18, 1e18)
        return in_range(f"{self.name}'s rho", self.rho, _RAREST, 1) & scale

    def sample(self, key: Array, M: int) -> Array:
        used_key, value_key = jax.random.split(key)
        used = jax.random.uniform(used_key, (M,), jnp.float32) < self.rho
        return jnp.where(used, self.scale * jax.random.normal(value_key, (M,), jnp.float32), 0)

    def energy(self, M: int) -> Array:
        return jnp.asarray(self.rho * M * self.scale**2)

    def divergence(self, s: Array, tau: Array, *log_prior: Array) -> Array:
        return jax.jvp(lambda s: self.denoise(s, tau, *log_prior), (s,), (jnp.ones_like(s),))[
            1
        ].sum()

    def mse(self, tau: Array, M: int) -> Array:
        """By quadrature over s ≥ 0, for a denoiser that is odd."""

        def one(tau: Array) -> Array:  # in units of the scale
            ends = jnp.outer(
                jnp.sqrt(jnp.stack([tau, 1 + tau])), jnp.linspace(0, 9, 37, dtype=tau.dtype)
            )
            s, weights = legendre(jnp.sort(ends.ravel()), 6)
            eta = self.denoise(self.scale * s, self.scale**2 * tau) / self.scale
            density = jax.scipy.stats.norm.pdf
            empty = (1 - self.rho) * density(s, 0, jnp.sqrt(tau)) * eta**2
            error = (eta - s + s * tau / (1 + tau)) ** 2 + tau / (1 + tau)  # if it is not 0
            used = self.rho * density(s, 0, jnp.sqrt(1 + tau)) * error
            return 2 * M * jnp.sum(weights * (empty + used))

        return self.scale**2 * jax.vmap(one)(tau / self.scale**2)


class BernoulliGaussian(_Spikes):
    """``bernoulli-gaussian:RHO``: each entry is N(0, scale²) with chance ``rho``, and else 0."""

    name = "bernoulli-gaussian"

    def denoise(self, s: Array, tau: Array, log_prior: Any = 0) -> Array:
        s, tau = s / self.scale, tau / self.scale**2
        odds = jnp.log(self.rho) - safe_log(1 - self.rho) + log_prior - jnp.log1p(1 / tau) / 2
        return jax.nn.sigmoid(odds + s**2 / (2 * tau * (1 + tau))) * s / (1 + tau) * self.scale

    def components(self) -> tuple[Array, Array]:
        """As a `GaussianMixture`: the weights and the variances."""
        return jnp.stack([1 - self.rho, self.rho]), jnp.stack([0 * self.scale, self.scale**2])

    def with_components(self, weights: Array, variances: Array) -> Self:
        """The inverse of `components`, within the ranges."""
        scale: Any = jnp.sqrt(jnp.clip(variances[1], 1e-35, 1e35))
        rho: Any = jnp.clip(weights[1], 1.001 * _RAREST, 1)
        return type(self)(rho, scale=scale)


class GaussianMixture(Prior):
    """``gaussian-mixture``: each entry is N(0, v), for one of the ``variances`` by their weights.

    It suits a signal that is only nearly sparse. By default each variance is 10 times the last, and
    a quarter as frequent.
    """

    weights: Any = field(default_factory=lambda: 4.0 ** -np.arange(6), kw_only=True)
    variances: Any = field(default_factory=lambda: 10.0 ** np.arange(-3, 3), kw_only=True)
    name = "gaussian-mixture"

    def __post_init__(self) -> None:
        vars(self).update(
            weights=checks.array(self.weights), variances=checks.array(self.variances)
        )
        super().__post_init__()

    def valid(self) -> Array:
        checks.shape("variances", self.variances, (np.size(self.weights),), "as the weights")
        held = jnp.stack([self.weights, self.variances])
        good = checks.every("weights and variances", held, lambda x: (x >= 0) & (x < np.inf), "≥ 0")
        return good & ((self.weights > 0) & (self.variances > 0)).any()

    def components(self) -> tuple[Array, Array]:
        """The weights, which here sum to 1, and the variances."""
        return self.weights / self.weights.sum(), self.variances

    def with_components(self, weights: Array, variances: Array) -> Self:
        """The inverse of `components`."""
        return type(self)(weights=weights, variances=variances)

    def sample(self, key: Array, M: int) -> Array:
        kind_key, value_key = jax.random.split(key)
        kinds = jax.random.categorical(kind_key, jnp.log(self.weights), shape=(M,))
        return jnp.sqrt(self.variances[kinds]) * jax.random.normal(value_key, (M,), jnp.float32)

    def denoise(self, s: Array, tau: Array) -> Array:
        given = self.variances / tau, 1, jnp.ones_like(s), s**2 / (2 * tau)
        return mixed(safe_log(self.weights), *given).gain * s

    def energy(self, M: int) -> Array:
        return M * jnp.sum(jnp.multiply(*self.components()))


class SoftThreshold(_Spikes):
    """``soft-threshold:RHO,ALPHA``: the same signal, shrunk by ``alpha``·sqrt(τ), as by a LASSO."""

    alpha: float
    name = "soft-threshold"

    def valid(self) -> Array:
        return super().valid() & in_range("its alpha", self.alpha, 0, 9)

    def denoise(self, s: Array, tau: Array) -> Array:
        return jnp.sign(s) * jnp.maximum(abs(s) - self.alpha * jnp.sqrt(tau), 0)


class Occupancy(Prior):
    """``occupancy:USERS``: an entry counts those of about so many users who chose it, up to 2.

    A ``log_prior`` replaces Poisson's odds: those of one user against none, then those of two.
    """

    users: float
    SHARPEST = 24.0  # a larger 1/τ counts as this, so that float32 holds the odds of two users

    def valid(self) -> Array:
        return in_range("occupancy's users", self.users, 1e-6, 1e9)

    def sample(self, key: Array, M: int) -> Array:
        odds = jnp.append(0, self._log_odds(M))
        return jax.random.categorical(key, odds, shape=(M,)).astype(odds.dtype)

    def log_ratios(self, s: Array, tau: Array) -> tuple[Array, Array]:
        """The logarithms of the likelihoods of one user and of two, against none."""
        precision = jnp.minimum(1 / tau, self.SHARPEST)
        one = jnp.minimum((s - 0.5) * precision, 40)
        return one, 2 * one - precision

    def denoise(self, s: Array, tau: Array, log_prior: Array | None = None) -> Array:
        return self.moments(self._logits(s, tau, log_prior))[0]

    def divergence(self, s: Array, tau: Array, *log_prior: Array) -> Array:
        variance = self.moments(self._logits(s, tau, *log_prior))[1]
        return jnp.sum(variance) * jnp.minimum(1 / tau, self.SHARPEST)

    @staticmethod
    def moments(logits: Sequence[Array]) -> tuple[Array, Array]:
        """The mean and the variance of counts, from the log-odds of 1 and of 2."""
        top = lax.stop_gradient(jnp.maximum(jnp.maximum(logits[0], logits[1]), 0))
        none, one, two = jnp.exp(-top), jnp.exp(logits[0] - top), jnp.exp(logits[1] - top)
        scale = 1 / (none + one + two)
        return (one + 2 * two) * scale, (one * (none + two) + 4 * none * two) * scale**2

    def decide(self, beta: Array) -> Array:
        return jnp.round(beta)

    def energy(self, M: int) -> Array:
        one, two = jnp.exp(self._log_odds(M))
        return M * (one + 4 * two) / (1 + one + two)

    def _log_odds(self, M: int) -> Array:
        one = jnp.log(self.users / M)
        return jnp.stack([one, 2 * one - math.log(2)])

    def _logits(self, s: Array, tau: Array, log_prior: Array | None = None) -> list[Array]:
        odds = self._log_odds(len(s))[:, None] if log_prior is None else log_prior.reshape(2, -1)
        return [x + odds[i].astype(s.dtype) for i, x in enumerate(self.log_ratios(s, tau))]
