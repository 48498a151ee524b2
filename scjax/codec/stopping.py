"""The decoder's loop: which panels to skip, and when to stop."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import energy
from scjax._support.transforms import varying_with
from scjax.codec import amp
from scjax.codec.options import Options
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


class Status(IntEnum):
    """How decoding ended. Convergence does not prove that the message is right."""

    CONVERGED = 0
    MAX_ITERATIONS = 1
    BAD_INPUT = 2
    CHECKS_FAILED = 3


class Progress(NamedTuple):
    """The state of the loop."""

    state: AMPState
    iterations: Array
    change: Array  # in the last iteration: the largest ‖Δz_r‖²/(Mr·φ_r)
    complete: Array  # whether the last iteration updated every panel

    def status(self, tolerance: Array) -> Array:
        """The status, were the loop to end here."""
        # A skipped panel can hold a confident wrong section, so only a complete iteration counts.
        return status(self.state, self.complete & (self.change <= tolerance))


def status(state: AMPState, converged: Array) -> Array:
    """The `Status` of a decoder that ends in this state."""
    ending = jnp.where(converged, Status.CONVERGED.value, Status.MAX_ITERATIONS.value)
    return jnp.where(state.finite, ending, Status.BAD_INPUT.value).astype(jnp.int32)


def change(problem: Problem, old: AMPState, new: AMPState) -> Array:
    """The largest mean squared step of a block of the residual, relative to its variance."""
    code = problem.A.code
    Mr = jnp.asarray(code.block_rows, code.W.dtype)
    return jnp.max(energy(new.z - old.z) / (Mr * amp.variance(problem, old)))


def _worth_updating(problem: Problem, state: AMPState) -> Array:
    """The panels that an update would move; all of them if none stands out.

    A panel's news, Σ_r γ_r·‖Δg_r‖², is the variance of the change in its logits since its last
    update, weighted by its uncertainty ψ. Its claim is that times (1 − ψ)², since a posterior that
    is still spread thinly, far ahead of the wave, hardly responds. A panel that is mostly decoded
    has little claim, but is left alone only once it is sure of every section.
    """
    rows = problem.A.code.panels.rows
    g = amp.weighted(state.z, amp.variance(problem, state))[rows]
    news = jnp.sum(state.beliefs.gamma * energy(g - state.beliefs.g), axis=1)
    psi = state.beliefs.psi.mean(axis=1)
    claim = news * (1 - psi) ** 2
    unsure = (psi < 0.5) & (psi * state.beliefs.psi.shape[1] > _DOUBT)
    return (claim >= _SKIP_SHARE * claim.max()) | unsure | (news.max() < _SKIP_LEVEL)


def loop(problem: Problem, options: Options, engine: Engine) -> Progress:
    """Iterate until the residual stops changing, is not finite, or the iterations run out."""
    problem = engine.prepare(problem)
    max_iterations, tolerance = options.max_iterations, options.tolerance

    def running(progress: Progress) -> Array:
        unfinished = progress.status(tolerance) == Status.MAX_ITERATIONS.value
        return unfinished & (progress.iterations < max_iterations)

    def advance(progress: Progress) -> Progress:
        state, iterations = progress.state, progress.iterations + 1
        active, complete = None, jnp.asarray(True)
        if options.skip:
            due = (progress.iterations % _REFRESH == 0) | (iterations == max_iterations)
            active = _worth_updating(problem, state) | due | (progress.change <= tolerance)
            complete = active.all()
        new = engine.iterate(problem, state, active, options.schedule)
        return Progress(new, iterations, change(problem, state, new), complete)

    zero, far = jnp.zeros((), jnp.int32), jnp.full_like(tolerance, jnp.inf)
    first = Progress(engine.start(problem), zero, far, jnp.asarray(False))
    return lax.while_loop(running, advance, varying_with(first, problem, options))
