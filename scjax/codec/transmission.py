"""The encoder x = Aβ, and its way through a channel."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax._support.numerics import nan_unless
from scjax._support.transforms import bounded_jit
from scjax.channels import AWGN, ChannelModel, Through, channel_model
from scjax.codes import checked_message, section_vectors
from scjax.designs import Design, products, watched


def encode(A: Design, message: ArrayLike) -> Array:
    """The codeword x = Aβ, ``(n,)``, for L symbols in [0, K·M); or, with a `Prior`, for β.

    Under ``jit`` a bad message makes the whole codeword NaN, which `decode` reports.
    """
    symbols, valid = checked_message(A.code, message)
    if A.code.outer is not None:
        holds = A.code.outer.holds(symbols)
        if checks.concrete(holds) is not None and not holds:
            raise ValueError("the message fails its outer code's checks; use bits_to_message")
        valid &= holds
    return _encode(watched(A), symbols, valid)


@bounded_jit
def _encode(A: Design, symbols: Array, valid: Array) -> Array:
    return nan_unless(valid, codeword(A, symbols))


def codeword(A: Design, symbols: Array) -> Array:
    """`encode`, for any symbols that are in range."""
    by_panel = symbols.reshape(A.code.panels.count, -1, *symbols.shape[1:])
    return products.codeword(A, lambda p: section_vectors(A.code, by_panel[p]))


def awgn(key: Array, x: ArrayLike, noise_var: ArrayLike) -> Array:
    """x plus white Gaussian noise: `transmit` through the paper's channel."""
    return transmit(key, x, noise_var)


def transmit(
    key: Array,
    x: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    through: Through = "awgn",
    power: ArrayLike | None = None,
) -> Any:
    """What the receiver gets, as `decode` takes it: an array like x, or a tuple of them.

    Args:
        key: for the channel's randomness.
        x: the codeword, or a batch of them.
        noise_var: σ², the total over both parts for a complex x; one number, or one for each
            sample, where inf loses it. The binary channels need none.
        through: a `ChannelModel`, or its spelling, such as ``"erasure:0.2"``.
        power: ``code.power``, for a model that is relative to it, as ``adc`` and ``clip`` are.

    Under ``jit``, bad input makes all of it NaN, which `decode` reports.
    """
    x = checks.array(x) if jnp.iscomplexobj(x) else checks.floating("x", x)
    model, dtype = channel_model(through), jnp.finfo(x.dtype).dtype  # x.real would be compiled
    noise_var = model.noise(noise_var)
    if np.ndim(noise_var):
        valid = checks.variances(noise_var, x.shape[-1:])
        sigma2 = nan_unless(valid, checks.floating("noise_var", noise_var).astype(dtype))
    else:
        sigma2 = checks.scalar("noise_var", noise_var, dtype, zero=True)
    power = None if power is None else checks.scalar("power", power, dtype)
    with keys.fixed_stream(key) as key:
        return _transmit(key, x, sigma2, checks.owned(model), power)


@bounded_jit
def _transmit(key: Array, x: Array, noise_var: Array, model: ChannelModel, power: Any) -> Any:
    if type(model) is AWGN and not noise_var.ndim:
        return model.receive(key, x, noise_var)
    parts, kept = 1 + jnp.iscomplexobj(x), noise_var != jnp.inf
    nominal = jnp.where(kept, noise_var, 0).sum() / jnp.maximum(kept.sum(), 1)
    scaled = model.scaled(None if power is None else power / parts, nominal / parts)
    y = scaled.receive(key, x, jnp.broadcast_to(noise_var, x.shape) if kept.ndim else noise_var)
    good = model.valid() & ~jnp.isnan(nominal + (0 if power is None else power))
    # A sign or a cell would otherwise hide the NaN of a bad codeword.
    return jax.tree.map(lambda part: nan_unless(good & ~jnp.isnan(x), part.astype(x.dtype)), y)
