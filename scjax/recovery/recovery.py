"""Compressed sensing in one call."""

from __future__ import annotations

from dataclasses import MISSING, fields
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, tracing
from scjax._support.numerics import nan_unless, squared
from scjax._support.transforms import bounded_jit
from scjax.codec import VAMP, Estimate, Status, first_look, loop
from scjax.priors import PRIORS, BernoulliGaussian, Prior
from scjax.recovery import learning, matrices

MAX_ITERATIONS, TOLERANCE = 200, 1e-4
_VAGUE, _NOISY, _BIASED = 0.1, 0.3, 4.0  # see `_status`
_SETTLING = 100  # steps in which a derivative comes to the fixed point's


class Recovered(NamedTuple):
    """The result of `recover`.

    Attributes:
        x: the posterior mean, ``(N,)`` or ``(N, vectors)``; NaN after bad input.
        variance: of each entry of x, which is its expected squared error.
        prior: as it was learned, or given.
        noise_var: likewise; of a complex measurement, the total over both parts.
        status: a `Status`.
        iterations: how many were run.
    """

    x: Array
    variance: Array
    prior: Any
    noise_var: Array
    status: Array
    iterations: Array


def recover(
    A: Any,
    y: ArrayLike,
    *,
    prior: Prior | type[Prior] | str = BernoulliGaussian,
    noise_var: ArrayLike | None = None,
    learn: bool | None = None,
    M: int = 1,
    max_iterations: ArrayLike = MAX_ITERATIONS,
    tolerance: ArrayLike = TOLERANCE,
) -> Recovered:
    """Find x from y = Ax + noise by VAMP, and learn the noise and the prior on the way.

    With arrays it works under ``jit``, ``vmap`` and ``grad``, where bad input gets a status.

    Args:
        A: ``(n, N)``, real or complex, in any unit: an array, a SciPy sparse matrix or
            ``LinearOperator``, or a pair ``(forward, adjoint)`` of JAX functions of one vector.
        y: ``(n,)``; or ``(n, vectors)``, whose columns of x share a support.
        prior: a class or its name, whose parameters are learned; or a `Prior` or its spelling,
            whose parameters are kept.
        noise_var: the variance of the noise on a measurement; by default it is learned.
        learn: True learns from the parameters that ``prior`` has.
        M: rows of x that the prior takes together, as one section.
        max_iterations: the cap.
        tolerance: stop when an iteration moves x by this share of its expected squared error.

    >>> random = np.random.default_rng(0)
    >>> A, x = random.random((100, 200)), 50 * np.eye(200)[:3].sum(axis=0)
    >>> out = recover(A, A @ x + 0.01 * random.normal(size=100))
    >>> print(np.flatnonzero(abs(out.x) > 1), f"{out.prior.rho:.3f} {out.noise_var**0.5:.2f}")
    [0 1 2] 0.015 0.01
    """
    y = checks.array(y)
    if y.ndim not in (1, 2) or not y.size:
        raise ValueError(f"y must have the shape (n,) or (n, vectors), got {y.shape}")
    checks.every("y", y, lambda y: abs(y) < np.inf, "finite")
    A, N, dtype = matrices.checked(A, columns := y.reshape(len(y), -1))
    if N % (M := checks.integer("M", M)):
        raise ValueError(f"M={M} must divide the {N} columns of A")
    real, (prior, unknown) = np.finfo(dtype).dtype, _prior(prior)
    prior = jax.tree.map(lambda x: jnp.asarray(x, real), prior)
    if not prior.is_shipped():
        example = jax.ShapeDtypeStruct((M * columns.shape[1],), dtype), jnp.ones((), real)
        tracing.watch(recover, type(prior).denoise, prior, *example)
    if noise_var is not None:
        noise_var = checks.scalar("noise_var", noise_var, real, zero=True)
    if checks.concrete(max_iterations) is not None:
        checks.integer("max_iterations", max_iterations)
    limits = jnp.int32(max_iterations), checks.scalar("tolerance", tolerance, real, zero=True)
    learns = bool(unknown if learn is None else learn) and bool(jax.tree.leaves(prior))
    out = _recover(A, columns.astype(dtype), prior, noise_var, *limits, M, learns)
    return out._replace(
        x=out.x.reshape(N, *y.shape[1:]), variance=out.variance.reshape(N, *y.shape[1:])
    )


def _prior(prior: Any) -> tuple[Prior, bool]:
    """Also whether its parameters were left open."""
    kind = PRIORS.get(prior, prior) if isinstance(prior, str) else prior
    if not (isinstance(kind, type) and issubclass(kind, Prior)):
        return Prior._read(prior), False
    if kind is BernoulliGaussian:
        return kind(0.1), True
    if needed := [f.name for f in fields(kind) if f.default is f.default_factory is MISSING]:
        raise ValueError(f"give {kind.__name__} a first {needed[0]}, with learn=True")
    return kind(), True


@partial(bounded_jit, static_argnums=(6, 7))
def _recover(
    A: Any,
    y: Array,
    prior: Prior,
    noise_var: Any,
    cap: Array,
    tolerance: Array,
    M: int,
    learns: bool,
) -> Recovered:
    peak = lax.stop_gradient(jnp.maximum(jnp.abs(y).max(), 1e-30))
    unit = lax.stop_gradient(peak * jnp.sqrt(squared(y / peak.astype(y.dtype)).mean()))
    silent, unit = unit == 0, jnp.where(unit == 0, 1, unit)
    linear, norms = matrices.levelled(A, y / unit.astype(y.dtype), M)
    gains, (square, ridge) = norms / unit, first_look(linear)
    if learns:
        r = linear.solved(linear.y, ridge)[0].reshape(len(gains), -1)
        share, usual = min(len(y) / (M * len(gains)), 1), jnp.sqrt(square) / _size(gains)
        s, tau = r / (share * gains[:, None]).astype(r.dtype), usual**2 * max(1 / share - 1, 0.1)
        start = learning.started(prior, usual**2, len(y) / (M * len(gains)), s, tau + 0 * gains)
        prior = lax.stop_gradient(start)
    nothing = jnp.zeros((M * len(gains), y.shape[1]), y.dtype)
    first = Estimate(nothing, 0 * square, (prior, nothing.real))
    told = None if noise_var is None else noise_var / unit / unit
    vamp = VAMP(linear, learning.Denoiser(gains, learns), first, told, tolerance)
    state, iterations = _fixed_point(vamp, cap)
    mean, _, (prior, variance) = state.estimate
    good = jnp.isfinite(linear.y).all() & jnp.isfinite(norms).all() & vamp.first.own[0].valid()
    good &= (tolerance >= 0) & (cap > 0) & ~jnp.isnan(0 if told is None else told)
    status = jnp.where(silent, Status.CONVERGED.value, _status(vamp, state, variance))
    return Recovered(
        nan_unless(good, mean / gains.repeat(M)[:, None].astype(y.dtype)),
        nan_unless(good, jnp.maximum(variance, 0)),
        prior,
        state.noise_var * unit * unit * ~silent if noise_var is None else noise_var,
        jnp.where(good, status, Status.BAD_INPUT.value).astype(jnp.int32),
        iterations,
    )


def _size(x: Array) -> Array:
    """The root mean square, with no overflow."""
    return x.max() * jnp.sqrt(jnp.mean((x / x.max()) ** 2))


@jax.custom_jvp
def _fixed_point(vamp: VAMP, cap: Array) -> Any:
    return loop(vamp, cap=cap)[:2]


@_fixed_point.defjvp
def _derivative(primals: Any, tangents: Any) -> Any:
    """More steps from there, which ``grad`` can transpose, and which forget where they began."""
    end = state, iterations = _fixed_point(*primals)

    def further(vamp: VAMP) -> Any:
        start = lax.stop_gradient(state)
        if not vamp.denoiser.learns:
            start = start._replace(estimate=start.estimate._replace(own=vamp.first.own))
        start = start if vamp.noise_var is None else start._replace(noise_var=vamp.noise_var)
        step = jax.checkpoint(lambda state, _: (vamp.step(state), None))
        return lax.scan(step, start, length=_SETTLING)[0], iterations

    return end, jax.jvp(further, primals[:1], tangents[:1])[1]


def _status(vamp: VAMP, state: Any, variance: Array) -> Array:
    """In VAMP's units, where y has the mean square 1."""
    mean, gains = state.estimate.mean, vamp.denoiser.gains
    left = squared(vamp.linear.residual(mean)).sum() / (mean.shape[1] * vamp.linear.spectrum.rows)
    total = jnp.sum(variance.reshape(len(gains), -1) * gains[:, None] * gains[:, None])
    vague = total > _VAGUE * (total + squared(mean).sum())
    if vamp.noise_var is None:
        unexplained = state.noise_var > _NOISY
    else:
        unexplained = left > jnp.maximum(_BIASED * vamp.noise_var, 1e-2)
    faults = {
        Status.DIVERGED: ~(left < 2) | ~jnp.isfinite(state.change),
        Status.UNDETERMINED: vague,
        Status.UNEXPLAINED: unexplained,
        Status.MAX_ITERATIONS: ~vamp.done(state),
    }
    return jnp.select(list(faults.values()), [x.value for x in faults], Status.CONVERGED.value)
