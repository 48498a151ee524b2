"""When decoding is over, and how it ended.

Near the threshold the wave creeps for 100 to 200 iterations, so a loose tolerance loses frames. A
stalled frame is not given up before the cap, since it wanders chaotically and can still escape.
"""

from dataclasses import replace
from enum import IntEnum
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support.numerics import energy, total
from scjax.codec import amp
from scjax.codec.skipping import DOUBT
from scjax.codec.state import AMPState, Problem, Progress

State = TypeVar("State", bound=AMPState)

_SLOW = 0.9  # AMP has slowed down once an iteration leaves more than this share of ψ
_SURE = 0.25  # while it expects more wrong sections, a coupling may be satisfied by chance
_WILD, _SETTLING = 1.0, 10  # a `change` that, after so many iterations, is no slow decoding


class Status(IntEnum):
    """How decoding ended. Even ``CONVERGED`` does not prove every section right.

    Attributes:
        CONVERGED: it settled on an answer that passes any checks, and explains y.
        MAX_ITERATIONS: it had not settled at the cap.
        BAD_INPUT: under a transformation, what would else have raised.
        CHECKS_FAILED: the message fails a check, however the loop ended.
        UNEXPLAINED: it settled or passed its checks, but the answer does not explain y: as after a
            stall, on noise alone, or with another signal or noise than the decoder was told.
        DIVERGED: the residual grew beyond y, or swings, as with a matrix that is far from random.
        UNDETERMINED: in `recover`, y leaves over a tenth of the energy of x uncertain: x is not
            sparse enough for so few measurements, or for so much noise.
        DECLINED: the word's ``log_odds`` are below the ``min_log_odds`` that were asked for.
    """

    CONVERGED = 0
    MAX_ITERATIONS = 1
    BAD_INPUT = 2
    CHECKS_FAILED = 3
    UNEXPLAINED = 4
    DIVERGED = 5
    UNDETERMINED = 6
    DECLINED = 7


def started(problem: Problem, state: State) -> State:
    """A state of β = 0, ready for its first step."""
    code, no, coupling = problem.A.code, jnp.asarray(False), problem.coupling
    nothing = jnp.zeros((code.L, code.section.symbols), code.W.dtype)
    change, doubt = jnp.asarray(jnp.inf, code.W.dtype), total(state.beliefs.psi)
    progress = Progress(jnp.int32(0), change, no, no, doubt)
    messages = None if coupling is None else coupling.init(nothing)
    return replace(state, messages=messages, progress=progress)


def status(problem: Problem, state: AMPState) -> Array:
    """The `Status` of an attempt that ends in this state; `verdict` has the last word."""
    ending = jnp.where(state.progress.settled, Status.CONVERGED.value, Status.MAX_ITERATIONS.value)
    if problem.A.code.section.prior is not None:  # whose estimate has no bound
        wild = (state.progress.change > _WILD) & (state.progress.iterations > _SETTLING)
        ending = jnp.where(wild & ~state.progress.settled, Status.DIVERGED.value, ending)
    if (coupling := problem.coupling) is not None:
        ending = jnp.where(coupling.satisfied(state.likeliest), ending, Status.CHECKS_FAILED.value)
    return jnp.where(state.finite, ending, Status.BAD_INPUT.value).astype(jnp.int32)


def change(problem: Problem, old: AMPState, new: AMPState) -> Array:
    """The largest mean squared step of a block of the residual, relative to its variance."""
    Mr = jnp.asarray(problem.A.code.block_rows, problem.A.code.W.dtype)
    return jnp.max(energy(new.z - old.z) / (Mr * abs(amp.variance(problem, old))))


def progress(
    problem: Problem,
    tolerance: Array,
    old: AMPState,
    new: AMPState,
    complete: ArrayLike,
    joined: bool,
) -> Progress:
    """It is settled once the residual stops changing, or firm decisions satisfy the coupling."""
    moved, joins = change(problem, old, new), old.progress.joined
    before, doubt = old.progress.doubt, total(new.beliefs.psi)
    # A skipped panel can hold a confident wrong section, so only a complete iteration counts.
    settled = (moved <= tolerance) & complete & new._exact
    if (coupling := problem.coupling) is not None:
        if not joined:
            slow = settled | (doubt + DOUBT > _SLOW * (before + DOUBT))
            joins |= getattr(coupling, "ready", lambda *_: True)(new.beliefs.psi.reshape(-1), slow)
        sure, word = doubt < _SURE, new.likeliest
        checked = lax.cond(sure, lambda: sure & coupling.satisfied(word), lambda: sure)
        settled = (settled & ~joins) | checked
    return Progress(old.progress.iterations + 1, moved, settled, joins, doubt)
