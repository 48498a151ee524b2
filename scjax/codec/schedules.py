"""One iteration of AMP: the order in which panels are updated, in the forms that suit XLA."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import energy
from scjax._support.transforms import bounded_jit, varying_with
from scjax.codec import amp
from scjax.codec.state import AMPState, Belief, Problem
from scjax.codec.transmission import codeword
from scjax.codes import Code, Schedule, layout
from scjax.outer import OuterCode

_codeword = bounded_jit(codeword)  # traced once for all its uses


class Engine(Protocol):
    """A way to compute AMP's iteration. All give the same result, up to rounding."""

    @property
    def lockstep(self) -> bool:
        """Whether it takes the words of a batch at once. It then skips no panel."""

    @property
    def traces_schedule(self) -> bool:
        """Whether a schedule may also be a traced flag, true for the sweep."""

    @property
    def rough(self) -> bool:
        """Whether all its iterations are in 16 bits."""

    def roughly(self) -> "Engine | None":
        """Such a form of it, for the iterations that `skipping.rough` allows; if it has one."""

    def take_over(self, state: AMPState) -> AMPState:
        """A state in its own precision."""

    def prepare(self, problem: Problem) -> Problem:
        """The problem with its prior in the engine's own layout."""

    def start(self, problem: Problem) -> AMPState:
        """β = 0 and z = y."""

    def iterate(
        self,
        problem: Problem,
        state: AMPState,
        active: Array | None,
        schedule: Schedule,
        rough: Any = np.False_,
    ) -> AMPState:
        """Update the ``active`` panels (None: all) once; in fewer bits, perhaps, if ``rough``."""

    def extrinsic(self, problem: Problem, state: AMPState) -> tuple[Any, Array]:
        """One round of the coupling: its messages, and their prior as `prepare` has it."""

    def first_prior(self, outer: OuterCode, posterior: Array) -> Array:
        """The log prior, ``(L, K·M)``, that a first round of belief propagation gives."""

    def codeword(self, problem: Problem, word: Array) -> Array:
        """A·β, ``(n,)``, for symbols that are all in range."""

    def distances(self, code: Code, state: AMPState, g: Array) -> Array:
        """‖g_r − the g_r that a panel last saw‖², ``(panels, depth)``."""


@dataclass(frozen=True, eq=False)
class InJax:
    """The `Engine` that defines the result."""

    lockstep: bool
    traces_schedule = False

    @property
    def rough(self) -> bool:
        return False

    def roughly(self) -> Engine | None:
        return None

    def take_over(self, state: AMPState) -> AMPState:
        return state

    def prepare(self, problem: Problem) -> Problem:
        return problem

    def start(self, problem: Problem) -> AMPState:
        return amp.start(problem.A, problem.y)

    def iterate(
        self,
        problem: Problem,
        state: AMPState,
        active: Array | None,
        schedule: Schedule,
        rough: Any = np.False_,
    ) -> AMPState:
        """With ``lockstep``, which suits an accelerator and ``vmap``, all panels are active."""
        state, code = varying_with(state, problem), problem.A.code
        order = jnp.asarray(both_ends_inward(count := code.panels.count))

        def updated(current: AMPState, panel: Array, old: Belief) -> tuple[AMPState, Belief]:
            """A sweep also brings the residual up to date."""
            if schedule == "parallel":
                return current, self.updated(problem, state, panel, old.posterior)
            new, rows = (
                self.updated(problem, current, panel, old.posterior),
                layout.rows_of(code, panel),
            )
            z = current.z.at[rows].add(old.u - new.u)
            gamma = current.gamma.at[rows].add(new.gamma - old.gamma)
            return replace(current, z=z, gamma=gamma), new

        def in_place(turn: Array, current: AMPState) -> AMPState:
            # Reading an array that the loop also writes can make XLA copy it on every turn.
            old = _of(state.beliefs, panel := order[turn])
            old = old._replace(posterior=current.beliefs.posterior[panel])
            current, new = updated(current, panel, old)
            put = partial(lax.dynamic_update_index_in_dim, index=panel, axis=0)
            return replace(current, beliefs=jax.tree.map(put, current.beliefs, new))

        if not self.lockstep:
            if active is not None:
                order = order[jnp.flatnonzero(active[order], size=count)]
            turns = count if active is None else active.sum()
            beliefs = lax.fori_loop(0, turns, in_place, state).beliefs
        elif schedule == "parallel":
            each = jax.vmap(updated, (None, 0, 0), (None, 0))
            beliefs = each(state, jnp.arange(count), state.beliefs)[1]
        else:  # a batch keeps the old beliefs anyway, for the words that have ended
            old = state.beliefs
            _, visited = lax.scan(lambda now, p: updated(now, p, _of(old, p)), state, order)
            beliefs = _of(visited, np.argsort(both_ends_inward(count)))
        return amp.residual(problem, beliefs)  # summing afresh also clears a sweep's rounding

    def updated(self, problem: Problem, state: AMPState, panel: Array, posterior: Array) -> Belief:
        """One panel, as this engine keeps it."""
        return amp.update(problem, state, panel, posterior)

    def extrinsic(self, problem: Problem, state: AMPState) -> tuple[Any, Array]:
        messages, log_prior = problem.coupling.extrinsic(state.posterior, state.messages)
        return messages, layout.to_panels(problem.A.code, log_prior)

    def first_prior(self, outer: OuterCode, posterior: Array) -> Array:
        return outer.extrinsic(posterior, outer.init(posterior))[1]

    def codeword(self, problem: Problem, word: Array) -> Array:
        return _codeword(problem.A, word)

    def distances(self, code: Code, state: AMPState, g: Array) -> Array:
        return energy(g[code.panels.rows] - state.beliefs.g)


def _of(beliefs: Belief, panel: Any) -> Belief:
    return jax.tree.map(lambda x: layout.pick(x, panel), beliefs)


def both_ends_inward(count: int) -> np.ndarray:
    """0, count − 1, 1, count − 2, ...: the way the decoding wave travels."""
    turn = np.arange(count, dtype=np.int32)
    return np.where(turn % 2, count - 1 - turn // 2, turn // 2)
