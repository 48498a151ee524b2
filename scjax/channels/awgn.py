"""The paper's channel."""

import jax
import jax.numpy as jnp
from jax import Array

from scjax.channels.model import ChannelModel
from scjax.channels.normal import log_density


class AWGN(ChannelModel):
    """``awgn``: y = x + w, with w ~ N(0, σ²)."""

    quadratic = True

    def draw(self, key: Array, x: Array, noise_var: Array) -> Array:
        return x + jnp.sqrt(noise_var).astype(x.dtype) * jax.random.normal(key, x.shape, x.dtype)

    def log_likelihood(self, y: Array, p: Array, V: Array, noise_var: Array) -> Array:
        return log_density(y - p, V + noise_var)

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        return 1 / (V + noise_var)

    def dispersion(self, snr: Array, dimensions: int) -> tuple[Array, float]:
        return (1 - (1 + snr) ** -2) / 2, 0.5

    def receive(self, key: Array, x: Array, noise_var: Array) -> Array:
        if type(self).draw is AWGN.draw:  # which serves a complex x as it is
            return self.draw(key, x, noise_var)
        return super().receive(key, x, noise_var)
