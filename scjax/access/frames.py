"""One frame of unsourced access: draw the users' messages, and add their codewords."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from scjax.access.codebook import RingDesign, codeword
from scjax.access.lists import random_messages
from scjax.codec import awgn


def draw(
    A: RingDesign, message_key: Array, noise_key: Array, users: int, noise_var: Array
) -> tuple[Array, Array, Array]:
    """The messages, ``(users, bits)``; y; and the energy that was sent, as a sum over the users."""

    def add(sums: tuple[Array, Array], message: Array) -> tuple[tuple[Array, Array], None]:
        x = codeword(A, message)
        return (sums[0] + x, sums[1] + jnp.sum(x**2)), None

    messages = random_messages(message_key, users, A.ring.bits)
    nothing = jnp.zeros(A.ring.n, noise_var.dtype)
    x, energy = lax.scan(add, (nothing, nothing[0]), A.mixed(messages))[0]
    return messages, awgn(noise_key, x, noise_var), energy
