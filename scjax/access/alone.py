"""One user alone: nothing interferes, and the ring is a tail-biting trellis for Viterbi's rule."""

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import PRECISION
from scjax._support.transforms import varying_with
from scjax.access.codebook import RingDesign
from scjax.designs import products

_WINDOWS = 2  # for which Viterbi's rule runs in, before and after a whole turn
_BEAM = 256


def nearest(A: RingDesign, y: Array) -> tuple[Array, Array]:
    """For one group: the mixed message with the largest x·y, and that of its best rivals too.

    Viterbi's scores are of paths that need not close. They guide a beam once round the ring,
    backward, which keeps only paths that do. The products come in falling order.
    """
    ring, gains = A.ring, _gains(A, y)
    sections, ways, states = ring.sections, 2**ring.step, ring.sparc.M >> ring.step
    lead = _WINDOWS * ring.window // ring.step

    def forward(scores: Array, section: Array) -> tuple[Array, Array]:
        edges = gains[section].reshape(-1, ways) + scores[:, None]
        return _largest(edges.reshape(ways, -1)), scores

    def backward(scores: Array, section: Array) -> tuple[Array, None]:
        edges = gains[section].reshape(ways, -1) + scores[None]
        return _largest(edges.reshape(-1, ways).T), None

    level, turns = varying_with(jnp.zeros(states, y.dtype), A, y), jnp.arange(-lead, sections)
    arriving, before = lax.scan(forward, level, turns % sections)
    after = lax.scan(backward, level, jnp.arange(lead) % sections, reverse=True)[0]
    width = min(_BEAM, states)
    ends = lax.top_k(arriving + after, width)[1]

    def extend(beam: tuple[Array, Array, Array], section: Array) -> tuple[tuple, tuple]:
        total, state, end = (x[:, None] for x in beam)
        edge = jnp.arange(ways, dtype=jnp.int32)[None] * states + state
        shared = jnp.maximum(ring.window - (section + 1) * ring.step, 0)  # bits, with the end
        closes = (edge >> (ring.window - shared)) == end % (1 << shared)
        total = jnp.where(closes, total + gains[section, edge], -jnp.inf)
        promise = before[lead + section, edge // ways] + total + after[end]
        kept = lax.top_k(promise.reshape(-1), width)[1]
        edge = edge.reshape(-1)[kept]
        return (total.reshape(-1)[kept], edge // ways, end[kept // ways, 0]), (kept // ways, edge)

    def trace(place: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        return step[0][place], step[1][place]

    beam, ring_order = (level[:width], ends, ends), jnp.arange(sections, dtype=jnp.int32)
    (totals, _, _), steps = lax.scan(extend, beam, ring_order, reverse=True)
    totals, order = lax.top_k(totals, width)
    return ring.message(0 * order[0], lax.scan(trace, order[0], steps)[1]), totals


def _largest(rows: Array) -> Array:
    """Of each column; XLA's own reduction over so few is slow."""
    best = rows[0]
    for way in range(1, len(rows)):
        best = jnp.maximum(best, rows[way])
    return best


def _gains(A: RingDesign, y: Array) -> Array:
    """What each edge adds to x·y, ``(sections, M)``. H's entries are products of two halves'."""
    ring = A.ring
    row_gain, section_gain = products.gains(A, slice(None))
    heard = products.received(A.code, "y", y).reshape(row_gain.shape) * row_gain
    heard = heard.reshape(ring.sections, -1) * section_gain * A.signs.astype(y.dtype)
    low = 2 ** (ring.window // 2)

    def of_section(own: tuple[Array, Array, Array]) -> Array:
        picks, heard, padding = own

        def signs(part: Array) -> tuple[Array, Array]:
            odd = lax.population_count(picks[:, None] & part[None]) & 1
            barred = jnp.where(part & padding > 0, -jnp.inf, 0)
            return (1 - 2 * odd).astype(y.dtype), barred.astype(y.dtype)

        left, barred_left = signs(jnp.arange(0, ring.sparc.M, low, dtype=jnp.int32))
        right, barred_right = signs(jnp.arange(low, dtype=jnp.int32))
        gains = jnp.matmul(left.T * heard[None], right, precision=PRECISION)
        return (gains + barred_left[:, None] + barred_right[None]).reshape(-1)

    return lax.map(of_section, (A.picks, heard, jnp.asarray(ring.padding)))
