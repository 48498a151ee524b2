"""An amplifier that saturates, at the sender."""

import math
from dataclasses import field, replace
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import legendre
from scjax._support.parametric import in_range
from scjax.channels.awgn import AWGN
from scjax.channels.model import ChannelModel
from scjax.channels.normal import log_density, log_mass, log_ndtr

_REACH = 6.5  # standard deviations


class Clip(ChannelModel):
    """``clip:RATIO``: x clipped at ``ratio``·sqrt(P) and scaled back to the power P, plus w."""

    ratio: float
    unit: float = field(default=1.0, kw_only=True, repr=False)

    def valid(self) -> Array:
        return in_range("clip's ratio", self.ratio, 0.01, 100)

    def scaled(self, power: Array | None, noise_var: Array) -> Self:
        if power is None:
            raise ValueError("clip's level is relative to the power of the code, so give power=")
        return replace(self, unit=jnp.sqrt(power))  # type: ignore[arg-type]

    @property
    def gain(self) -> Array:
        """What brings a clipped normal variable back to its power."""
        r = jnp.asarray(self.ratio, float)
        inside = lax.erf(r / math.sqrt(2)) - 2 * r * jnp.exp(log_density(r, 1.0))
        return lax.rsqrt(inside + r**2 * lax.erfc(r / math.sqrt(2)))

    def draw(self, key: Array, x: Array, noise_var: Array) -> Array:
        level, gain = self._level_and_gain(x)
        return AWGN().draw(key, gain * jnp.clip(x, -level, level), noise_var)

    def log_likelihood(self, y: Array, p: Array, V: Array, noise_var: Array) -> Array:
        (level, gain), scale = self._level_and_gain(p), lax.rsqrt(V)
        top, bottom = (
            log_density(y - side * gain * level, noise_var) + log_ndtr((side * p - level) * scale)
            for side in (1, -1)
        )
        # Were there no clipping, x would have this mean and spread once y is known.
        total = gain**2 * V + noise_var
        mean, narrower = p + gain * V / total * (y - gain * p), scale * jnp.sqrt(total / noise_var)
        within = log_mass((-level - mean) * narrower, (level - mean) * narrower)
        between = log_density(y - gain * p, total) + within
        most = lax.stop_gradient(jnp.maximum(jnp.maximum(top, bottom), between))
        return most + jnp.log(sum(jnp.exp(part - most) for part in (top, bottom, between)))

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        """By quadrature over p ≥ 0 and y, in stretches that end at the integrand's features."""
        level, gain = self._level_and_gain(V)
        known, blur, noise = power - V, jnp.sqrt(V + noise_var / gain**2), jnp.sqrt(noise_var)
        steps = _REACH * jnp.array([-1, -0.3, 0.3, 1], V.dtype)
        ends = jnp.concatenate([level + steps * blur, abs(steps[1:3]) * jnp.sqrt(known)])
        ends = jnp.clip(jnp.sort(ends.at[-1].set(0)), 0, _REACH * jnp.sqrt(known))
        p, weights = legendre(jnp.append(ends, _REACH * jnp.sqrt(known)), 8)
        weights *= 2 * jnp.exp(log_density(p, known))
        centre = gain * jnp.minimum(p, level)[:, None]
        rails = [side * gain * level - centre + steps[None] * noise for side in (-1, 1)]
        wide = jnp.broadcast_to(gain * steps * blur, rails[0].shape)
        offsets, widths = legendre(jnp.sort(jnp.concatenate([*rails, wide], axis=1)), 8)
        y = lax.stop_gradient(centre) + offsets
        value, g, _ = self.score(y, jnp.broadcast_to(p[:, None], y.shape), V, noise_var)
        return jnp.sum(weights[:, None] * widths * jnp.exp(value) * g**2)

    def _level_and_gain(self, like: Array) -> tuple[Array, Array]:
        return jnp.asarray(self.ratio * self.unit, like.dtype), self.gain.astype(like.dtype)
