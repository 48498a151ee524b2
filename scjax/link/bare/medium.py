"""A code's own channel, as a receiver meets it: behind a gain and an offset that it must find."""

import math
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import keys
from scjax._support.transforms import bounded_jit
from scjax._support.units import dimensions
from scjax.channels import AWGN, ChannelModel
from scjax.link import preamble
from scjax.link.framing import Frame
from scjax.link.preamble import Alignment

_DRAWS = 256  # of the channel, from which its mean response to known samples is taken
_MOST_FITTED = 8192  # samples
_RAMP = 2**18  # inputs, which show the outputs that a quantiser has


class Medium:
    """Samples are gain·(what the model gives) + offset.

    Fading and erasures are the Gaussian channel here, with a variance for each sample.
    """

    def __init__(self, model: ChannelModel, code: Frame, snr: float) -> None:
        self.model = AWGN() if model.quadratic else model
        self.is_plain = type(self.model) is AWGN
        self._parts = dimensions(code.channel)
        self._power = jnp.asarray(snr / self._parts, float)
        self._scaled = self.model.scaled(self._power, self._power / snr)

    def can_give(self, y: np.ndarray) -> bool:
        """Whether the model can produce all these samples."""
        numbers, power = jnp.asarray(np.ascontiguousarray(y).view(y.real.dtype), float), self._power
        return bool(
            jnp.isfinite(self._scaled.log_likelihood(numbers, 0 * numbers, power, power)).all()
        )

    @cached_property
    def levels(self) -> np.ndarray | None:
        """The outputs of a quantiser or a sign, in order; None if they are analogue."""
        if self.is_plain:
            return None
        ramp = np.linspace(-8, 8, _RAMP) * math.sqrt(self._power + 1)
        y = self._responses(ramp, 1)[0]
        return None if self.can_give(y[:: _RAMP // 256] + 0.25) else np.unique(y)

    def rounded(self, y: np.ndarray) -> np.ndarray:
        """To the nearest `levels`, since an estimated gain is never exact."""
        if (levels := self.levels) is None:
            return y
        nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, y.view(y.real.dtype))
        return levels[nearest].view(y.dtype)

    def fit(
        self, y: np.ndarray, x: np.ndarray, variances: Any, *, offset: bool
    ) -> tuple[Alignment, float]:
        """The path, from samples y of a known x; and the power in y that it leaves unexplained."""
        if self.is_plain:
            alignment = preamble.fit(y, x, variances, offset=offset)
            return alignment, alignment.noise_var * abs(alignment.gain) ** 2
        variances = np.broadcast_to(variances, y.shape)
        there = np.flatnonzero(np.isfinite(y) & (variances < np.inf))[:_MOST_FITTED]
        drawn = self._responses(x[there].view(x.real.dtype), _DRAWS).view(y.dtype)
        alignment = preamble.fit(
            y[there], mean := drawn.mean(axis=0), variances[there], offset=offset
        )
        # Against the model's own at σ² = 1. Sizes, unlike squares, are steady under impulses.
        spread = np.mean(abs((y[there] - alignment.offset) / alignment.gain - mean)) / np.mean(
            abs(drawn - mean)
        )
        noise_var = float(spread**2) if self.levels is None else 1.0
        return alignment._replace(noise_var=noise_var), alignment.noise_var * abs(
            alignment.gain
        ) ** 2

    def _responses(self, x: np.ndarray, count: int) -> np.ndarray:
        """Fixed draws of the model for real numbers, at σ² = 1."""
        x, noise_var = jnp.asarray(x, float), jnp.asarray(1 / self._parts, float)  # type: ignore[assignment]
        with keys.fixed_stream(keys.from_seed(0)) as key:
            return np.asarray(_drawn(self._scaled, key, x, noise_var, count), float)


@partial(bounded_jit, static_argnames="count")
def _drawn(model: ChannelModel, key: Array, x: Any, noise_var: Array, count: int) -> Array:
    return jax.vmap(lambda key: model.draw(key, x, noise_var))(jax.random.split(key, count))
