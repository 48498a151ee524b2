"""The AMP decoder, for every family of codes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax.codec import amp, schedules, stopping
from scjax.codec.options import (
    MAX_ITERATIONS,
    SCHEDULES,
    TOLERANCE,
    VARIANCES,
    Options,
    Schedule,
    Variance,
)
from scjax.codec.state import AMPState, Problem
from scjax.codes import layout
from scjax.designs import Design, products


class Decoded(NamedTuple):
    """The result of `decode`.

    Attributes:
        message: the likeliest symbol of each section, ``(L,)``; all −1 after bad input.
        posterior: the probability of each symbol, ``(L, K·M)``; NaN after bad input. For K = 1
            this is the paper's β^T.
        iterations: how many were run.
        status: a `Status`.
    """

    message: Array
    posterior: Array
    iterations: Array
    status: Array


class StepInfo(NamedTuple):
    """What one `step`, from t to t + 1, saw.

    Attributes:
        phi: the variance φ^t of each row block before the step, ``(Lr,)``.
        psi: the decoder's own estimate of its NMSE after it, 1 − ‖β_c‖²/(L/Lc), ``(Lc,)``.
        change: the largest ‖Δz_r‖²/(Mr·φ_r), which `decode` compares with its tolerance.
    """

    phi: Array
    psi: Array
    change: Array


class Trajectory(NamedTuple):
    """The result of `decode_trajectory` for T iterations, indexed as in `Evolution`.

    Attributes:
        beta: β^0 to β^T, ``(T + 1, L, M)``.
        psi: the decoder's estimate of the NMSE of each, ``(T + 1, Lc)``.
        phi: φ^0 to φ^(T−1), ``(T, Lr)``.
        message, status: as in `Decoded`, after the last iteration.
    """

    beta: Array
    psi: Array
    phi: Array
    message: Array
    status: Array


def decode(
    A: Design,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    max_iterations: ArrayLike = MAX_ITERATIONS,
    tolerance: ArrayLike = TOLERANCE,
    skip: bool = True,
    log_prior: ArrayLike | None = None,
) -> Decoded:
    """Decode one received word by AMP (Section III of the paper).

    Args:
        A: the design that encoded it.
        y: the channel output, ``(n,)``.
        noise_var: σ², the total over both parts on the complex channel.
        schedule: ``"parallel"`` is the paper's iteration. ``"sweep"`` updates the column blocks in
            turn from both ends inward, and needs fewer iterations.
        variance: φ is ``"measured"`` from the residual, as in the paper, or ``"predicted"`` from
            σ² and the posterior, which loses fewer frames. By default it is predicted if
            ``noise_var`` is given.
        max_iterations: the cap. Near the threshold the wave needs 100 to 200.
        tolerance: stop when an iteration over every block moves no block of the residual by more
            than this share of its variance.
        skip: leave out the blocks that an iteration would hardly move. With False, every iterate
            of the parallel schedule is the paper's.
        log_prior: ``(L, K·M)`` log-probabilities of the symbols, up to a constant in each section.
            −inf rules a symbol out, so a known section is pinned by ruling out all the others.

    Bad input raises ``ValueError``; under ``jit`` or ``vmap`` it gets `Status.BAD_INPUT`.
    """
    problem = _problem(A, y, noise_var, schedule, variance, log_prior)
    options = Options(schedule, variance or "predicted", max_iterations, tolerance, skip)
    return _decode(problem, options.checked(A.code.W.dtype))


@jax.jit
def _decode(problem: Problem, options: Options) -> Decoded:
    problem = _spoiled_unless((options.max_iterations > 0) & (options.tolerance >= 0), problem)
    end = stopping.run(problem, options)
    posterior = jnp.where(end.state.finite, end.state.posterior, jnp.nan)
    return Decoded(end.state.message, posterior, end.iterations, end.status(options.tolerance))


def init(A: Design, y: ArrayLike) -> AMPState:
    """The state before the first `step`: β = 0 and z = y."""
    return amp.start(A, _received(A, y))


def step(
    A: Design,
    y: ArrayLike,
    state: AMPState,
    noise_var: ArrayLike | None = None,
    *,
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
    denoiser: Callable[[Array], Array] | None = None,
) -> tuple[AMPState, StepInfo]:
    """One iteration over every block, for a loop of your own. The options are those of `decode`.

    ``denoiser`` replaces the softmax η. It maps the K·M logits of one section (s/ς plus the log
    prior) to their probabilities.
    """
    problem = _problem(A, y, noise_var, schedule, variance, log_prior)
    return _step(replace(problem, denoiser=denoiser), state, schedule)


@partial(jax.jit, static_argnames="schedule")
def _step(problem: Problem, state: AMPState, schedule: Schedule) -> tuple[AMPState, StepInfo]:
    iterate = partial(schedules.iterate, active=None, schedule=schedule)
    new = lax.platform_dependent(
        problem,
        state,
        cpu=partial(iterate, lockstep=False),
        default=partial(iterate, lockstep=True),
    )
    psi = new.beliefs.psi.reshape(problem.A.code.Lc, -1).mean(axis=1)
    return new, StepInfo(amp.variance(problem, state), psi, stopping.change(problem, state, new))


def decode_trajectory(
    A: Design,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    iterations: int,
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
) -> Trajectory:
    """Run exactly ``iterations`` steps, skipping nothing, and keep every iterate."""
    iterations = checks.integer("iterations", iterations)
    code = A.code
    size = 2 * (iterations + 1) * code.L * code.M * layout.signal_dtype(code).itemsize
    checks.memory(f"a trajectory of {iterations} iterations", size)
    problem = _problem(A, y, noise_var, schedule, variance, log_prior)
    return _trajectory(problem, iterations, schedule)


@partial(jax.jit, static_argnames=("iterations", "schedule"))
def _trajectory(problem: Problem, iterations: int, schedule: Schedule) -> Trajectory:
    def advance(state: AMPState, _: None) -> tuple[AMPState, tuple[Array, StepInfo]]:
        state, info = _step(problem, state, schedule)
        return state, (state.beta, info)

    end, (beta, info) = lax.scan(advance, amp.start(problem.A, problem.y), length=iterations)
    return Trajectory(
        beta=jnp.concatenate([jnp.zeros_like(beta[:1]), beta]),
        psi=jnp.concatenate([jnp.ones_like(info.psi[:1]), info.psi]),
        phi=info.phi,
        message=end.message,
        status=stopping.status(end, info.change[-1] <= TOLERANCE),
    )


def _received(A: Design, y: ArrayLike) -> Array:
    blocks = products.received(A.code, "y", y)
    checks.every("y", y, lambda v: abs(v) < jnp.inf, "finite")
    return blocks


def _problem(
    A: Design,
    y: ArrayLike,
    noise_var: ArrayLike | None,
    schedule: Schedule,
    variance: Variance | None,
    log_prior: ArrayLike | None,
) -> Problem:
    """Check the arguments that all forms of the decoder share."""
    code, valid = A.code, jnp.asarray(True)
    checks.one_of("schedule", schedule, SCHEDULES)
    if variance is not None:
        checks.one_of("variance", variance, VARIANCES)
    if variance == "predicted" and noise_var is None:
        raise ValueError("variance='predicted' needs noise_var")
    problem = Problem(A, _received(A, y))
    if noise_var is not None:
        noise_var = checks.scalar("noise_var", noise_var, code.W.dtype, zero=True)
        valid &= noise_var >= 0
        problem = replace(problem, noise_var=None if variance == "measured" else noise_var)
    if log_prior is not None:
        checks.shape("log_prior", log_prior, (code.L, code.prior.symbols), "L, K*M")
        log_prior = checks.floating("log_prior", log_prior).astype(code.W.dtype)
        largest = log_prior.max(axis=1, keepdims=True)
        valid &= ~jnp.isnan(log_prior).any() & checks.every(
            "the largest log_prior of each section", largest[:, 0], jnp.isfinite, "finite"
        )
        problem = replace(problem, log_prior=layout.to_panels(code, log_prior - largest))
    return _spoiled_unless(valid, problem)


def _spoiled_unless(valid: Array, problem: Problem) -> Problem:
    """All bad input becomes NaN in y, which the loop reports."""
    return replace(problem, y=jnp.where(valid, problem.y, jnp.nan))
