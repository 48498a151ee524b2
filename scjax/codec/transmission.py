"""The encoder and the channel: y = Aβ + w."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax._support.numerics import nan_unless
from scjax._support.transforms import bounded_jit
from scjax.codes import checked_message, section_vectors
from scjax.designs import Design, products


def encode(A: Design, message: ArrayLike) -> Array:
    """The codeword x = Aβ, ``(n,)``, for L symbols in [0, K·M).

    Under ``jit`` a bad message makes the whole codeword NaN, which `decode` reports.
    """
    symbols, valid = checked_message(A.code, message)
    if A.code.outer is not None:
        holds = A.code.outer.holds(symbols)
        if checks.concrete(holds) is not None and not holds:
            raise ValueError("the message fails its outer code's checks; use bits_to_message")
        valid &= holds
    return _encode(checks.owned(A), symbols, valid)


@bounded_jit
def _encode(A: Design, symbols: Array, valid: Array) -> Array:
    by_panel = symbols.reshape(A.code.panels.count, -1)
    x = products.codeword(A, lambda p: section_vectors(A.code, by_panel[p]))
    return nan_unless(valid, x)


def awgn(key: Array, x: ArrayLike, noise_var: ArrayLike) -> Array:
    """x plus white Gaussian noise. For complex x, ``noise_var`` is the total over both parts."""
    x = checks.array(x) if jnp.iscomplexobj(x) else checks.floating("x", x)
    noise_var = checks.scalar("noise_var", noise_var, x.real.dtype, zero=True)
    with keys.fixed_stream(key) as key:
        return _add_noise(key, x, noise_var)


@bounded_jit
def _add_noise(key: Array, x: Array, noise_var: Array) -> Array:
    return x + jnp.sqrt(noise_var).astype(x.dtype) * jax.random.normal(key, x.shape, x.dtype)
