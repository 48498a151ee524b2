"""From beliefs about edges to a list of messages: find closed paths, and choose among them."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax.access.ring import RingCode

_STARTS, _BEAM, _KEPT = 4, 8, 3  # sections to start from; paths followed, and kept, for an edge
_UNLIKELY = 1e-9


def listed(
    ring: RingCode, means: Array, s: Array, precision: Array, room: int, least: Array
) -> tuple[Array, Array, Array]:
    """``room`` messages, likeliest first; each one's log-likelihood ratio, and its least mean.

    The means, ``(panels, M)``, give a first list: take the best path, remove one user from its
    edges, and repeat. Each entry is then chosen again by AMP's evidence s/ς and 1/ς, or dropped if
    its ratio is below ``least``. That cannot come first: a path would borrow other users' edges.
    """
    sections, M = ring.sections, ring.sparc.M
    starts = np.unique(np.arange(_STARTS, dtype=np.int32) * sections // _STARTS)
    edges = min(room + room // 4 + 16, ring.groups * M)
    groups, indices, closed = (
        x.reshape(-1, *x.shape[3:]) for x in lax.map(partial(_closed, ring, means, edges), starts)
    )
    panels = jnp.arange(sections, dtype=jnp.int32)[None] * ring.groups + groups[:, None]
    places, precisions = (panels * M + indices).T, precision[panels].T

    def sharing(path: Array) -> Array:
        return (places == places[:, path][:, None]).astype(means.dtype)

    def take(left: Array, _: None) -> tuple[Array, Array]:
        score = jnp.log(jnp.clip(left, _UNLIKELY, 1)).sum(axis=0)
        best = jnp.argmax(jnp.where(closed, score, -jnp.inf))
        return left - sharing(best), best

    def overlap(path: Array) -> Array:
        return (sharing(path) * precisions).sum(axis=0)

    def review(ratios: Array, path: Array) -> tuple[Array, Any]:
        """Choose one entry again, given the others; or leave it empty."""
        ratios += overlap(path)
        used = ratios[best := jnp.argmax(ratios)] > least
        return ratios - jnp.where(used, overlap(best), 0), (best, ratios[best])

    chosen = lax.scan(take, own := means[panels, indices].T, length=room)[1]
    ratios = jnp.where(closed, (s[panels, indices].T - precisions / 2).sum(axis=0), -jnp.inf)
    ratios = lax.scan(lambda ratios, path: (ratios - overlap(path), None), ratios, chosen)[0]
    chosen, gains = lax.scan(review, ratios, chosen, reverse=True)[1]
    chosen = chosen[order := jnp.argsort(-gains)]
    messages = jax.vmap(ring.message)(groups[chosen], indices[chosen])
    return messages, gains[order], own.min(axis=0)[chosen]


def _closed(ring: RingCode, means: Array, edges: int, start: Array) -> tuple[Array, Array, Array]:
    """A beam search from the likeliest edges of a section: groups, indices, and which are paths."""
    sections, M, ways = ring.sections, ring.sparc.M, 2**ring.step
    by_state = means.reshape(sections, ring.groups, -1, ways)
    padding, digits = jnp.asarray(ring.padding), jnp.arange(ways, dtype=jnp.int32)

    def search(edge: Array) -> tuple[Array, Array, Array]:
        group, first = edge // M, edge % M

        def extend(beam: tuple[Array, Array], turn: Array) -> tuple[Any, Any]:
            score, last = beam
            section, states = (start + turn) % sections, last % (M // ways)
            following = states[:, None] * ways + digits[None]
            around = jnp.maximum((turn - sections) * ring.step + ring.window, 0)  # bits seen before
            fits = following & ((1 << around) - 1) == first >> (ring.window - around)
            fits &= following & padding[section] == 0
            gain = jnp.log(jnp.maximum(by_state[section, group, states], 1e-30))
            scores = jnp.where(fits, score[:, None] + gain, -jnp.inf)
            score, best = lax.top_k(scores.reshape(-1), _BEAM)
            return (score, last := following.reshape(-1)[best]), (best // ways, last)

        def trace(place: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
            return step[0][place], step[1][place]

        alive = (jnp.arange(_BEAM) == 0) & (first & padding[start] == 0)
        beam = jnp.where(alive, 0, -jnp.inf).astype(means.dtype), jnp.full(_BEAM, first)
        (score, _), steps = lax.scan(extend, beam, jnp.arange(1, sections, dtype=jnp.int32))
        later = lax.scan(
            trace, jnp.arange(_KEPT, dtype=jnp.int32) + 0 * first, steps, reverse=True
        )[1]
        indices = jnp.roll(jnp.concatenate([jnp.full((1, _KEPT), first), later]), start, axis=0).T
        return jnp.full(_KEPT, group), indices, score[:_KEPT] > -jnp.inf

    return jax.vmap(search)(lax.top_k(by_state[start].reshape(-1), edges)[1])
