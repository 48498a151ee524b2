"""Noise with rare strong bursts."""

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import legendre, safe_log
from scjax._support.parametric import in_range
from scjax.channels.awgn import AWGN
from scjax.channels.model import ChannelModel
from scjax.channels.normal import log_density


class Impulse(ChannelModel):
    """``impulse:P,RATIO``: x + w, where with chance ``p`` w has ``ratio`` times the variance σ².

    The receiver is not told where.
    """

    p: float
    ratio: float

    def valid(self) -> Array:
        return in_range("impulse's p", self.p, 0, 1) & in_range("its ratio", self.ratio, 1e-6, 1e12)

    def draw(self, key: Array, x: Array, noise_var: Array) -> Array:
        burst_key, noise_key = jax.random.split(key)
        burst = jax.random.uniform(burst_key, x.shape, x.dtype) < self.p
        return AWGN().draw(noise_key, x, jnp.where(burst, self.ratio, 1) * noise_var)

    def log_likelihood(self, y: Array, p: Array, V: Array, noise_var: Array) -> Array:
        quiet = safe_log(1 - self.p) + log_density(y - p, V + noise_var)
        burst = safe_log(self.p) + log_density(y - p, V + self.ratio * noise_var)
        return jnp.logaddexp(quiet, burst)

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        spreads = jnp.sqrt(V + jnp.array([1, self.ratio], V.dtype) * noise_var)
        ends = jnp.outer(spreads, jnp.array([0, 1.5, 3, 5, 8], V.dtype))
        y, weights = legendre(jnp.sort(ends.ravel())[1:], 10)
        value, g, _ = self.score(y, jnp.zeros_like(y), V, noise_var)
        return 2 * jnp.sum(weights * jnp.exp(value) * g**2)
