"""Belief propagation round a ring: an edge carries 0, 1 or 2 users, and a state keeps their sum.

A message is a pair of ratios (u, v), for one user and for two, against none. It is held along the
first axis. A walk goes forward or backward, and hands on what enters each state.

1. An edge multiplies them by its likelihood ratios, and by w and w²/2.
2. At a state, let I₁ = Σu and I₂ = Σv + Σ_{i<j} u_i·u_j over the edges of the far side, and O₁ and
   O₂ the same over the other edges of the near side. With D = 1 + I₁O₁ + 2·I₂O₂, an edge gets
   ((I₁ + 2·I₂O₁)/D, 2·I₂/D).
3. The fugacity w starts at 2^−step. Two Newton steps hold a section's total near the number of
   users, loosely, since a group's size is random.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import apart
from scjax._support.units import LN2
from scjax.access.ring import RingCode
from scjax.priors import Occupancy

Pair = Any  # of u and v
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
    log_ratios: Pair,
    entering: Array,
    opposed: Array,
    fugacity: Array,
) -> tuple[Array, Array, Array, Array]:
    """Pass one section of one ring, given its evidence and what the last walk sent its edges.

    Returns the edges' extrinsic log-odds of one user and then of two, what this walk sends them,
    what enters the next states, and the new fugacity.
    """
    ways, dtype = 2**ring.step, fugacity.dtype
    allowed = jnp.arange(ring.sparc.M, dtype=jnp.int32) & jnp.asarray(ring.padding)[section] == 0
    counts, orders = np.array([[1], [2]], dtype), np.array([[0], [LN2]], dtype)
    own = jnp.where(allowed[None], counts * fugacity - orders, -jnp.inf)

    def by_state(messages: Pair, tail: bool) -> Pair:
        """An index is its tail state and new bits, or old bits and its head state."""
        pair = _clipped(*(jnp.exp(log_ratios[i] + own[i]) * messages[i] for i in (0, 1)))
        return tuple(x.reshape((-1, ways) if tail else (ways, -1)) for x in pair)

    answers = _answers(entering, by_state(opposed, forward), int(forward))
    sent = apart(tuple(x.reshape(-1) for x in answers))
    leaving = jnp.stack(_all_joined(by_state(sent, not forward), int(not forward)))
    log_prior = apart(tuple(own[i] + jnp.log(sent[i] * opposed[i]) for i in (0, 1)))

    def newton(change: Array) -> Array:
        # As one complex sum, a GPU finds both in one pass.
        moments = Occupancy.moments(
            [log_ratios[i] + log_prior[i] + (i + 1) * change for i in (0, 1)]
        )
        sums = lax.complex(*moments).sum()
        mean, variance, lead = jnp.maximum(sums.real, 1e-20), sums.imag, fugacity + change - plain
        step = (jnp.log(mean / users) + SLACK * lead) / (variance / mean + SLACK)
        return change - jnp.clip(step, -1, 1)

    plain = jnp.asarray(plain_fugacity(ring), dtype)[section]
    change = newton(newton(jnp.zeros_like(fugacity)))
    return (
        jnp.concatenate([log_prior[0] + change, log_prior[1] + 2 * change]),
        jnp.stack(sent),
        leaving * jnp.exp(counts * change),
        fugacity + change,
    )


def _clipped(u: Array, v: Array) -> Pair:
    return jnp.minimum(u, LARGEST), jnp.minimum(v, LARGEST**2)


def _joined(a: Pair, b: Pair) -> Pair:
    """The ratios for one user and for two on two sets of edges together."""
    return a[0] + b[0], a[1] + b[1] + a[0] * b[0]


def _all_joined(edges: Pair, axis: int) -> Pair:
    none = np.zeros((), edges[0].dtype)
    return lax.reduce(edges, (none, none), _joined, [axis])


def _answers(entering: Array, edges: Pair, axis: int) -> Pair:
    """From states to each of their far edges. Two users can pass a state in two ways."""
    forms = {"cpu": partial(_others_in_turn, axis), "default": partial(_others_at_once, axis)}
    (I1, I2), (O1, O2) = jnp.expand_dims(entering, axis + 1), lax.platform_dependent(edges, **forms)
    D = 1 + I1 * O1 + 2 * I2 * O2
    return _clipped((I1 + 2 * I2 * O1) / D, 2 * I2 / D)


def _others_at_once(axis: int, edges: Pair) -> Pair:
    """For each edge, its state's others joined. To subtract it from them all would cancel."""
    others = ~np.eye(edges[0].shape[axis], dtype=bool)
    others = others[None] if axis else others[:, :, None]
    rivals = tuple(jnp.where(others, jnp.expand_dims(x, axis), 0) for x in apart(edges))
    return _all_joined(rivals, axis + 1)


def _others_in_turn(axis: int, edges: Pair) -> Pair:
    """The same, from those before it and those after."""
    u, v = (jnp.moveaxis(x, axis, 0) for x in edges)
    running = partial(
        lax.scan, lambda sums, x: (_joined(sums, x), sums), (0 * u[0], 0 * v[0]), (u, v)
    )
    return tuple(jnp.moveaxis(x, 0, axis) for x in _joined(running()[1], running(reverse=True)[1]))
