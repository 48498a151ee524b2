"""The encoder and the channel: y = Aβ + w."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax.codes import checked_message, section_vectors
from scjax.designs import Design, products


def encode(A: Design, message: ArrayLike) -> Array:
    """The codeword x = Aβ, ``(n,)``, for L symbols in [0, K·M).

    Under ``jit`` a symbol out of range makes the whole codeword NaN, which `decode` reports.
    """
    return _encode(A, *checked_message(A.code, message))


@jax.jit
def _encode(A: Design, symbols: Array, valid: Array) -> Array:
    by_panel = symbols.reshape(A.code.panels.count, -1)
    x = products.codeword(A, lambda p: section_vectors(A.code, by_panel[p]))
    return jnp.where(valid, x, jnp.nan)


def awgn(key: Array, x: ArrayLike, noise_var: ArrayLike) -> Array:
    """x plus white Gaussian noise. For complex x, ``noise_var`` is the total over both parts."""
    x = jnp.asarray(x) if jnp.iscomplexobj(x) else checks.floating("x", x)
    sigma = jnp.sqrt(checks.scalar("noise_var", noise_var, x.real.dtype, zero=True))
    return x + sigma.astype(x.dtype) * jax.random.normal(key, x.shape, x.dtype)
