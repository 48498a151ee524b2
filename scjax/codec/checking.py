"""The outer code inside the denoiser: its checks' messages act as a prior on the sections."""

import math
from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from scjax.codec.options import Schedule
from scjax.codec.schedules import Engine
from scjax.codec.state import AMPState, Problem
from scjax.outer import propagation

# A check's message departs from uniform by about K·M·exp(−Σψ), summed over its sections.
_FAINTEST = 0.02
# While the decoder expects more wrong sections than this, checks that hold may do so by chance.
_SURE = 0.25


def with_silent_checks(problem: Problem, state: AMPState) -> AMPState:
    """The state, ready for `iterate`."""
    code = problem.A.code
    if code.outer is None or state.advice is not None:
        return state
    return replace(state, advice=propagation.silence(code.outer, code.W.dtype))


def iterate(problem: Problem, state: AMPState, engine: Engine, schedule: Schedule) -> AMPState:
    """One round of belief propagation, if there is an outer code; then AMP on every panel."""
    problem, advice = engine.prepare(problem), None
    if state.advice is not None:
        advice, prior = engine.advise(problem.A.code, state)
        problem = replace(
            problem, log_prior=prior if problem.log_prior is None else prior + problem.log_prior
        )
    new = engine.iterate(problem, replace(state, advice=None), None, schedule)
    return replace(new, advice=advice)


def informative(problem: Problem, state: AMPState) -> Array:
    """Whether any check knows enough of its sections to tell them something."""
    outer = problem.A.code.outer
    doubt = jnp.where(outer.weights == 0, 0, state.beliefs.psi.reshape(-1)[outer.members])
    return doubt.sum(axis=1).min() < math.log(outer.symbols / _FAINTEST)


def succeeded(problem: Problem, state: AMPState) -> Array:
    """Whether the decisions are firm and satisfy every check."""
    return (state.beliefs.psi.sum() < _SURE) & problem.A.code.outer.holds(state.likeliest)
