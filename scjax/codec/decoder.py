"""The AMP decoder, for every family of codes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, tracing
from scjax._support.numerics import nan_unless
from scjax._support.transforms import batched_by_device, bounded_jit, forward_only, varying_with
from scjax.channels import Through
from scjax.codec import amp, checking, observing, stopping
from scjax.codec.compiled import Compiled, kernel_for
from scjax.codec.inputs import Inputs, checked
from scjax.codec.options import (
    MAX_ITERATIONS,
    TOLERANCE,
    Options,
    Schedule,
    Variance,
)
from scjax.codec.schedules import Engine, InJax
from scjax.codec.state import AMPState, Problem
from scjax.codes import layout
from scjax.designs import Design


class Decoded(NamedTuple):
    """The result of `decode`.

    Attributes:
        message: the likeliest symbol of each section, ``(L,)``; all −1 after bad input.
        posterior: the probability of each symbol, ``(L, K·M)``; NaN after bad input. For K = 1
            this is the paper's β^T.
        iterations: how many were run, retries included.
        status: a `Status`.
    """

    message: Array
    posterior: Array
    iterations: Array
    status: Array


class StepInfo(NamedTuple):
    """What one `step`, from t to t + 1, saw.

    Attributes:
        phi: the variance φ^t of each row block before the step, ``(Lr,)``; on another channel,
            the variance of the Gaussian one that would tell as much.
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
        message: the likeliest symbols after the last iteration, ``(L,)``.
        status: a `Status`, likewise.
    """

    beta: Array
    psi: Array
    phi: Array
    message: Array
    status: Array


def decode(
    A: Design,
    y: Any,
    noise_var: ArrayLike | None = None,
    *,
    through: Through = "awgn",
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    max_iterations: ArrayLike = MAX_ITERATIONS,
    tolerance: ArrayLike = TOLERANCE,
    skip: bool = True,
    log_prior: ArrayLike | None = None,
    retries: int = 0,
) -> Decoded:
    """Decode one received word by AMP (Section III of the paper).

    Args:
        A: the design that encoded it.
        y: the channel's output, ``(n,)``; or the tuple that `transmit` returns for a model such as
            ``rayleigh``. The mask of a masked array marks erased samples.
        noise_var: σ², the total over both parts on the complex channel. It is one number, or one
            for each sample, ``(n,)``, where inf marks an erased sample, whatever y holds there.
        through: a `ChannelModel`, or its spelling, such as ``"adc:3"``. The decoder is then GAMP.
        schedule: ``"parallel"`` is the paper's iteration. ``"sweep"`` updates the column blocks in
            turn from both ends inward, and needs fewer iterations.
        variance: φ is ``"measured"`` from the residual, as in the paper, or ``"predicted"`` from
            σ² and the posterior, which loses fewer frames. By default it is predicted if
            ``noise_var`` is given. Other channels predict it.
        max_iterations: the cap. Near the threshold the wave needs 100 to 200.
        tolerance: stop when an iteration over every block moves no block of the residual by more
            than this share of its variance.
        skip: leave out the blocks that an iteration would hardly move. With False, every iterate
            of the parallel schedule is the paper's.
        log_prior: ``(L, K·M)`` log-probabilities of the symbols, up to a constant in each section.
            −inf rules a symbol out, so a known section is pinned by ruling out all the others.
        retries: with an outer code, decode a frame that fails its checks again, up to 3 times: with
            the other schedule, and then also with another σ² if the variance is predicted. If
            none passes the checks, the first attempt is returned.

    With an outer code, belief propagation joins the denoiser once AMP slows down, and decoding ends
    when the checks hold. If they never do, the status is `Status.CHECKS_FAILED`.

    Bad input raises ``ValueError``; under ``jit`` or ``vmap`` it gets `Status.BAD_INPUT`.
    """
    inputs = checked(A, y, noise_var, schedule, variance, log_prior, through)
    options = Options(schedule, inputs.variance, max_iterations, tolerance, skip, retries)
    return _decode(inputs, options.checked(A.code), kernel_for(type(A), A.code))


def decode_with(engine: Engine, problem: Problem, options: Options) -> Decoded:
    """`decode`, for input that has been checked, by one engine."""
    state, iterations, status, _ = stopping.run(problem, options, engine)
    return Decoded(state.message, nan_unless(state.finite, state.posterior), iterations, status)


@partial(bounded_jit, static_argnames="kernel")
def _decode(inputs: Inputs, options: Options, kernel: str) -> Decoded:
    problem = inputs.problem((options.max_iterations > 0) & (options.tolerance >= 0))
    return _on_any_device(kernel, problem, options)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _on_any_device(kernel: str, problem: Problem, options: Options) -> Decoded:
    def in_turn(problem: Problem, options: Options) -> Decoded:
        engine = InJax(lockstep=False) if kernel == "jax" else Compiled(problem.A, kernel)
        return decode_with(engine, problem, options)

    return batched_by_device(in_turn, partial(decode_with, InJax(lockstep=True)))(problem, options)


@_on_any_device.defjvp
def _derivative(kernel: str, primals: Any, tangents: Any) -> tuple[Decoded, Decoded]:
    out, change = jax.jvp(partial(decode_with, InJax(lockstep=True)), primals, tangents)
    reason = (
        "decode has no gradient, since its input decides how long it runs; "
        "use decode_trajectory, which runs a fixed number of iterations"
    )
    return out, change._replace(posterior=forward_only(change.posterior, reason))


def init(
    A: Design, y: Any, noise_var: ArrayLike | None = None, *, through: Through = "awgn"
) -> AMPState:
    """The state before the first `step`: β = 0. The arguments are those of `decode`."""
    noise_var = 1.0 if noise_var is None else noise_var
    return _init(checked(A, y, noise_var, through=through))


@bounded_jit
def _init(inputs: Inputs) -> AMPState:
    return _start(inputs.problem())


def _start(problem: Problem) -> AMPState:
    first = checking.with_silent_checks(problem, amp.start(problem.A, problem.y))
    return varying_with(first, problem)


def step(
    A: Design,
    y: Any,
    state: AMPState,
    noise_var: ArrayLike | None = None,
    *,
    through: Through = "awgn",
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
    denoiser: Callable[[Array], Array] | None = None,
) -> tuple[AMPState, StepInfo]:
    """One iteration over every block, for a loop of your own. The options are those of `decode`.

    ``denoiser`` replaces the softmax η. It maps the K·M logits of one section (s/ς plus the log
    prior) to their probabilities.
    """
    inputs = checked(A, y, noise_var, schedule, variance, log_prior, through)
    if denoiser is not None:
        tracing.watch(denoiser, denoiser, np.zeros(A.code.prior.symbols, A.code.W.dtype))
    return _step(inputs, checks.owned(state), schedule, denoiser)


@partial(bounded_jit, static_argnames=("schedule", "denoiser"))
def _step(
    inputs: Inputs, state: AMPState, schedule: Schedule, denoiser: Any
) -> tuple[AMPState, StepInfo]:
    problem = replace(inputs.problem(), denoiser=denoiser)
    if problem.observed is not None:  # `init` may not have known that z is −p
        state = replace(amp.residual(problem, state.beliefs), advice=state.advice)
    return _advance(problem, state, schedule)


def _advance(problem: Problem, state: AMPState, schedule: Schedule) -> tuple[AMPState, StepInfo]:
    problem = observing.at(problem, state)
    cpu, default = (
        partial(checking.iterate, engine=InJax(lockstep), schedule=schedule)
        for lockstep in (False, True)
    )
    new = lax.platform_dependent(problem, state, cpu=cpu, default=default)
    psi = new.beliefs.psi.reshape(problem.A.code.Lc, -1).mean(axis=1)
    return new, StepInfo(amp.variance(problem, state), psi, stopping.change(problem, state, new))


def decode_trajectory(
    A: Design,
    y: Any,
    noise_var: ArrayLike | None = None,
    *,
    iterations: int,
    through: Through = "awgn",
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
) -> Trajectory:
    """Run exactly ``iterations`` steps, skipping nothing, and keep every iterate."""
    iterations = checks.integer("iterations", iterations)
    code = A.code
    size = 2 * (iterations + 1) * code.L * code.M * layout.signal_dtype(code).itemsize
    checks.memory(f"a trajectory of {iterations} iterations", size)
    inputs = checked(A, y, noise_var, schedule, variance, log_prior, through)
    return _trajectory(inputs, iterations, schedule)


@partial(bounded_jit, static_argnames=("iterations", "schedule"))
def _trajectory(inputs: Inputs, iterations: int, schedule: Schedule) -> Trajectory:
    problem = inputs.problem()

    def advance(state: AMPState, _: None) -> tuple[AMPState, tuple[Array, StepInfo]]:
        state, info = _advance(problem, state, schedule)
        return state, (state.beta, info)

    end, (beta, info) = lax.scan(advance, _start(problem), length=iterations)
    return Trajectory(
        beta=jnp.concatenate([jnp.zeros_like(beta[:1]), beta]),
        psi=jnp.concatenate([jnp.ones_like(info.psi[:1]), info.psi]),
        phi=info.phi,
        message=end.message,
        status=stopping.status(problem, end, info.change[-1] <= TOLERANCE),
    )
