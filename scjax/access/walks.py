"""AMP on a ring code, as an `Iteration`: round the ring and back, updating each section in passing.

The update and the stop rule are those of any SPARC. But the ring gives one section's prior at a
time, as the walk reaches it, where a `Coupling` gives all once an iteration.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support.transforms import varying_with
from scjax.access import flows
from scjax.access.flows import Flows
from scjax.access.ring import RingCode
from scjax.codec import AMPState, Problem, amp, stopping


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class RingState(AMPState):
    """AMP's state, and what the rings carry."""

    flows: Flows


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Walk:
    """It defines the result; a subclass may compute `there_and_back` on other hardware."""

    problem: Problem
    ring: RingCode
    users: Array  # that are expected in a group
    tolerance: Array

    def init(self) -> RingState:
        start = amp.start(self.problem.A, self.problem.y)
        return stopping.started(self.problem, _with(start, flows.start(self.ring, self.users)))

    def step(self, state: RingState) -> RingState:
        new = self.there_and_back(state)
        progress = stopping.progress(self.problem, self.tolerance, state, new, True, False)
        return replace(new, progress=progress)

    def done(self, state: RingState) -> Array:
        return state.done

    def there_and_back(self, state: RingState) -> RingState:
        """Every section's update, twice."""
        return self._walk(self._walk(state, True), False)

    def means(self, state: RingState) -> Array:
        """β, ``(panels, M)``."""
        return state.beliefs.posterior[:, :, 0]

    def evidence(self, state: RingState) -> Array:
        """s/ς, ``(panels, M)``."""
        panels = jnp.arange(self.problem.A.code.L), state.beliefs.posterior
        return lax.map(lambda x: amp.evidence(self.problem, state, *x)[0], panels)[:, :, 0]

    def precision(self, state: RingState) -> Array:
        """1/ς, ``(panels,)``."""
        panels = jnp.arange(self.problem.A.code.L)
        return lax.map(lambda panel: amp.response(self.problem, state, panel)[1], panels)[:, 0]

    def _walk(self, state: RingState, forward: bool) -> RingState:
        problem, ring, old = self.problem, self.ring, state.flows

        def visit(entering: Array, panel: Array, beta: Array, *held: Array) -> Any:
            s, precision, g = amp.evidence(problem, state, panel, beta)  # on rows of its own
            tau = 1 / precision[0]
            ratios = problem.A.code.prior.log_ratios(s[:, 0] * tau, tau)
            log_prior, sent, leaving, fugacity = flows.through(
                ring, forward, self.users, panel // ring.groups, ratios, entering, *held
            )
            belief = amp.believed(problem, panel, log_prior.reshape(-1, 1), s, precision, g)
            return leaving, (belief, sent, fugacity)

        shape = ring.sections, ring.groups
        panels = jnp.arange(problem.A.code.L, dtype=jnp.int32).reshape(shape)
        sections = panels, state.beliefs.posterior.reshape(*shape, -1, 1), old.sent, old.fugacity
        end, (beliefs, sent, fugacity) = lax.scan(
            lambda entering, section: jax.vmap(visit)(entering, *section),
            varying_with(old.ends[1 - forward], problem),
            sections,
            reverse=not forward,
        )
        beliefs = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), beliefs)
        new = Flows(sent, old.ends.at[1 - forward].set(end), fugacity)
        return _with(amp.residual(problem, beliefs), new)


def _with(state: AMPState, carried: Flows) -> RingState:
    return RingState(state.beliefs, state.z, state.gamma, state.prior, carried)
