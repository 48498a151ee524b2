"""Small numerical helpers that several layers share."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

# GPUs and TPUs round float32 products unless told otherwise.
PRECISION = lax.Precision.HIGHEST


def unfused(x: Array) -> Array:
    """x, with infinities made finite, behind an operation that XLA's CPU reductions do not absorb.

    XLA fuses what leads up to a sum or maximum into one library kernel, which is several times
    slower than separate loops when it includes a broadcast. ``optimization_barrier`` is dropped
    before that happens; a clamp is not.
    """
    largest = jnp.finfo(x.dtype).max
    return lax.clamp(-largest, x, largest)


def apart(x: Any) -> Any:
    """x, computed once. On a GPU, XLA would else compute it anew in each kernel that uses it."""
    return lax.optimization_barrier(x)


def squared(x: Array) -> Array:
    """|x|², with no square root."""
    return x.real**2 + x.imag**2 if jnp.iscomplexobj(x) else x**2


def energy(blocks: Array) -> Array:
    """‖·‖² along the last axis."""
    return unfused(squared(blocks)).sum(axis=-1)


def total(matrix: Array) -> Array:
    """Its sum. XLA would unroll one over both axes in full, which takes long to compile."""
    return unfused(matrix.sum(axis=1)).sum()


def everywhere(holds: Array) -> Array:
    """``jnp.all``, which for a long array takes XLA a third of a second to compile."""
    return jnp.max((~holds).astype(jnp.int32), initial=0) == 0


def first_axis_argmax(x: Array) -> Array:
    """Of a matrix. Two plain maxima vectorise; ``jnp.argmax`` is ten times slower."""
    index = jnp.arange(len(x), dtype=jnp.int32)[:, None]
    largest = unfused(x.max(axis=0, keepdims=True))
    return jnp.where(x == largest, index, 0).max(axis=0)


def nan_unless(valid: ArrayLike, x: Array) -> Array:
    """x, or NaN. No NaN is formed for valid input, so ``jax_debug_nans`` finds only real ones."""
    one = jnp.asarray(valid, x.real.dtype)
    return x * (one / one).astype(x.dtype)


def safe_sqrt(x: Array) -> Array:
    """A square root whose gradient at 0 is 0."""
    return jnp.where(x == 0, 0, jnp.sqrt(jnp.where(x == 0, 1, x)))


def safe_log(x: ArrayLike) -> Array:
    """A logarithm that is −inf at 0, with a gradient of 0 there."""
    return jnp.where(x == 0, -jnp.inf, jnp.log(jnp.where(x == 0, 1.0, x)))


def map_panels(function: Callable[[Array], Array], panels: Array) -> Array:
    """Map over the first axis: in turn on a CPU, to stay in its cache, and elsewhere at once."""
    return lax.platform_dependent(
        panels, cpu=lambda panels: lax.map(function, panels), default=jax.vmap(function)
    )


def legendre(ends: Array, count: int) -> tuple[Array, Array]:
    """Gauss nodes and weights for each stretch between the ends along the last axis."""
    nodes, weights = (jnp.asarray(x, ends.dtype) for x in np.polynomial.legendre.leggauss(count))
    ends, shape = lax.stop_gradient(ends), (*[1] * ends.ndim, count)
    half = jnp.diff(ends)[..., None] / 2
    places = ends[..., :-1, None] + half * (nodes.reshape(shape) + 1)
    return tuple(x.reshape(*ends.shape[:-1], -1) for x in (places, half * weights.reshape(shape)))  # type: ignore[return-value]
