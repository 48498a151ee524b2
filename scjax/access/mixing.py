"""A keyed bijection of messages, after which any distinct ones lie on the ring as random ones do.

Real messages share headers and differ in few bits, so without it their paths would run together.
It is a Feistel network: each round flips every other bit by a hash of the rest, and undoes itself.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.transforms import varying_with

_ROUNDS = 8


class Mixing:
    """Of a codebook."""

    words: Any  # from `draw`

    def mixed(self, messages: Array, *, back: bool = False) -> Array:
        """From rows of users' bits to those that go on the ring, or ``back``."""
        return jax.vmap(lambda row: mixed(self.words, row, back=back))(messages)


def draw(key: Array, bits: int) -> Array:
    """A word for each round and bit."""
    return jax.random.bits(key, (_ROUNDS, bits), jnp.uint32)


def mixed(words: Array | None, message: Array, *, back: bool = False) -> Array:
    """One message of zeros and ones, mixed or mixed ``back``; without words, as it is."""
    if words is None:
        return message

    def flip(message: Array, turn: tuple[Array, Array]) -> tuple[Array, None]:
        own, kept = turn
        total = jnp.where(kept & (message > 0), own, 0).sum(dtype=jnp.uint32)
        flipped = message ^ hash_bit(total + own).astype(message.dtype)
        return jnp.where(kept, message, flipped), None

    rounds, bits = np.indices(words.shape)
    turns = words, (rounds + bits) % 2 == 0
    return lax.scan(flip, varying_with(message, words), turns, reverse=back)[0]


def hash_bit(x: Array) -> Array:
    """Of each word."""
    for factor in (0x9E3779B1, 0x85EBCA6B):
        x = (x ^ x >> 16) * np.uint32(factor)
    return x >> 31
