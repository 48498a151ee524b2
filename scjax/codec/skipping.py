"""What an iteration may leave out: panels, and digits."""

import jax.numpy as jnp
from jax import Array

from scjax.codec.schedules import Engine
from scjax.codec.state import AMPState, Problem
from scjax.codes import Options
from scjax.outer import OuterCode

# A panel is skipped while its priority is below this share of the largest. A larger share starves a
# creeping front of the wave while the other is busy, and so loses frames at the cap.
_SHARE = 0.01
# Once no panel's input changes this much, decoding is about to end, which takes every panel.
_LEVEL = 0.1
# Behind the wave, a panel whose ψ add up to more than this holds a section that may yet turn.
DOUBT = 1e-3
# Every so many iterations are complete, or a stalled front could wait for ever on its neighbours.
_REFRESH = 8
# An iteration may round to 16 bits while the last one changed the residual this much, more than so
# many sections are in doubt, and the cap is so many iterations away. Checks end decoding before
# the residual settles, so with them the doubt does not count.
_ROUGH_CHANGE, _ROUGH_DOUBT, _ROUGH_MARGIN = 1e-3, 2.0, 10
_ROUGH_CHECKS = 4  # of one section


def active(problem: Problem, options: Options, engine: Engine, state: AMPState) -> Array:
    """The panels to update."""
    t, change = state.progress[:2]
    due = (t % _REFRESH == 0) | (t + 1 == options.max_iterations) | (change <= options.tolerance)
    return _worth_updating(problem, state, engine) | due


def rough(problem: Problem, options: Options, state: AMPState) -> Array:
    """Whether the kernel may round the next iteration to 16 bits."""
    if not may_round(problem, options):
        return jnp.asarray(False)
    return far(options, state, checked=problem.coupling is not None)


def may_round(problem: Problem, options: Options) -> bool:
    """Any other prior than that of a few checks could be out of range."""
    outer = problem.coupling
    bounded = outer is None or (type(outer) is OuterCode and outer.edges.shape[1] <= _ROUGH_CHECKS)
    return options.skip and bounded and problem.log_prior is None


def far(options: Options, state: AMPState, *, checked: bool) -> Array:
    """Whether the end is so far that rounding is lost in the step."""
    t, change = state.progress[:2]
    moving = change > jnp.maximum(_ROUGH_CHANGE, options.tolerance)
    early = t + _ROUGH_MARGIN < options.max_iterations
    return moving & early & (checked | (state.progress.doubt > _ROUGH_DOUBT))


def _worth_updating(problem: Problem, state: AMPState, engine: Engine) -> Array:
    """Those that an update would move, as in residual belief propagation; all if none stands out.

    A panel's innovation, Σ_r γ_r·‖Δg_r‖², is the variance of the change in its logits since its
    last update, weighted by its uncertainty ψ. Its priority is that times (1 − ψ)², since a
    posterior that is still spread thinly, far ahead of the wave, hardly responds. A panel that
    is mostly decoded has a low priority, but is left alone only once it is sure of every section.
    """
    steps = engine.distances(problem.A.code, state, problem.output.response(problem.A, state)[0])
    innovation, psi = jnp.sum(state.beliefs.gamma * steps, axis=1), state.beliefs.psi.mean(axis=1)
    priority = innovation * (1 - psi) ** 2
    unsure = (psi < 0.5) & (psi * state.beliefs.psi.shape[1] > DOUBT)
    return (priority >= _SHARE * priority.max()) | unsure | (innovation.max() < _LEVEL)
