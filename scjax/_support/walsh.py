"""The Walsh-Hadamard transform as an accelerator wants it: few and large matrix products."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import PRECISION

# Of a Kronecker factor, by the bytes of a number. Beyond, its arithmetic takes longer than another
# pass over the memory would.
_MOST_BITS = {2: 10, 4: 7, 8: 7}


def by_products(x: Array) -> Array:
    """Along the last axis. Numbers of 16 bits are summed in float32, and returned so."""
    shape, dtype, bits = x.shape, x.dtype, x.shape[-1].bit_length() - 1
    stages = max(-(-bits // _MOST_BITS[dtype.itemsize]), 1)
    *high, low = (2 ** ((bits + stage) // stages) for stage in range(stages))
    x = x.reshape(-1, *high, low)
    for axis, size in enumerate(high, 1):
        x = _product(_matrix(size, dtype), x, axis).astype(dtype)
    x = _product(x, _matrix(low, dtype), 0)
    return jnp.transpose(x, (*reversed(range(len(high) + 1)), len(high) + 1)).reshape(shape)


def in_two_parts(x: Array) -> Array:
    """`by_products` of float32 to 16 significant bits, as the sum of two bfloat16 numbers."""
    if x.shape[-1] > 2 ** _MOST_BITS[2]:
        return by_products(x)
    high, H = lax.reduce_precision(x, 8, 7), _matrix(x.shape[-1], jnp.bfloat16)
    parts = jnp.concatenate([high, x - high], axis=-1).astype(jnp.bfloat16)
    return _product(parts, jnp.concatenate([H, H]), 0)


def sampled(x: Array, rows: Array) -> Array:
    """Some entries of a vector's transform. The middle one of three factors forms only those."""
    bits = len(x).bit_length() - 1
    outer = min(max(len(rows).bit_length() // 2, 5), bits // 2)
    H, middle = _matrix(2**outer, x.dtype), np.arange(2 ** (bits - 2 * outer), dtype=np.int32)
    spectrum = _product(_product(H, x.reshape(len(H), len(middle), len(H)), 0), H, 0)
    columns = spectrum.at[rows >> (bits - outer), :, rows % len(H)].get(mode="promise_in_bounds")
    odd = lax.population_count((rows >> outer)[:, None] & middle[None]) & 1
    return jnp.sum(columns * (1 - 2 * odd).astype(x.dtype), axis=1)


def _matrix(size: int, dtype: np.dtype | type) -> Array:
    index = np.arange(size)
    return jnp.asarray(1.0 - 2 * (np.bitwise_count(index[:, None] & index) % 2), dtype)


def _product(a: Array, b: Array, axis: int) -> Array:
    """Over the last axis of a, and this one of b."""
    wide = jnp.promote_types(a.dtype, jnp.float32)
    return jnp.tensordot(a, b, (a.ndim - 1, axis), precision=PRECISION, preferred_element_type=wide)
