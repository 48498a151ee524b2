"""One frame of unsourced access: draw the users' messages, add their codewords, and count."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax.access.codebook import RingDesign, codeword
from scjax.access.decoder import Listed
from scjax.codec import awgn


def draw(
    A: RingDesign, message_key: Array, noise_key: Array, users: int, noise_var: Array
) -> tuple[Array, Array, Array]:
    """The messages, ``(users, bits)``; y; and the energy that was sent, as a sum over the users."""

    def add(sums: tuple[Array, Array], message: Array) -> tuple[tuple[Array, Array], None]:
        x = codeword(A, message)
        return (sums[0] + x, sums[1] + jnp.sum(x**2)), None

    with keys.fixed_stream(message_key) as key:
        messages = (jax.random.bits(key, (users, A.ring.bits), jnp.uint32) & 1).astype(jnp.int32)
    nothing = jnp.zeros(A.ring.n, noise_var.dtype)
    x, energy = lax.scan(add, (nothing, nothing[0]), A.mixed(messages))[0]
    return messages, awgn(noise_key, x, noise_var), energy


def count_errors(messages: ArrayLike, out: Listed) -> tuple[Array, Array]:
    """The users whose message is not on the list; and the entries that no user sent."""
    messages = checks.array(messages)
    checks.shape("messages", messages, (*messages.shape[:1], out.messages.shape[-1]), "users, bits")
    same = (messages.astype(out.messages.dtype)[:, None] == out.messages[None]).all(
        axis=2
    ) & out.found[None]
    missed, invented = ~same.any(axis=1), out.found & ~same.any(axis=0)
    return missed.sum(dtype=jnp.int32), invented.sum(dtype=jnp.int32)
