"""The decoder's loop: which panels to skip, and when to stop."""

from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support.numerics import energy
from scjax._support.transforms import varying_with
from scjax.codec import amp, checking, observing
from scjax.codec.options import RETRY_NOISE, Options
from scjax.codec.schedules import Engine
from scjax.codec.state import AMPState, Problem

# A panel is skipped while its claim is below this share of the largest. A larger share starves a
# creeping front of the wave while the other is busy, and so loses frames at the cap.
_SKIP_SHARE = 0.01
# Once no panel has this much news, decoding is about to end, which takes a complete iteration.
_SKIP_LEVEL = 0.1
# Behind the wave, a panel whose ψ add up to more than this holds a section that may yet turn.
_DOUBT = 1e-3
# Every so many iterations are complete, or a stalled front could wait for ever on its neighbours.
_REFRESH = 8
# Belief propagation is dear, so it waits until an iteration leaves more than this share of ψ.
_SLOW = 0.9
_NEARLY_DONE = 0.02  # the mean ψ at which an iteration adds a half to the effort


class Status(IntEnum):
    """How decoding ended. Without an outer code, convergence does not prove the message right.

    With one, a message that fails a check is ``CHECKS_FAILED``, however the loop ended.
    """

    CONVERGED = 0
    MAX_ITERATIONS = 1
    BAD_INPUT = 2
    CHECKS_FAILED = 3


class Progress(NamedTuple):
    """The state of the loop."""

    state: AMPState
    iterations: Array
    change: Array  # in the last iteration: the largest ‖Δz_r‖²/(Mr·φ_r)
    settled: Array  # whether there is nothing more to do
    stalling: Array  # whether AMP has slowed down where the outer code could help it
    effort: Array  # the sum of `_unfinished` over the iterations


class Ending(NamedTuple):
    """How decoding ended, with all its attempts."""

    state: AMPState
    iterations: Array
    status: Array
    effort: Array  # a smooth count of the iterations, in which a failed attempt lasts to the cap


def status(problem: Problem, state: AMPState, settled: Array) -> Array:
    """The `Status` of a decoder that ends in this state."""
    ending = jnp.where(settled, Status.CONVERGED.value, Status.MAX_ITERATIONS.value)
    if (outer := problem.A.code.outer) is not None:
        ending = jnp.where(outer.holds(state.likeliest), ending, Status.CHECKS_FAILED.value)
    return jnp.where(state.finite, ending, Status.BAD_INPUT.value).astype(jnp.int32)


def change(problem: Problem, old: AMPState, new: AMPState) -> Array:
    """The largest mean squared step of a block of the residual, relative to its variance."""
    code = problem.A.code
    Mr = jnp.asarray(code.block_rows, code.W.dtype)
    return jnp.max(energy(new.z - old.z) / (Mr * abs(amp.variance(problem, old))))


def _unfinished(state: AMPState) -> Array:
    """Near 1 while much is undecoded, and 0 once at most one section is in doubt."""
    doubt = jnp.maximum(state.beliefs.psi.sum() - 1, 0)
    return doubt / (doubt + _NEARLY_DONE * state.beliefs.psi.size)


def _worth_updating(problem: Problem, state: AMPState, engine: Engine) -> Array:
    """The panels that an update would move; all of them if none stands out.

    A panel's news, Σ_r γ_r·‖Δg_r‖², is the variance of the change in its logits since its last
    update, weighted by its uncertainty ψ. Its claim is that times (1 − ψ)², since a posterior that
    is still spread thinly, far ahead of the wave, hardly responds. A panel that is mostly decoded
    has little claim, but is left alone only once it is sure of every section.
    """
    steps = engine.distances(problem.A.code, state, amp.response(problem, state)[0])
    news = jnp.sum(state.beliefs.gamma * steps, axis=1)
    psi = state.beliefs.psi.mean(axis=1)
    claim = news * (1 - psi) ** 2
    unsure = (psi < 0.5) & (psi * state.beliefs.psi.shape[1] > _DOUBT)
    return (claim >= _SKIP_SHARE * claim.max()) | unsure | (news.max() < _SKIP_LEVEL)


def loop(problem: Problem, options: Options, engine: Engine) -> Progress:
    """Iterate until the residual stops changing or is not finite, the checks hold, or the cap."""
    outer, prepared = problem.A.code.outer, engine.prepare(problem)

    def running(progress: Progress) -> Array:
        in_time = progress.iterations < options.max_iterations
        return ~progress.settled & progress.state.finite & in_time

    def advanced(
        problem: Problem, progress: Progress, new: AMPState, complete: ArrayLike
    ) -> Progress:
        moved, stalling = change(problem, progress.state, new), progress.stalling
        # A skipped panel can hold a confident wrong section, so only a complete iteration counts.
        settled = (moved <= options.tolerance) & complete
        if outer is not None:
            if new.advice is None:
                doubt = [state.beliefs.psi.sum() + _DOUBT for state in (progress.state, new)]
                slow = settled | (doubt[1] > _SLOW * doubt[0])
                stalling = slow & checking.informative(problem, new)
            settled = (settled & ~stalling) | checking.succeeded(problem, new)
        effort = progress.effort + _unfinished(new)
        return Progress(new, progress.iterations + 1, moved, settled, stalling, effort)

    def alone(progress: Progress) -> Progress:
        active, t, near = None, progress.iterations, observing.at(prepared, progress.state)
        if options.skip:
            due = (t % _REFRESH == 0) | (t + 1 == options.max_iterations)
            due |= progress.change <= options.tolerance
            active = _worth_updating(near, progress.state, engine) | due
        new = engine.iterate(near, progress.state, active, options.schedule)
        return advanced(near, progress, new, active is None or active.all())

    def with_checks(progress: Progress) -> Progress:
        near = observing.at(problem, progress.state)
        new = checking.iterate(near, progress.state, engine, options.schedule)
        return advanced(near, progress, new, True)

    def repeat(going: Any, step: Any, progress: Progress) -> Progress:
        return lax.while_loop(going, step, varying_with(progress, problem, options))

    zero, far, no = jnp.int32(0), jnp.full_like(options.tolerance, jnp.inf), jnp.asarray(False)
    progress = Progress(engine.start(problem), zero, far, no, no, jnp.zeros_like(far))
    progress = repeat(lambda p: running(p) & ~p.stalling, alone, progress)
    if outer is None:
        return progress
    state = checking.with_silent_checks(problem, progress.state)
    return repeat(running, with_checks, progress._replace(state=state))


def run(problem: Problem, options: Options, engine: Engine) -> Ending:
    """`loop`, with any retries after failed checks."""

    def attempt(problem: Problem, options: Options) -> Ending:
        end = loop(problem, options, engine)
        state = replace(end.state, advice=None)
        spared = (options.max_iterations - end.iterations).astype(end.effort.dtype)
        effort = end.effort + spared * _unfinished(state)
        return Ending(state, end.iterations, status(problem, state, end.settled), effort)

    if not options.retries:
        return attempt(problem, options)
    other: Any = "sweep" if options.schedule == "parallel" else "parallel"
    factors = jnp.asarray((1, *RETRY_NOISE), options.tolerance.dtype)
    noisy = problem.observed is None or problem.observed.model.noisy
    most = options.retries if noisy and problem.noise_var is not None else 1

    def take_turn(carry: Any) -> Any:
        turn, before = carry
        noise_var = None if problem.noise_var is None else problem.noise_var * factors[turn]
        schedule = (turn > 0) == (other == "sweep") if engine.traces_schedule else other
        assumed = observing.at_start(replace(problem, noise_var=noise_var))
        again = attempt(assumed, replace(options, schedule=schedule))
        # The first attempt had the true σ², so one that fails too has nothing better to offer.
        kept = (turn == 0) | (again.status <= Status.MAX_ITERATIONS.value)
        return turn + 1, Ending(
            jax.tree.map(partial(jnp.where, kept), again.state, before.state),
            before.iterations + again.iterations,
            jnp.where(kept, again.status, Status.CHECKS_FAILED.value),
            before.effort + again.effort,
        )

    def failed(carry: Any) -> Array:
        return (carry[0] <= most) & (carry[1].status == Status.CHECKS_FAILED.value)

    if engine.traces_schedule:  # one loop serves every attempt, which halves what is compiled
        zero, undone = jnp.int32(0), jnp.int32(Status.CHECKS_FAILED.value)
        first = zero, Ending(engine.start(problem), zero, undone, jnp.zeros_like(factors[0]))
    else:
        first = jnp.int32(1), attempt(problem, options)
    return lax.while_loop(failed, take_turn, varying_with(first, problem))[1]
