"""Fading that the receiver knows."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support.numerics import safe_sqrt, squared
from scjax._support.parametric import in_range
from scjax.channels.awgn import AWGN
from scjax.channels.model import ChannelModel, to_parts
from scjax.channels.normal import log_density

_LOG_GAINS = np.arange(-30, 3.6, 0.4)  # the trapezoid rule in ln |h|² converges fast


class Rayleigh(ChannelModel):
    """``rayleigh[:BLOCK]``: the pair (h·x + w, h), where |h|² is exponential with mean 1.

    On the complex channel h is complex. ``block`` consecutive samples share one h.
    """

    block: int = 1
    quadratic = True

    def valid(self) -> Array:
        return in_range("rayleigh's block", self.block, 1, 2**24, whole=True)

    def draw(self, key: Array, x: Array, noise_var: Array) -> tuple[Array, Array]:
        fading_key, noise_key = jax.random.split(key)
        h = jax.random.normal(fading_key, x.shape, jnp.promote_types(x.dtype, jnp.complex64))
        h = h[..., jnp.arange(x.shape[-1], dtype=jnp.int32) // jnp.int32(self.block)]
        h = h if jnp.iscomplexobj(x) else abs(h)
        return AWGN().draw(noise_key, h * x, noise_var), h

    def log_likelihood(self, y: Any, p: Array, V: Array, noise_var: Array) -> Array:
        y, h = y
        return log_density(y - h * p, h**2 * V + noise_var)

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        gains, chances = _gains(V.dtype)
        return jnp.sum(chances * gains / (gains * V + noise_var))

    def shared(self, dimensions: int) -> Any:
        return self.block * dimensions

    def dispersion(self, snr: Array, dimensions: int) -> tuple[Array, float]:
        return fading_dispersion(snr, *_gains(snr.dtype), self.shared(dimensions)), 0.5

    def receive(self, key: Array, x: Array, noise_var: Array) -> tuple[Array, Array]:
        return self.draw(key, x, noise_var)

    def parts(self, y: Any, dimensions: int) -> tuple[Array, Array]:
        """Turned back by the phase of h, each part has the real gain |h|."""
        y, h = y
        size = safe_sqrt(squared(h))
        turned = to_parts(y * h.conj() / jnp.where(size == 0, 1, size).astype(y.dtype), dimensions)
        return turned, jnp.broadcast_to(size[..., None], turned.shape)


def fading_dispersion(snr: Array, gains: Array, chances: Array, shared: Any) -> Array:
    """Of coherent fading, where so many real dimensions share one |h|²."""
    nats = jnp.log1p(snr * gains) / 2
    spread = jnp.sum(chances * (nats - jnp.sum(chances * nats)) ** 2)
    return shared * spread + (1 - jnp.sum(chances / (1 + snr * gains)) ** 2) / 2


def _gains(dtype: np.dtype) -> tuple[Array, Array]:
    gains = np.exp(_LOG_GAINS)
    chances = gains * np.exp(-gains)
    return jnp.asarray(gains, dtype), jnp.asarray(chances / chances.sum(), dtype)
