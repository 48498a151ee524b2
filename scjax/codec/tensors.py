"""The `Engine` for an accelerator: `amp.update` on a `TensorDesign`, in 32 bits or in 16."""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support.numerics import apart
from scjax.codec import amp
from scjax.codec.schedules import InJax
from scjax.codec.state import AMPState, Belief, Problem
from scjax.codec.transmission import codeword
from scjax.codes import Schedule
from scjax.designs import TensorDesign

_CERTAIN = 2.0**15  # a probability of 1 in float16, which then reaches down to 2e-12


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _State(AMPState):
    """It keeps the posterior as ``(panels, sections, K·M)``, and no g, since nothing is skipped."""

    @property
    def posterior(self) -> Array:
        return _wide(self.beliefs.posterior).reshape(-1, self.prior.symbols)

    @property
    def likeliest(self) -> Array:
        return jax.lax.argmax(self.beliefs.posterior, 2, jnp.int32).reshape(-1)


@dataclass(frozen=True, eq=False)
class InTensors(InJax):
    """It lays a Hadamard design out once, for many calls."""

    A: TensorDesign

    @property
    def rough(self) -> bool:
        return self.A.dtype == np.float16

    def roughly(self) -> Self:
        return replace(self, A=replace(self.A, dtype=np.float16))

    def start(self, problem: Problem) -> AMPState:
        state = amp.start(problem.A, problem.y)
        posterior = state.beliefs.posterior.swapaxes(1, 2).astype(self.A.dtype)
        return _own(replace(state, beliefs=state.beliefs._replace(posterior=posterior, g=None)))

    def take_over(self, state: AMPState) -> AMPState:
        if not self.rough and state.beliefs.posterior.dtype == jnp.float32:
            return state
        kind = jnp.bfloat16 if self.rough else jnp.float32  # the checks' messages need its range
        state = replace(state, messages=jax.tree.map(lambda x: x.astype(kind), state.messages))
        posterior = state.beliefs.posterior if self.rough else _wide(state.beliefs.posterior)
        return replace(state, beliefs=state.beliefs._replace(posterior=posterior))

    def iterate(
        self,
        problem: Problem,
        state: AMPState,
        active: Array | None,
        schedule: Schedule,
        rough: Any = np.False_,
    ) -> AMPState:
        return _own(super().iterate(replace(problem, A=self.A), state, None, schedule))

    def updated(self, problem: Problem, state: AMPState, panel: Array, posterior: Array) -> Belief:
        problem = replace(problem, section=_Kept(problem.section, self.rough))
        new = amp.update(problem, state, panel, posterior.T)
        return new._replace(posterior=new.posterior.T, g=None)

    def codeword(self, problem: Problem, word: Array) -> Array:
        return codeword(self.A, word)


@dataclass(frozen=True)
class _Kept:
    """The paper's section, with its posterior as the engine keeps it."""

    section: Any
    rough: bool
    energy = 1

    def mean(self, posterior: Array) -> Array:
        return self.section.mean(_wide(posterior))

    def denoised(self, evidence: Array, log_prior: Array | None, *_: Array) -> tuple[Array, Array]:
        found = self.section.posterior(evidence, log_prior)
        kept = apart(((found * _CERTAIN).astype(jnp.float16) if self.rough else found).T).T
        # 1 − ‖β‖² would magnify the rounding of a probability near 1, but (Σ p)² − ‖β‖² does not.
        one = _wide(kept).sum(axis=0) ** 2 if self.rough else 1
        return kept, self.section.doubt(_wide(kept), one)


def _wide(posterior: Array) -> Array:
    if posterior.dtype == jnp.float16:
        return posterior.astype(jnp.float32) * (1 / _CERTAIN)
    return posterior


def _own(state: AMPState) -> _State:
    return _State(state.beliefs, state.z, state.gamma, state.prior)
