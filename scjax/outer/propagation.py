"""Belief propagation over GF(2^m), as in the SR-LDPC codes of Ebert, Chamberland and Narayanan.

The *messages*, ``(checks, degree, K·M)``, are what each check tells each of its sections. A
section's posterior is its likelihood times all its messages.
"""

from functools import reduce
from typing import Any

import jax.numpy as jnp
import scipy
from jax import Array, lax
from jax.typing import DTypeLike

from scjax._support import walsh
from scjax._support.numerics import PRECISION


def floor(dtype: DTypeLike) -> float:
    """The least that a message can be: the transform's rounding errors are about this large."""
    return 8 * float(jnp.finfo(dtype).eps)


def log_prior(outer: Any, messages: Array) -> Array:
    """The logarithm of the product of each section's messages, ``(L, K·M)``."""
    rows = _wide(messages).reshape(-1, outer.symbols)
    heard = [rows.at[edges].get(mode="fill", fill_value=1) for edges in outer.edges.T]
    # Five floors multiply without underflow, and a logarithm is dear.
    products = [reduce(jnp.multiply, heard[i : i + 5]) for i in range(0, len(heard), 5)]
    return reduce(jnp.add, map(jnp.log, products))


def propagate(outer: Any, posterior: Array, messages: Array) -> Array:
    """One round: new messages, from the ``(L, K·M)`` posterior that the old ones led to.

    Messages in bfloat16 stay so, and then the transforms keep only the digits that matter.
    """
    gf, limits, rough = outer.gf, jnp.finfo(posterior.dtype), messages.dtype == jnp.bfloat16
    x = jnp.arange(gf.size, dtype=jnp.int32)[None, None]
    weights = outer.weights[..., None]

    def at_multiples(p: Array, h: Array) -> Array:
        """p(h·x) for each x."""
        if outer.unweighted:
            return p
        return jnp.take_along_axis(p, gf.multiply(h, x), axis=2, mode="promise_in_bounds")

    # What a section knows apart from this check, as the distribution of its term h_e·x_e.
    terms = at_multiples(
        posterior[outer.members] / _wide(messages) + limits.tiny, outer.inverses[..., None]
    )
    spectra = walsh.by_products(terms.astype(jnp.bfloat16)) if rough else _transform(terms)
    spectra = jnp.where(weights == 0, 1, spectra / spectra[..., :1])
    # A term equals the sum of the others, whose distribution is a convolution.
    sums = (walsh.in_two_parts if rough else _transform)(_products_of_the_others(spectra)) / gf.size
    return at_multiples(jnp.maximum(sums, floor(sums.dtype)).astype(messages.dtype), weights)


def _wide(messages: Array) -> Array:
    return messages.astype(jnp.promote_types(messages.dtype, jnp.float32))


def _products_of_the_others(x: Array) -> Array:
    """Along the second axis. A factor within one rounding error of zero is moved off it."""
    eps = jnp.finfo(x.dtype).eps
    x += lax.stop_gradient(jnp.where(abs(x) < eps, eps - x, 0))
    return jnp.prod(x, axis=1, keepdims=True) / x


def _transform(x: Array) -> Array:
    """The Walsh-Hadamard transform along the last axis."""
    return lax.platform_dependent(x, cpu=_in_two_factors, default=walsh.by_products)


def _in_two_factors(x: Array) -> Array:
    low = min(x.shape[-1], 2 ** (x.shape[-1].bit_length() // 2))
    high = x.shape[-1] // low
    y = jnp.matmul(x.reshape(-1, low), scipy.linalg.hadamard(low, x.dtype), precision=PRECISION)
    y = y.reshape(-1, high, low)
    factor = jnp.broadcast_to(scipy.linalg.hadamard(high, x.dtype), (len(y), high, high))
    return jnp.matmul(factor, y, precision=PRECISION).reshape(x.shape)
