"""The sign of x through a binary channel. The noise variance means nothing to these."""

import math
from abc import abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import entr

from scjax._support.numerics import legendre, safe_log
from scjax._support.parametric import in_range
from scjax.channels.model import ChannelModel
from scjax.channels.normal import log_density, log_ndtr


class _Sign(ChannelModel):
    """y is +1, 0 or −1."""

    p: float
    noisy = False

    @abstractmethod
    def transitions(self) -> Any:
        """The chances of y = +1, 0 and −1: for a positive x, and for a negative one."""

    def valid(self) -> Array:
        return in_range(f"{self.name}'s p", self.p, 0, 1)

    def draw(self, key: Array, x: Array, noise_var: Array) -> Array:
        positive, negative = jnp.array(self.transitions(), x.dtype)
        plus, minus = (jnp.where(x >= 0, positive[i], negative[i]) for i in (0, 2))
        u = jax.random.uniform(key, x.shape, x.dtype)
        return jnp.where(u < plus, 1, jnp.where(u >= 1 - minus, -1, 0)).astype(x.dtype)

    def log_likelihood(self, y: Array, p: Array, V: Array, noise_var: Array) -> Array:
        """P(y) is the lesser of its two chances, plus the difference if x has the better sign."""

        def at_y(values: Array, otherwise: float) -> Array:
            rest = jnp.where(y == 0, values[1], jnp.where(y == -1, values[2], otherwise))
            return jnp.where(y == 1, values[0], rest)

        positive, negative = jnp.array(self.transitions(), p.dtype)
        least, more = safe_log(jnp.minimum(positive, negative)), safe_log(abs(positive - negative))
        better = at_y(jnp.sign(positive - negative), 0) * p * lax.rsqrt(V)
        least, more = at_y(least, -jnp.inf), at_y(more, -jnp.inf)
        never = jnp.maximum(least, more) == -jnp.inf
        value = jnp.logaddexp(jnp.where(never, 0, least), more + log_ndtr(better))
        return jnp.where(never, -jnp.inf, value)

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        known = power - V
        reach = 8 * jnp.sqrt(V * known / power)  # only a p within a few sqrt(V) of zero learns
        p, weights = legendre(reach * jnp.linspace(-1, 1, 5, dtype=V.dtype), 12)
        y = jnp.array([[1], [0], [-1]], V.dtype)
        value, g, _ = self.score(y, jnp.broadcast_to(p, (3, len(p))), V, noise_var)
        terms = jnp.exp(value + log_density(p, known)[None]) * g**2
        return jnp.sum(weights * terms.sum(axis=0))


class BSC(_Sign):
    """``bsc:P``: the sign of x as ±1, flipped with chance ``p``."""

    def transitions(self) -> Any:
        return (1 - self.p, 0.0, self.p), (self.p, 0.0, 1 - self.p)

    def dispersion(self, snr: Array, dimensions: int) -> tuple[Array, float]:
        p = jnp.asarray(self.p, snr.dtype)
        spread = p * (1 - p)
        return (p * entr(1 - p) - (1 - p) * entr(p)) ** 2 / jnp.where(spread == 0, 1, spread), 0.5


class BEC(_Sign):
    """``bec:P``: the sign of x as ±1, or with chance ``p`` a 0."""

    def transitions(self) -> Any:
        return (1 - self.p, self.p, 0.0), (0.0, self.p, 1 - self.p)

    def dispersion(self, snr: Array, dimensions: int) -> tuple[Array, float]:
        return jnp.asarray(self.p * (1 - self.p) * math.log(2) ** 2, snr.dtype), 0.0


class Z(_Sign):
    """``z:P``: the sign of x as ±1, where with chance ``p`` a −1 turns into +1."""

    def transitions(self) -> Any:
        return (1.0, 0.0, 0.0), (self.p, 0.0, 1 - self.p)
