"""Vector AMP (Rangan, Schniter and Fletcher), as an `Iteration`, for a matrix of any spectrum.

A linear estimate and a denoiser take turns. Each hands the other only what is new: the linear step
r = x + noise of variance τ, and the denoiser a ``guess`` of x with the variance ``doubt``.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import squared
from scjax.codec.linear import Iterative, Rotated

_PACE = 0.85  # damping
_FIRST_RIDGE, _LEAST_RIDGE = 1e-2, 1e-2  # over a usual eigenvalue, and over a low one


class Estimate(NamedTuple):
    """What a denoiser returns, and is given again."""

    mean: Array
    variance: Array  # τ times the divergence, for an entry on average
    own: Any  # whatever else it keeps


class State(NamedTuple):
    """Between iterations."""

    guess: Array
    doubt: Array
    noise_var: Array
    estimate: Estimate
    change: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class VAMP:
    """Both y and the columns of A should have a mean square near 1."""

    linear: Rotated | Iterative
    denoiser: Any  # from r, τ and its last `Estimate` to the next
    first: Estimate
    noise_var: Array | None  # None has it learned
    tolerance: Array

    def init(self) -> State:
        doubt, ridge = first_look(self.linear)
        noise_var = doubt * ridge if self.noise_var is None else self.noise_var
        return State(0 * self.first.mean, doubt, noise_var, self.first, doubt + jnp.inf)

    def step(self, state: State) -> State:
        (values, counts, nulls), (N, vectors) = self.linear.spectrum, state.guess.shape
        rounding = (10 * jnp.finfo(values.dtype).eps) ** 2
        ridge = jnp.maximum(state.noise_var, rounding) / state.doubt
        step, left = self.linear.solved(self.linear.residual(state.guess), ridge)
        seen, free = (jnp.sum(counts * x / (values + ridge)) for x in (values, ridge))
        # The guess's error as the residual shows it, if that is more than was claimed.
        misfit, rows = squared(left).sum() / vectors, self.linear.spectrum.rows
        measured = jnp.maximum((squared(step).sum() / vectors + misfit / ridge) / rows, state.doubt)
        tau = jnp.maximum(measured * (jnp.maximum(N - counts.sum(), 0) + free) / seen, rounding)
        r = state.guess + step * (N / seen).astype(step.dtype)

        estimate = self.denoiser(r, tau, state.estimate)
        alpha = jnp.clip(estimate.variance / tau, 1e-10, 0.99)
        guess = estimate.mean + (alpha / (1 - alpha)).astype(r.dtype) * (estimate.mean - r)
        doubt = _toward(jnp.sqrt(tau * alpha / (1 - alpha)), jnp.sqrt(state.doubt)) ** 2

        noise_var = state.noise_var
        if self.noise_var is None:  # EM's fixed point, by MacKay's faster step
            low = counts.sum() / jnp.sum(counts / (values + ridge)) - ridge
            noise_var = jnp.maximum(misfit / (nulls + free), _LEAST_RIDGE * doubt * low)
        moved = squared(estimate.mean - state.estimate.mean).mean()
        error = estimate.variance + tau / N + 100 * rounding * squared(estimate.mean).mean()
        drift = jnp.log(
            jnp.maximum(noise_var, 100 * rounding) / jnp.maximum(state.noise_var, 100 * rounding)
        )
        change = moved / error + drift**2 * (nulls + free) / rows
        change += jnp.log(doubt / state.doubt) ** 2 * jnp.minimum(state.doubt / tau, 1)
        return State(_toward(guess, state.guess), doubt, noise_var, estimate, change)

    def done(self, state: State) -> Array:
        return ~(state.change > self.tolerance)


def first_look(linear: Rotated | Iterative) -> tuple[Array, Array]:
    """The mean square of an entry of x, by y alone; and a first ratio of the noise to it."""
    values, counts, _ = linear.spectrum
    floor = 1e-6 * values.max()
    ridge = _FIRST_RIDGE * jnp.exp(jnp.sum(counts * jnp.log(values + floor)) / counts.sum())
    step = linear.solved(linear.y, ridge)[0]
    seen = jnp.sum(counts * (values / (values + ridge)) ** 2)
    return jnp.maximum(squared(step).sum() / (step.shape[1] * seen), 1e-20), ridge


def _toward(new: Array, old: Array) -> Array:
    return old + _PACE * (new - old)
