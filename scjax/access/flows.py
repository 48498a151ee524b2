"""Belief propagation round a ring: an edge carries 0, 1 or 2 users, and a state keeps their sum.

A message is a pair of ratios (u, v), for one user and for two, against none. It is held along the
first axis. A walk goes forward or backward, and hands on what enters each state.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.units import LN2
from scjax.access.ring import RingCode
from scjax.priors import Occupancy

LARGEST = 1e8  # of u; its square is that of v. The products of four then fit in float32
SLACK = 5.0  # ln(fugacity) falls by 1/SLACK times ln(a section's total over the expected one)


class Flows(NamedTuple):
    """What the rings carry from one walk to the next."""

    sent: Array  # (sections, groups, 2, M): from each state to its edges, in the last walk
    ends: Array  # (2, groups, 2, states): what enters state 0 in a walk forward, and backward
    fugacity: Array  # (sections, groups): ln w, the prior weight of a user on an edge


def plain_fugacity(ring: RingCode) -> np.ndarray:
    """For each section, ln(1 / the number of ways in which a path may go on)."""
    return LN2 * (np.bitwise_count(ring.padding % 2**ring.step).astype(int) - ring.step)


def start(ring: RingCode, users: Array) -> Flows:
    """Before any evidence, for so many users in a group."""
    states, shape = 2 ** (ring.window - ring.step), (ring.sections, ring.groups)
    u = jnp.sqrt(users / states)
    return Flows(
        jnp.broadcast_to(jnp.stack([u, u**2])[:, None], (*shape, 2, ring.sparc.M)),
        jnp.broadcast_to(jnp.stack([u, u**2 / 2])[:, None], (2, ring.groups, 2, states)),
        jnp.broadcast_to(plain_fugacity(ring).astype(u.dtype)[:, None], shape),
    )


def through(
    ring: RingCode,
    forward: bool,
    users: Array,
    section: Array,
    log_ratios: Array,
    entering: Array,
    opposed: Array,
    fugacity: Array,
) -> tuple[Array, Array, Array, Array]:
    """Pass one section of one ring, given its evidence and what the last walk sent its edges.

    Returns the edges' extrinsic log-odds ``(2, M)``, what this walk sends them, what enters the
    next states, and the new fugacity.
    """
    ways, dtype = 2**ring.step, log_ratios.dtype
    allowed = jnp.arange(ring.sparc.M, dtype=jnp.int32) & jnp.asarray(ring.padding)[section] == 0
    counts, orders = np.array([[1], [2]], dtype), np.array([[0], [LN2]], dtype)
    own = jnp.where(allowed[None], counts * fugacity - orders, -jnp.inf)
    weights = jnp.exp(log_ratios + own)

    def by_state(x: Array, tail: bool) -> Array:
        """``(ways, 2, states)``: an index is its tail state and new bits, or old bits and head."""
        return (
            jnp.moveaxis(x.reshape(2, -1, ways), 2, 0)
            if tail
            else x.reshape(2, ways, -1).swapaxes(0, 1)
        )

    answers = _answers(entering, by_state(_clipped(weights * opposed), forward))
    sent = (jnp.moveaxis(answers, 0, 2) if forward else answers.swapaxes(0, 1)).reshape(2, -1)
    leaving = _running(by_state(_clipped(weights * sent), not forward))[0]
    log_prior = own + jnp.log(sent * opposed)

    def newton(_: int, change: Array) -> Array:
        mean, variance = (
            x.sum() for x in Occupancy.moments(log_ratios + log_prior + counts * change)
        )
        mean, lead = jnp.maximum(mean, 1e-20), fugacity + change - plain
        step = (jnp.log(mean / users) + SLACK * lead) / (variance / mean + SLACK)
        return change - jnp.clip(step, -1, 1)

    plain = jnp.asarray(plain_fugacity(ring), dtype)[section]
    change = lax.fori_loop(0, 2, newton, jnp.zeros_like(fugacity + log_prior[0, 0]))
    return log_prior + counts * change, sent, leaving * jnp.exp(counts * change), fugacity + change


def _clipped(x: Array) -> Array:
    return jnp.minimum(x, np.array([[LARGEST], [LARGEST**2]], x.dtype))


def _joined(a: Array, b: Array) -> Array:
    """The ratios for one user and for two on two sets of edges together."""
    return jnp.stack([a[0] + b[0], a[1] + b[1] + a[0] * b[0]])


def _running(edges: Array, reverse: bool = False) -> tuple[Array, Array]:
    """All of a state's edges joined, and for each those before it. Subtraction would cancel."""
    return lax.scan(lambda sums, x: (_joined(sums, x), sums), 0 * edges[0], edges, reverse=reverse)


def _answers(entering: Array, edges: Array) -> Array:
    """From states to each of their far edges. Two users can pass a state in two ways."""

    def answer(sides: tuple[Array, Array]) -> Array:
        (I1, I2), (O1, O2) = entering, _joined(*sides)
        return _clipped(jnp.stack([I1 + 2 * I2 * O1, 2 * I2]) / (1 + I1 * O1 + 2 * I2 * O2)[None])

    return lax.map(answer, (_running(edges)[1], _running(edges, reverse=True)[1]))
