"""One iteration of AMP: the order in which panels are updated, in the forms that suit XLA."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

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
        """Whether it takes the words of a batch at once."""

    @property
    def traces_schedule(self) -> bool:
        """Whether a schedule may also be a traced flag, true for the sweep."""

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


class InJax(NamedTuple):
    """The `Engine` that defines the result."""

    lockstep: bool
    traces_schedule: bool = False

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
        """Update the ``active`` panels (None: all) once.

        With ``lockstep`` the work does not depend on ``active``, which suits an accelerator and
        ``vmap``: every panel is computed and the others are discarded. Without it they are left
        out, which suits a CPU. The result is the same.
        """
        state, panels, lockstep = varying_with(state, problem), problem.A.code.panels, self.lockstep

        def updated(source: AMPState, panel: Array, old: Belief) -> Belief:
            new = amp.update(problem, source, panel, old.posterior)
            if lockstep and active is not None:
                return jax.tree.map(lambda a, b: jnp.where(active[panel], a, b), new, old)
            return new

        def visit(turn: Array, current: AMPState) -> AMPState:
            panel = order[turn]
            # Reading an array that the loop also writes can make XLA copy it on every turn.
            old = jax.tree.map(lambda x: x[panel], state.beliefs)
            old = old._replace(posterior=current.beliefs.posterior[panel])
            new = updated(current if schedule == "sweep" else state, panel, old)
            beliefs = jax.tree.map(
                lambda x, value: lax.dynamic_update_index_in_dim(x, value, panel, 0),
                current.beliefs,
                new,
            )
            if schedule == "parallel":
                return replace(current, beliefs=beliefs)
            rows = jnp.asarray(panels.rows)[panel]
            z = current.z.at[rows].add(old.u - new.u)
            gamma = current.gamma.at[rows].add(new.gamma - old.gamma)
            return replace(current, beliefs=beliefs, z=z, gamma=gamma)

        order = jnp.asarray(both_ends_inward(panels.count))
        if lockstep and schedule == "parallel":
            beliefs = jax.vmap(updated, (None, 0, 0))(
                state, jnp.arange(panels.count), state.beliefs
            )
        elif lockstep or active is None:
            beliefs = lax.fori_loop(0, panels.count, visit, state).beliefs
        else:
            order = order[jnp.flatnonzero(active[order], size=panels.count)]
            beliefs = lax.fori_loop(0, active.sum(), visit, state).beliefs
        return amp.residual(problem, beliefs)  # summing afresh also clears a sweep's rounding

    def extrinsic(self, problem: Problem, state: AMPState) -> tuple[Any, Array]:
        messages, log_prior = problem.coupling.extrinsic(state.posterior, state.messages)
        return messages, layout.to_panels(problem.A.code, log_prior)

    def first_prior(self, outer: OuterCode, posterior: Array) -> Array:
        return outer.extrinsic(posterior, outer.init(posterior))[1]

    def codeword(self, problem: Problem, word: Array) -> Array:
        return _codeword(problem.A, word)

    def distances(self, code: Code, state: AMPState, g: Array) -> Array:
        return energy(g[code.panels.rows] - state.beliefs.g)


def both_ends_inward(count: int) -> np.ndarray:
    """0, count − 1, 1, count − 2, ...: the way the decoding wave travels."""
    turn = np.arange(count, dtype=np.int32)
    return np.where(turn % 2, count - 1 - turn // 2, turn // 2)
