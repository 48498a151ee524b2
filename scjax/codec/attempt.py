"""AMP as an `Iteration`: the coupling's round, what may be skipped, the update, and the stop."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax.codec import skipping, stopping
from scjax.codec.iteration import NOBODY, Observer, loop
from scjax.codec.schedules import Engine
from scjax.codec.state import AMPState, Problem
from scjax.codes import Options


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class AMP:
    """The algorithm. Its ``engine`` is the hardware, which only computes the updates."""

    problem: Problem
    options: Options
    engine: Engine = field(metadata={"static": True})
    joined: bool = field(default=False, metadata={"static": True})  # the coupling takes part
    finishes: bool = field(default=False, metadata={"static": True})  # it follows a rough stage

    def init(self) -> AMPState:
        return self.take_over(stopping.started(self.problem, self.engine.start(self.problem)))

    def take_over(self, state: AMPState) -> AMPState:
        """From the stage before. What has settled in 16 bits must settle again."""
        if self.finishes:
            state = replace(state, progress=state.progress._replace(settled=jnp.asarray(False)))
        return self.engine.take_over(state)

    def step(self, state: AMPState) -> AMPState:
        options, engine = self.options, self.engine
        problem = replace(self.problem, output=self.problem.output.near(self.problem.A, state))
        messages, active, rough = state.messages, None, skipping.rough(problem, options, state)
        if self.joined:
            messages, prior = engine.extrinsic(problem, state)
            prior = prior if problem.log_prior is None else prior + problem.log_prior
            problem = replace(problem, log_prior=prior)
        elif options.skip and not engine.lockstep:
            active = skipping.active(problem, options, engine, state)
        new = engine.iterate(problem, _bare(state), active, options.schedule, rough)
        complete = active is None or active.all()
        progress = stopping.progress(problem, options.tolerance, state, new, complete, self.joined)
        return replace(new, messages=messages, progress=progress)

    def done(self, state: AMPState) -> Array:
        near = self.engine.rough and ~skipping.far(self.options, state, checked=False)
        return state.done | (state.progress.joined != self.joined) | near

    def any_step(self, state: AMPState) -> AMPState:
        """`step`, for a state in which the coupling may or may not have joined."""
        if self.problem.coupling is None:
            return self.step(state)
        return lax.cond(state.progress.joined, replace(self, joined=True).step, self.step, state)


class Ending(NamedTuple):
    """How decoding ended."""

    state: AMPState
    iterations: Array
    status: Array
    observed: Array  # see `loop`
    word: Any = None  # the answer, once every attempt has been made


def attempt(
    problem: Problem, options: Options, engine: Engine, observer: Observer = NOBODY
) -> Ending:
    """AMP until it is done, or up to the cap."""
    prepared = engine.prepare(problem)
    # A coupling joins once, and XLA would copy the state through a branch on that in every step.
    phases = (False,) if problem.coupling is None else (False, True)
    stages = [AMP(prepared, options, engine, joined) for joined in phases]
    if skipping.may_round(problem, options) and (rough := engine.roughly()):
        first = replace(stages[0], finishes=True)
        stages = [*(replace(stage, engine=rough) for stage in stages), first, *stages[1:]]
    state, steps, observed = loop(*stages, cap=options.max_iterations, observer=observer)
    return Ending(_bare(state), steps, stopping.status(problem, state), observed)


def _bare(state: AMPState) -> AMPState:
    return replace(state, messages=None, progress=None)
