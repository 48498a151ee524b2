"""What a channel model is: two functions, from which the rest follows by differentiation."""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from scjax._support import keys
from scjax._support.parametric import Parametric

MODELS: dict[str, type["ChannelModel"]] = {}  # by name: every subclass that has been defined
_SAMPLES = 2**15  # of the Fisher information of a model that has no formula for it


class ChannelModel(Parametric):
    """A memoryless channel. Subclass it, with `draw`, `log_likelihood` and any parameters.

    A subclass is a frozen dataclass and a pytree, with no decorator. Its methods take real arrays,
    and treat each entry alone. On the complex channel they get both parts, each with half of every
    variance. An observation is an array, or a tuple of arrays, with the shape of x. A subclass
    that replaces a method of its parent does not inherit `fisher`, `dispersion` or ``quadratic``.

    Attributes:
        name: in ``--through`` and in result files; by default that of the class, in lower case.
        noisy: False if the noise variance means nothing to it.
        quadratic: True if ℓ is that of a Gaussian channel with a known gain and variance for each
            sample. The decoder then differentiates it only once.
    """

    _noun, _models, _formulas = "channel", MODELS, ("fisher", "dispersion", "quadratic")
    noisy: ClassVar[bool] = True
    quadratic: ClassVar[bool] = False

    @abstractmethod
    def draw(self, key: Array, x: Array, noise_var: Array) -> Any:
        """What the receiver gets when x is sent."""

    @abstractmethod
    def log_likelihood(self, y: Any, p: Array, V: Array, noise_var: Array) -> Array:
        """ℓ = ln E P(y | x) for x ~ N(p, V); −inf for a y that the channel cannot produce."""

    def scaled(self, power: Array | None, noise_var: Array) -> Self:
        """The model for a code of this mean power, if its parameters are relative to that."""
        return self

    def noise(self, noise_var: Any) -> Any:
        """A caller's noise variance, which may be None if it means nothing to this model."""
        if noise_var is None and self.noisy:
            raise ValueError(f"the channel {self.name} needs noise_var")
        return 1.0 if noise_var is None else noise_var

    def score(self, y: Any, p: Array, V: Array, noise_var: Array) -> tuple[Array, Array, Array]:
        """ℓ, g = ∂ℓ/∂p and d = −∂²ℓ/∂p²."""

        def slope(p: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda p: self.log_likelihood(y, p, V, noise_var), (p,), (ones,))

        ones = jnp.ones_like(p)
        (value, g), (_, curvature) = jax.jvp(slope, (p,), (ones,))
        return value, g, -curvature

    def fisher(self, V: Array, power: Array, noise_var: Array) -> Array:
        """F = E d, for scalars, where x has this power and the decoder knows it to a variance V.

        By default it is a mean over fixed draws, good to about 1%. The shipped models have formulas
        or quadratures.
        """
        value, g, d = self.sampled_scores(V, power, noise_var, _SAMPLES)
        chance = jax.nn.softmax(value - lax.stop_gradient(value))  # equal, but for the derivative
        excess = g**2 - d  # of mean zero, so the best multiple of it only removes noise
        unit = excess / jnp.maximum(abs(excess).max(), jnp.finfo(V.dtype).tiny)
        share = jnp.sum((d.mean() - d) * unit) / jnp.maximum(jnp.sum(excess * unit), 1e-30)
        return jnp.sum(chance * (d + lax.stop_gradient(jnp.clip(share, 0, 1)) * excess))

    def sampled_scores(
        self, V: Array, power: Array, noise_var: Array, count: int
    ) -> tuple[Array, Array, Array]:
        """`score` for so many fixed draws; see `fisher`."""
        quantiles = special.ndtri((np.arange(count) + 0.5) / count)
        p = jnp.sqrt(power - V) * jnp.asarray(quantiles, V.dtype)
        with keys.fixed_stream(keys.from_seed(0)) as key:
            error_key, channel_key = jax.random.split(key)
            x = p + jnp.sqrt(V) * jax.random.normal(error_key, p.shape, p.dtype)
            y = lax.stop_gradient(self.draw(channel_key, x, noise_var))
        return self.score(y, p, V, noise_var)

    def shared(self, dimensions: int) -> Any:
        """How many real samples share one state of the channel, as in block fading."""
        return 1

    def dispersion(self, snr: Array, dimensions: int) -> tuple[Array, float]:
        """V in nats² for each real dimension, and the normal approximation's multiple of ln N."""
        raise ValueError(f"the normal approximation is not defined for the channel {self.name}")

    def receive(self, key: Array, x: Array, noise_var: Array) -> Any:
        """`draw`, for a real or complex x. A complex observation holds that of each part."""
        if not jnp.iscomplexobj(x):
            return self.draw(key, x, noise_var)
        half = noise_var[..., None] / 2 if noise_var.ndim else noise_var / 2
        return jax.tree.map(from_parts, self.draw(key, to_parts(x, 2), half))

    def parts(self, y: Any, dimensions: int) -> Any:
        """An observation as `log_likelihood` takes it, with a last axis for the parts."""
        return jax.tree.map(partial(to_parts, dimensions=dimensions), y)


Through = ChannelModel | str


def to_parts(x: Array, dimensions: int) -> Array:
    """With a last axis that holds x; or its real and imaginary parts."""
    return jnp.stack([x.real, x.imag], axis=-1) if dimensions == 2 else x[..., None]


def from_parts(parts: Array) -> Array:
    """The inverse of `to_parts`."""
    if parts.shape[-1] == 1:
        return parts[..., 0]
    parts = parts.astype(jnp.promote_types(parts.dtype, jnp.float32))
    return lax.complex(parts[..., 0], parts[..., 1])
