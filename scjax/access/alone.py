"""One user alone: nothing interferes, and the ring is a tail-biting trellis for Viterbi's rule."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import PRECISION
from scjax._support.transforms import varying_with
from scjax.access.codebook import RingDesign, codeword
from scjax.designs import products

_WINDOWS = 3  # that the walk goes on for, before and after a whole turn


def nearest(A: RingDesign, y: Array) -> Array:
    """The mixed message whose codeword is nearest to y, or nearly always so, for one group.

    The best path of more than one turn need not close. So each stretch of one turn is read as a
    message, and the nearest of those is taken.
    """
    ring = A.ring
    sections, ways, M = ring.sections, 2**ring.step, ring.sparc.M
    turns = jnp.arange(sections + 2 * _WINDOWS * ring.window // ring.step, dtype=jnp.int32)
    row_gain, section_gain = products.gains(A, slice(None))
    heard = (products.received(A.code, "y", y).reshape(row_gain.shape) * row_gain).reshape(
        sections, -1
    )
    heard *= section_gain * A.signs.astype(y.dtype)
    low = 2 ** (ring.window // 2)
    upper, lower = jnp.arange(0, M, low, dtype=jnp.int32), jnp.arange(low, dtype=jnp.int32)

    def advance(scores: Array, section: Array) -> tuple[Array, Array]:
        def signs(part: Array) -> tuple[Array, Array]:  # H's entries are products of two
            odd = lax.population_count(A.picks[section][:, None] & part[None]) & 1
            barred = part & jnp.asarray(ring.padding)[section] > 0
            return (1 - 2 * odd).astype(y.dtype), jnp.where(barred, -jnp.inf, 0).astype(y.dtype)

        (left, barred_left), (right, barred_right) = signs(upper), signs(lower)
        gains = jnp.matmul(left.T * heard[section][None], right, precision=PRECISION)
        gains += barred_left[:, None] + barred_right[None]
        edges = (gains.reshape(-1, ways) + scores[:, None]).reshape(ways, -1)
        best, choice = edges[0], jnp.zeros(M // ways, jnp.int8)
        for way in range(1, ways):
            best, choice = jnp.maximum(best, edges[way]), jnp.where(edges[way] > best, way, choice)
        return best, choice

    def back(state: Array, choice: Array) -> tuple[Array, Array]:
        edge = choice[state].astype(jnp.int32) * (M // ways) + state
        return edge // ways, edge

    start = varying_with(jnp.zeros(M // ways, y.dtype), A, y)
    scores, choices = lax.scan(advance, start, turns % sections)
    edges = lax.scan(back, jnp.argmax(scores).astype(jnp.int32), choices, reverse=True)[1]

    def read(first: Array) -> Array:
        return ring.message(
            0 * first, jnp.roll(lax.dynamic_slice(edges, (first,), (sections,)), first)
        )

    messages = jax.vmap(read)(turns[: len(turns) - sections + 1])
    words = jax.vmap(lambda message: codeword(A, message))(messages)
    return messages[jnp.argmax(jnp.matmul(words, y, precision=PRECISION))]
