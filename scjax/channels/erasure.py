"""Samples that are lost, in places that the receiver knows."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.parametric import in_range
from scjax.channels.awgn import AWGN
from scjax.channels.model import ChannelModel
from scjax.channels.normal import log_density
from scjax.channels.rayleigh import fading_dispersion


class Erasure(ChannelModel):
    """``erasure:P``: the pair (x + w, 1), or with chance ``p`` the pair (0, 0)."""

    p: float
    quadratic = True

    def valid(self) -> Array:
        return in_range("erasure's p", self.p, 0, 1)

    def draw(self, key: Array, x: Array, noise_var: Array) -> tuple[Array, Array]:
        loss_key, noise_key = jax.random.split(key)
        arrived = jax.random.uniform(loss_key, x.shape, x.dtype) >= self.p
        return jnp.where(arrived, AWGN().draw(noise_key, x, noise_var), 0), arrived.astype(x.dtype)

    def log_likelihood(self, y: Any, p: Array, V: Array, noise_var: Array) -> Array:
        """Without the chance of the loss itself, which says nothing of x."""
        y, arrived = y
        heard = log_density(jnp.where(arrived == 1, y - p, 0), V + noise_var)
        return jnp.where(arrived == 1, heard, jnp.where(arrived == 0, 0, -jnp.inf))

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        return (1 - self.p) / (V + noise_var)

    def dispersion(self, snr: Array, dimensions: int) -> tuple[Array, float]:
        return fading_dispersion(snr, jnp.arange(2.0), jnp.array([self.p, 1 - self.p]), 1), 0.5
