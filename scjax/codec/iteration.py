"""One step of the decoder, and the loop that repeats it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import total
from scjax._support.transforms import varying_with
from scjax.codec import skipping, stopping
from scjax.codec.schedules import Engine
from scjax.codec.state import AMPState, Problem, Progress
from scjax.codes import Options


class Observer(NamedTuple):
    """A score of each iterate. Decoding is given up once their sum passes the ceiling."""

    score: Callable[[AMPState], Any] = lambda _: 0
    ceiling: Any = math.inf


NOBODY = Observer()


class Ending(NamedTuple):
    """How decoding ended."""

    state: AMPState
    iterations: Array
    status: Array
    observed: Array  # the observer's sum up to the cap; a decoder that has stopped stays as it is
    word: Any = None  # the answer, once every attempt has been made


def started(problem: Problem, state: AMPState) -> AMPState:
    """An engine's state, ready for its first `step`."""
    code, no, coupling = problem.A.code, jnp.asarray(False), problem.coupling
    nothing = jnp.zeros((code.L, code.section.symbols), code.W.dtype)
    change, doubt = jnp.asarray(jnp.inf, code.W.dtype), total(state.beliefs.psi)
    progress = Progress(jnp.int32(0), change, no, no, doubt)
    messages = None if coupling is None else coupling.init(nothing)
    return replace(state, messages=messages, progress=progress)


def step(
    problem: Problem, options: Options, engine: Engine, state: AMPState, joined: bool | None = None
) -> AMPState:
    """The coupling's round, if it has joined; then AMP. A caller may know whether it has."""
    if joined is None and problem.coupling is not None:
        alone, together = (partial(step, problem, options, engine, joined=x) for x in (False, True))
        return lax.cond(state.progress.joined, together, alone, state)
    problem = replace(problem, output=problem.output.near(problem.A, state))
    messages, active, rough = state.messages, None, skipping.rough(problem, options, state)
    if joined:
        messages, prior = engine.extrinsic(problem, state)
        prior = prior if problem.log_prior is None else prior + problem.log_prior
        problem = replace(problem, log_prior=prior)
    elif options.skip:
        active = skipping.active(problem, options, engine, state)
    new = engine.iterate(problem, _bare(state), active, options.schedule, rough)
    complete = active is None or active.all()
    progress = stopping.progress(problem, options, state, new, complete, bool(joined))
    return replace(new, messages=messages, progress=progress)


def loop(problem: Problem, options: Options, engine: Engine, observer: Observer = NOBODY) -> Ending:
    """`step` until it is done, or up to the cap."""

    def running(joined: bool, carry: tuple[AMPState, Array]) -> Array:
        progress = carry[0].progress
        in_time = (progress.iterations < options.max_iterations) & ~(carry[1] > observer.ceiling)
        return ~carry[0].done & in_time & (progress.joined == joined)

    def advance(joined: bool, carry: tuple[AMPState, Array]) -> tuple[AMPState, Array]:
        state = step(prepared, options, engine, carry[0], joined)
        return state, carry[1] + observer.score(state)

    prepared = engine.prepare(problem)
    carry = started(problem, engine.start(problem)), jnp.zeros_like(options.tolerance)
    # A coupling joins once, and XLA would copy the state through a branch on that in every step.
    for joined in (False, True)[: 1 + (problem.coupling is not None)]:
        carry = varying_with(carry, problem, options)
        carry = lax.while_loop(partial(running, joined), partial(advance, joined), carry)
    (state, observed), iterations = carry, carry[0].progress.iterations
    unused = (options.max_iterations - iterations).astype(observed.dtype)
    observed += unused * observer.score(state)
    return Ending(_bare(state), iterations, stopping.status(problem, state), observed)


def _bare(state: AMPState) -> AMPState:
    return replace(state, messages=None, progress=None)
