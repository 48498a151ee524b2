"""Random draws that no setting of JAX changes: a key is a codebook, and a seed is its trials."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks


def from_seed(seed: ArrayLike) -> Array:
    """What ``jax.random.key(seed)`` is with JAX's default settings, for a seed below 2^32."""
    words = jnp.stack([jnp.uint32(0), jnp.asarray(seed, jnp.uint32)])
    return jax.random.wrap_key_data(words, impl="threefry2x32")


@contextmanager
def fixed_stream(key: Any) -> Iterator[Array]:
    """The caller's key, in a context in which it draws what it does with the default settings."""
    key = checks.owned(key)
    if getattr(key, "shape", None) == (2,) and key.dtype == jnp.uint32:  # from jax.random.PRNGKey
        key = jax.random.wrap_key_data(key, impl="threefry2x32")
    with jax.threefry_partitionable(True):
        yield key
