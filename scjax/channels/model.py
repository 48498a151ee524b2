"""What a channel model is: two functions, from which the rest follows by differentiation."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import MISSING, Field, dataclass, fields
from functools import partial
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from scjax._support import checks, keys

MODELS: dict[str, type["ChannelModel"]] = {}  # by name: every subclass that has been defined
_SAMPLES = 2**15  # of the Fisher information of a model that has no formula for it


@dataclass_transform(frozen_default=True)
class ChannelModel(ABC):
    """A memoryless channel. Subclass it, with `draw`, `log_likelihood` and any parameters.

    A subclass is a frozen dataclass and a pytree, with no decorator. Its methods take real arrays,
    and treat each entry alone. On the complex channel they get both parts, each with half of every
    variance. An observation is an array, or a tuple of arrays, with the shape of x.

    Attributes:
        name: in ``--through`` and in result files; by default that of the class, in lower case.
        noisy: False if the noise variance means nothing to it.
        quadratic: True if ℓ is that of a Gaussian channel with a known gain and variance for each
            sample. The decoder then differentiates it only once.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    name: ClassVar[str]
    noisy: ClassVar[bool] = True
    quadratic: ClassVar[bool] = False

    @abstractmethod
    def draw(self, key: Array, x: Array, noise_var: Array) -> Any:
        """What the receiver gets when x is sent."""

    @abstractmethod
    def log_likelihood(self, y: Any, p: Array, V: Array, noise_var: Array) -> Array:
        """ℓ = ln E P(y | x) for x ~ N(p, V); −inf for a y that the channel cannot produce."""

    def valid(self) -> Any:
        """Whether the parameters are in range. It may raise for those that can be seen."""
        return True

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

    @property
    def parameters(self) -> dict[str, Any]:
        """Those that `spelling` gives, by name."""
        return {f.name: getattr(self, f.name) for f in spelt_fields(type(self))}

    @property
    def spelling(self) -> str:
        """As ``--through`` takes it, and a result file has it."""
        values, defaults = list(self.parameters.values()), [f.default for f in fields(self)]
        while values and _spelt(values[-1]) == _spelt(defaults[len(values) - 1]):
            values.pop()
        return self.name + ":" * bool(values) + ",".join(map(_spelt, values))

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        jax.tree_util.register_pytree_node(cls, _flatten, partial(_unflatten, cls))
        cls.name = vars(cls).get("name", cls.__name__.lower())
        if cls.name in MODELS and MODELS[cls.name].is_shipped():
            raise ValueError(f"{cls.name} is the name of a shipped channel; choose another")
        if not cls.__name__.startswith("_"):
            MODELS[cls.name] = cls

    def __post_init__(self) -> None:
        checks.unmasked(*vars(self).values())
        if (seen := checks.concrete(self.valid())) is not None and not seen.all():
            raise ValueError(f"the parameters of {self!r} are out of range")

    @classmethod
    def is_shipped(cls) -> bool:
        """Whether it is one of the package's own."""
        return cls.__module__.startswith("scjax.")


Through = ChannelModel | str


def channel_model(through: Through) -> ChannelModel:
    """The model that a spelling such as ``"impulse:0.01,100"`` names; a model is left as it is.

    >>> channel_model("erasure:0.2")
    Erasure(p=0.2)
    """
    if isinstance(through, ChannelModel):
        return through
    if not isinstance(through, str):
        raise ValueError(f"through must be a ChannelModel or its spelling, got {through!r:.60}")
    name, colon, rest = through.strip().partition(":")
    if name not in MODELS:
        forms = ", ".join(map(form, MODELS.values()))
        raise ValueError(f"there is no channel named {name!r:.40}; there are {forms}")
    own = spelt_fields(MODELS[name])
    try:
        values = [float(word) for word in rest.split(",")] if colon else []
        if sum(f.default is MISSING for f in own) > len(values) or len(values) > len(own):
            raise ValueError
    except ValueError:
        raise ValueError(
            f"the channel {through!r:.60} should have the form {form(MODELS[name])}"
        ) from None
    whole = [f.type in (int, "int") and x.is_integer() for f, x in zip(own, values, strict=False)]
    return MODELS[name](*(int(x) if is_int else x for x, is_int in zip(values, whole, strict=True)))


def to_parts(x: Array, dimensions: int) -> Array:
    """With a last axis that holds x; or its real and imaginary parts."""
    return jnp.stack([x.real, x.imag], axis=-1) if dimensions == 2 else x[..., None]


def from_parts(parts: Array) -> Array:
    """The inverse of `to_parts`."""
    if parts.shape[-1] == 1:
        return parts[..., 0]
    parts = parts.astype(jnp.promote_types(parts.dtype, jnp.float32))
    return lax.complex(parts[..., 0], parts[..., 1])


def in_range(name: str, value: Any, least: float, most: float, *, whole: bool = False) -> Array:
    """Whether a parameter is one number in this range."""
    checks.shape(name, value, (), "one number")
    return checks.every(
        name,
        value,
        lambda x: (x >= least) & (x <= most) & ((x % 1 == 0) | (not whole)),
        f"{'a whole number ' * whole}from {least:g} to {most:g}",
    )


def spelt_fields(kind: type[ChannelModel]) -> list[Field[Any]]:
    """The parameters that a spelling gives, in its order."""
    return [f for f in fields(kind) if not f.kw_only]


def form(kind: type[ChannelModel]) -> str:
    """How a kind of model is spelt, such as ``adc:BITS[,STEP]``."""
    own = spelt_fields(kind)
    marked = [(("," if i else ":") + f.name.upper(), f.default) for i, f in enumerate(own)]
    return kind.name + "".join(x if default is MISSING else f"[{x}]" for x, default in marked)


def _spelt(value: Any) -> str:
    if value is None or value is MISSING or isinstance(value, str):
        return str(value)
    numbers = np.asarray(value, np.float32)
    if numbers.ndim:
        return "a" + hashlib.sha256(numbers.astype("<f4").tobytes()).hexdigest()[:8]
    return str(numbers + 0).removesuffix(".0")


def _flatten(model: ChannelModel) -> tuple[list[Any], tuple[Any, ...]]:
    values = [(getattr(model, f.name), f.metadata.get("static")) for f in fields(model)]
    return [x for x, static in values if not static], tuple(x for x, static in values if static)


def _unflatten(kind: type[ChannelModel], static: Any, leaves: Any) -> ChannelModel:
    """Without the checks, since JAX also fills a tree with things that are not numbers."""
    model, sources = object.__new__(kind), (iter(leaves), iter(static))
    for f in fields(kind):
        vars(model)[f.name] = next(sources[bool(f.metadata.get("static"))])
    return model
