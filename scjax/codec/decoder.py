"""The AMP decoder, for every family of codes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import either
from scjax._support.forms import batched_by_device
from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.transforms import bounded_jit, forward_only, varying_with
from scjax.channels import Through
from scjax.codec import amp, stopping
from scjax.codec.attempt import AMP, Ending
from scjax.codec.calibration import calibrated
from scjax.codec.compiled import LOCKSTEP, SMOOTH, engine_for, kernel_for
from scjax.codec.confidence import declined, judged
from scjax.codec.coupling import Coupling
from scjax.codec.inputs import Inputs, checked
from scjax.codec.retries import run
from scjax.codec.schedules import InJax
from scjax.codec.state import AMPState, Problem
from scjax.codec.verdict import verdict
from scjax.codes import MAX_ITERATIONS, TOLERANCE, Options, Schedule, Variance, layout
from scjax.designs import Design
from scjax.priors import SectionPrior, Softened


class Decoded(NamedTuple):
    """The result of `decode`.

    Attributes:
        message: the likeliest symbol of each section, ``(L,)``; all −1 after bad input. With a
            `Prior` it is the decided β, ``(L, M)``, or NaN.
        posterior: the probability of each symbol, ``(L, K·M)``; NaN after bad input. For K = 1
            and without polishing this is the paper's β^T; with a `Prior`, its denoiser's estimate.
        iterations: how many were run, retries included.
        status: a `Status`.
        alphabet: with PSK, the sections' symbols, from which `beta` follows.
        log_odds: ln of the odds that this whole word was sent, against any other or none; −inf if
            it fails a check, and None with a `Prior`.
    """

    message: Array
    posterior: Array
    iterations: Array
    status: Array
    alphabet: SectionPrior | None = None
    log_odds: Any = None

    @property
    def beta(self) -> Array:
        """The estimate of β, ``(L, M)``."""
        if self.alphabet is None:
            return self.posterior
        return jnp.moveaxis(self.alphabet.mean(jnp.moveaxis(self.posterior, -1, 0)), 0, -1)


class StepInfo(NamedTuple):
    """What one `step`, from t to t + 1, saw.

    Attributes:
        phi: the variance φ^t of each row block before the step, ``(Lr,)``; on another channel,
            the variance of the Gaussian one that would tell as much.
        psi: the decoder's own estimate of its NMSE after it, 1 − ‖β_c‖²/(L/Lc), ``(Lc,)``.
            With another prior or denoiser, it is measured from the residual of the block's rows.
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
    snr: ArrayLike | None = None,
    through: Through = "awgn",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
    coupling: Coupling | None = None,
    schedule: Schedule = "parallel",
    max_iterations: ArrayLike = MAX_ITERATIONS,
    tolerance: ArrayLike = TOLERANCE,
    skip: bool = True,
    retries: int = 0,
    polish: bool = True,
    min_log_odds: ArrayLike | None = None,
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
            ``noise_var`` is given. Other channels predict it, and with a `Prior` it is measured.
        max_iterations: the cap. Near the threshold the wave needs 100 to 200.
        tolerance: stop when an iteration over every block moves no block of the residual by more
            than this share of its variance.
        skip: leave out the blocks that an iteration would hardly move, and round to 16 bits while
            the end is far; an accelerator only rounds. With False, every iterate of the parallel
            schedule is the paper's. With a `Prior` nothing is skipped.
        log_prior: ``(L, K·M)`` log-probabilities of the symbols, up to a constant in each section.
            −inf rules a symbol out, so a known section is pinned by ruling out all the others.
            With a `Prior`, each row goes to its `denoise`.
        coupling: a `Coupling` between the sections, in place of the outer code.
        retries: with an outer code, decode a frame that fails its checks again: with the other
            schedule, and then twice with another σ² too, if the variance is predicted. Each retry
            after those three pins one likely symbol, which makes a list decoder for short codes.
            If none passes the checks, the first attempt is returned.
        polish: after AMP, change one section at a time while that makes the word likelier, and
            soften the posterior of a stall. With False both are AMP's own, as in the paper. It
            does not apply to a `Prior`.
        min_log_odds: give a word whose ``log_odds`` are lower the status `Status.DECLINED`.

    Where one section outweighs the noise, a predicted φ is kept above 0.65 of the measured one.

    With an outer code, belief propagation joins the denoiser once AMP slows down, and decoding ends
    when the checks hold. If they never do, the status is `Status.CHECKS_FAILED`.

    An answer that does not explain y is never `Status.CONVERGED`.

    Bad input raises ``ValueError``; under ``jit`` or ``vmap`` it gets `Status.BAD_INPUT`.
    """
    given = checked(**locals())
    if min_log_odds is None:
        return _decode(*given, kernel_for(type(A), A.code))
    _, least = A.code.alphabet("min_log_odds"), checks.log_odds(min_log_odds)
    out = _decode(*given, kernel_for(type(A), A.code))
    return out._replace(status=declined(out.status, out.log_odds, least))


@partial(bounded_jit, static_argnames="kernel")
def _decode(inputs: Inputs, options: Options, kernel: str) -> Decoded:
    """`decode_by` the form that suits the device, also for a batch; and differentiable forward."""
    lockstep = partial(decode_by, LOCKSTEP)
    decoder = jax.custom_jvp(batched_by_device(partial(decode_by, kernel), lockstep))
    decoder.defjvp(_derivative)
    return decoder(inputs.problem(options), options)


def decode_by(kernel: str, problem: Problem, options: Options) -> Decoded:
    """Every attempt, the polishing, the verdict and the posterior, by one `engine_for`."""
    code, engine = problem.A.code, engine_for(problem.A, kernel)
    end = run(problem, options, engine)
    (status, odds), state = judged(problem, engine, end), end.state
    posterior = calibrated(problem, end, status) if options.polish else state.posterior
    answer = state.answer(end.word), nan_unless(state.finite, posterior)
    return Decoded(*answer, end.iterations, status, code.prior if code.K > 1 else None, odds)


def _derivative(primals: Any, tangents: Any) -> tuple[Decoded, Decoded]:
    out, change = jax.jvp(partial(decode_by, SMOOTH), primals, tangents)
    reason = (
        "decode has no gradient, since its input decides how long it runs; "
        "use decode_trajectory, which runs a fixed number of iterations"
    )
    return out, change._replace(posterior=forward_only(change.posterior, reason))


def init(
    A: Design,
    y: Any,
    noise_var: ArrayLike | None = None,
    *,
    snr: ArrayLike | None = None,
    through: Through = "awgn",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
    coupling: Coupling | None = None,
) -> AMPState:
    """The state before the first `step`: β = 0. The arguments are those of `decode`."""
    noise_var = 1.0 if noise_var is None and snr is None else noise_var
    return _init(*checked(**locals()))


@bounded_jit
def _init(inputs: Inputs, options: Options) -> AMPState:
    problem = inputs.problem(options)
    return varying_with(AMP(problem, options, InJax(lockstep=True)).init(), problem)


def step(
    A: Design,
    y: Any,
    state: AMPState,
    noise_var: ArrayLike | None = None,
    *,
    denoiser: Callable[[Array], Array] | None = None,
    snr: ArrayLike | None = None,
    through: Through = "awgn",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
    coupling: Coupling | None = None,
    schedule: Schedule = "parallel",
    max_iterations: ArrayLike = MAX_ITERATIONS,
    tolerance: ArrayLike = TOLERANCE,
    skip: bool = False,
) -> tuple[AMPState, StepInfo]:
    """One iteration, for a loop of your own: `decode` repeats it until ``state.done``.

    It does not polish. The other options are those of `decode`. ``denoiser`` replaces the softmax
    η. It maps the K·M logits of one section (s/ς plus the log prior) to their probabilities, or to
    any other weights. The Onsager term then comes from its divergence, and φ is measured.
    """
    inputs, own = checked(**locals())
    section: Any = A.code.section
    if denoiser is not None:
        section = Softened.of(A.code.alphabet("denoiser="), denoiser, A.code.W.dtype)
        if inputs.is_plain and not section.predictable:
            own = replace(own, variance="measured")
    return _step(inputs, own, checks.owned(state), checks.owned(section))


@bounded_jit
def _step(
    inputs: Inputs, options: Options, state: AMPState, section: Any
) -> tuple[AMPState, StepInfo]:
    problem = replace(inputs.problem(options), section=section)
    if state.progress is None or (state.messages is None) != (problem.coupling is None):
        state = stopping.started(problem, state)
    if not inputs.is_plain:  # `init` may not have known that z is −p
        state = replace(state, z=amp.residual(problem, state.beliefs).z)
    return _advance(problem, options, state)


def _advance(problem: Problem, options: Options, state: AMPState) -> tuple[AMPState, StepInfo]:
    def by(engine: InJax) -> Any:
        return lambda problem, options, state: AMP(problem, options, engine).any_step(state)

    A, output, W = problem.A, problem.output, problem.A.code.W
    new = lax.platform_dependent(
        problem, options, state, cpu=by(InJax(False)), default=by(InJax(True))
    )
    psi = new.beliefs.psi.reshape(A.code.Lc, -1).mean(axis=1)
    if not problem.section.predictable:
        seen = jnp.stack([output.interference(A, new), W.mean(axis=1) * A.code.section.energy])
        psi = jnp.divide(*jnp.matmul(seen, W, precision=PRECISION))
    return new, StepInfo(output.near(A, state).variance(A, state), psi, new.progress.change)


def decode_trajectory(
    A: Design,
    y: Any,
    noise_var: ArrayLike | None = None,
    *,
    iterations: int | None = None,
    max_iterations: int | None = None,
    snr: ArrayLike | None = None,
    through: Through = "awgn",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
    coupling: Coupling | None = None,
    schedule: Schedule = "parallel",
    tolerance: ArrayLike = TOLERANCE,
) -> Trajectory:
    """Run exactly ``iterations`` steps, skipping nothing, and keep every iterate."""
    max_iterations = either(iterations=iterations, max_iterations=max_iterations)
    steps = max_iterations = checks.integer("iterations", max_iterations)
    inputs, options = checked(skip=False, **locals())
    size = 2 * (steps + 1) * A.code.L * A.code.M * layout.signal_dtype(A.code).itemsize
    checks.memory(f"a trajectory of {steps} iterations", size)
    return _trajectory(inputs, options, steps)


@partial(bounded_jit, static_argnames="iterations")
def _trajectory(inputs: Inputs, options: Options, iterations: int) -> Trajectory:
    problem = inputs.problem(options)

    def advance(state: AMPState, _: None) -> tuple[AMPState, tuple[Array, StepInfo]]:
        state, info = _advance(problem, options, state)
        return state, (state.beta, info)

    end, (beta, info) = lax.scan(advance, _init(inputs, options), length=iterations)
    status, nothing = stopping.status(problem, end), jnp.zeros(())
    ending = Ending(end, jnp.int32(iterations), status, nothing, end.likeliest)
    return Trajectory(
        beta=jnp.concatenate([jnp.zeros_like(beta[:1]), beta]),
        psi=jnp.concatenate([jnp.ones_like(info.psi[:1]), info.psi]),
        phi=info.phi,
        message=end.message,
        status=verdict(problem, InJax(lockstep=True), ending)[0],
    )
