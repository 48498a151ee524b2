"""A uniform quantiser at the receiver."""

from dataclasses import field, replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.parametric import in_range
from scjax.channels.awgn import AWGN
from scjax.channels.model import ChannelModel
from scjax.channels.normal import hermite, log_density, log_mass

# The steps of least squared error for a standard normal variable, from 1 bit to 16.
BEST_STEPS = (
    *(1.596, 0.9957, 0.586, 0.3352, 0.1881, 0.1041, 0.05687, 0.03076),
    *(0.0165, 0.008785, 0.00465, 0.002448, 0.001284, 0.0006705, 0.0003491, 0.0001812),
)
_EDGES = 61  # that are summed one by one; more are so alike that this many stand for them


class ADC(ChannelModel):
    """``adc:BITS[,STEP]``: the number, from 0 up, of the cell that x + w lies in.

    The 2^``bits`` cells lie evenly about zero, and the outer two are unbounded. ``step`` is their
    width in units of sqrt(P + σ²); by default, the one of least squared error.
    """

    bits: int
    step: float | None = None
    unit: float = field(default=1.0, kw_only=True, repr=False)

    def valid(self) -> Array:
        bits = in_range("adc's bits", self.bits, 1, len(BEST_STEPS), whole=True)
        return bits if self.step is None else bits & in_range("its step", self.step, 1e-5, 1e3)

    def scaled(self, power: Array | None, noise_var: Array) -> Self:
        if power is None:
            raise ValueError("adc's cells are relative to the power of the code, so give power=")
        return replace(self, unit=jnp.sqrt(power + noise_var))  # type: ignore[arg-type]

    def draw(self, key: Array, x: Array, noise_var: Array) -> Array:
        half, width = self._cells(x)
        return jnp.clip(jnp.floor(AWGN().draw(key, x, noise_var) / width), -half, half - 1) + half

    def log_likelihood(self, y: Array, p: Array, V: Array, noise_var: Array) -> Array:
        possible = (y >= 0) & (y < 2 * self._cells(p)[0]) & (y == jnp.floor(y))
        return jnp.where(possible, self._log_chance(y, p, V + noise_var), -jnp.inf)

    def _log_chance(self, cell: Array, p: Array, variance: Array) -> Array:
        (half, width), scale = self._cells(p), 1 / jnp.sqrt(variance)
        middle, width = ((cell - half + 0.5) * width - p) * scale, width * scale
        low, high, first, last = (
            middle - width / 2,
            middle + width / 2,
            cell == 0,
            cell == 2 * half - 1,
        )
        # An outer cell ends so far off that it is as good as unbounded.
        ends = (
            jnp.where(first, jnp.minimum(high, 0) - 40, low),
            jnp.where(last, jnp.maximum(low, 0) + 40, high),
        )
        # In a narrow one, the difference of two Φ would be mostly rounding.
        narrow = (width * (1 + abs(middle)) < 0.1) & ~first & ~last
        series = log_density(middle, 1.0) + jnp.log(width) + width**2 * (middle**2 - 1) / 24
        return jnp.where(narrow, series, log_mass(*ends))

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        """Summed by parts, E g² is the density at each edge times the mean jump of g there."""
        (half, width), blur, total = self._cells(V), V + noise_var, power + noise_var
        inner = jnp.clip(2 * jnp.floor(6 * jnp.sqrt(total) / width) + 1, 0, 2 * half - 3)
        inner, index = jnp.maximum(inner, 0), jnp.arange(_EDGES, dtype=V.dtype)
        stride = jnp.maximum(inner / _EDGES, 1)
        # The edges within reach that lie between bounded cells, and then the outer two.
        edges = jnp.append((index + 0.5) * stride - inner / 2, jnp.array([1 - half, half - 1]))
        counts = jnp.append(jnp.where(index < inner, stride, 0), jnp.array([1, half > 1], V.dtype))
        cells, share = jnp.clip(edges, 1 - half, half - 1)[:, None] + half, (power - V) / total
        t, chances = hermite(24, V.dtype)
        p = (cells - half) * width * share + jnp.sqrt(share * blur) * t[None]
        jumps = jax.grad(
            lambda p: jnp.sum(
                self._log_chance(cells, p, blur) - self._log_chance(cells - 1, p, blur)
            )
        )(p)
        jump = jnp.sum(jumps * chances[None], axis=1)
        return jnp.sum(counts * jnp.exp(log_density(edges * width, total)) * jump)

    def _cells(self, like: Array) -> tuple[Array, Array]:
        """Half their number, and their width."""
        power = jnp.int32(self.bits) - 1
        step = jnp.asarray(BEST_STEPS, like.dtype)[power] if self.step is None else self.step
        return (1 << power).astype(like.dtype), jnp.asarray(step * self.unit, like.dtype)
