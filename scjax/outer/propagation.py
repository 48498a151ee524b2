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

from scjax._support.numerics import PRECISION


def floor(dtype: DTypeLike) -> float:
    """The least that a message can be: the transform's rounding errors are about this large."""
    return 8 * float(jnp.finfo(dtype).eps)


def log_prior(outer: Any, messages: Array) -> Array:
    """The logarithm of the product of each section's messages, ``(L, K·M)``."""
    rows = messages.reshape(-1, outer.symbols)
    heard = [rows.at[edges].get(mode="fill", fill_value=1) for edges in outer.edges.T]
    # Five floors multiply without underflow, and a logarithm is dear.
    products = [reduce(jnp.multiply, heard[i : i + 5]) for i in range(0, len(heard), 5)]
    return reduce(jnp.add, map(jnp.log, products))


def propagate(outer: Any, posterior: Array, messages: Array) -> Array:
    """One round: new messages, from the ``(L, K·M)`` posterior that the old ones led to."""
    gf, limits = outer.gf, jnp.finfo(messages.dtype)
    x = jnp.arange(gf.size, dtype=jnp.int32)[None, None]
    weights = outer.weights[..., None]

    def at_multiples(p: Array, h: Array) -> Array:
        """p(h·x) for each x."""
        if outer.unweighted:
            return p
        return jnp.take_along_axis(p, gf.multiply(h, x), axis=2, mode="promise_in_bounds")

    # What a section knows apart from this check, as the distribution of its term h_e·x_e.
    terms = at_multiples(
        posterior[outer.members] / messages + limits.tiny, outer.inverses[..., None]
    )
    spectra = _transform(terms)
    spectra = jnp.where(weights == 0, 1, spectra / spectra[..., :1])
    # A term equals the sum of the others, whose distribution is a convolution.
    sums = _transform(_products_of_the_others(spectra)) / gf.size
    return at_multiples(jnp.maximum(sums, floor(sums.dtype)), weights)


def _products_of_the_others(x: Array) -> Array:
    """Along the second axis. Dividing the whole product would fail at a zero."""

    def before(product: Array, factor: Array) -> tuple[Array, Array]:
        return product * factor, product

    x, one = x.swapaxes(0, 1), x[:, 0] * 0 + 1
    left, right = (lax.scan(before, one, x, reverse=reverse)[1] for reverse in (False, True))
    return (left * right).swapaxes(0, 1)


def _transform(x: Array) -> Array:
    """The Walsh-Hadamard transform along the last axis, as two Kronecker factors."""
    low = min(x.shape[-1], 2 ** (x.shape[-1].bit_length() // 2))
    high = x.shape[-1] // low
    y = jnp.matmul(x.reshape(-1, low), scipy.linalg.hadamard(low, x.dtype), precision=PRECISION)
    y = y.reshape(-1, high, low)
    factor = jnp.broadcast_to(scipy.linalg.hadamard(high, x.dtype), (len(y), high, high))
    return jnp.matmul(factor, y, precision=PRECISION).reshape(x.shape)
