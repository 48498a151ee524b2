"""State evolution on frames of finite length, each with its own luck and so its own threshold.

A frame departs from the average in two ways. Each row block has more or less noise than φ says.
And each column block has few sections, so its ψ falls in uneven steps. Neither depends on the snr,
and with either the recursion stays monotone: a frame that decodes still does so with less noise.
"""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import PRECISION
from scjax._support.roots import bisect
from scjax._support.transforms import varying_with
from scjax.priors import SectionPrior, quadrature
from scjax.theory.evolution import Recursion

CURVES, KNOTS = 1024, 96  # the column blocks draw their curves of ψ from so many
_NATS = math.exp(-12), math.exp(4)  # the rates between which thresholds are sought


class Frames(NamedTuple):
    """Some frames of one code."""

    rows: Array  # (frames, Lr): ln of the noise's excess in each block, at a rate of 1 nat
    columns: Array  # (frames, Lc): where each block's curve starts in `curves`
    curves: Array  # ψ at knots that are even in sqrt(ν), one curve after another
    step: Array  # from knot to knot
    sections: Array  # L
    end: Array  # the mean ψ that counts as decoded


@lru_cache(16)
def uneven_curves(prior: SectionPrior, weight: float) -> tuple[np.ndarray, float]:
    """Curves of ψ that fall, with the section's mmse as mean; and the step of their knots.

    They are draws of a Dirichlet process, so two values have the covariance ψ⁻·(1 − ψ⁺)/weight,
    as the shares of so many sections would that each decode at a ν of their own.
    """
    last = math.sqrt((prior.nats + 12) / prior.decay)
    amplitudes = np.linspace(0, last, KNOTS)
    mean = np.minimum.accumulate(quadrature.mmse(amplitudes[:-1], prior.M, prior.K).clip(0, 1))
    falls = -np.diff(np.r_[1, mean, 0]) * max(weight - 1, 0.5)
    drawn = np.random.RandomState(0).gamma(np.maximum(falls, 1e-9), size=(CURVES, KNOTS))
    drawn *= np.where(falls > 0.05, falls / drawn.mean(axis=0).clip(1e-9), 1)  # to the exact mean
    curves = 1 - drawn.cumsum(axis=1) / drawn.sum(axis=1, keepdims=True)
    return curves.ravel(), amplitudes[1] / math.sqrt(prior.nats)


def _advance(recursion: Recursion, frames: Frames, log_nats: Array) -> Any:
    """One iteration at these rates: the function from ψ, ``(frames, Lc)``, to the next."""
    (Lr, Lc), information = recursion.W.shape, recursion.information
    luck = jnp.exp(-frames.rows * jnp.exp(log_nats / 2)[:, None] - log_nats[:, None]) / Lr
    squares, least = recursion.W.T**2 / (Lc * frames.sections), 1e-12 * recursion.W.mean()

    def advance(psi: Array) -> Array:
        V = jnp.matmul(psi, recursion.W.T / Lc, precision=PRECISION)
        # What a section that is still in doubt adds to V does not disturb that section itself.
        own = jnp.matmul(psi, squares, precision=PRECISION) / (V + least)
        V *= V / (V + own + least)
        nu = jnp.matmul(luck / jax.vmap(information.variance)(V), recursion.W, precision=PRECISION)
        place = jnp.minimum(jnp.sqrt(nu) / frames.step, KNOTS - 1.001)
        knot = lax.stop_gradient(place).astype(jnp.int32)
        here, there = (
            frames.curves.at[frames.columns + knot + i].get(
                mode="clip", wrap_negative_indices=False
            )
            for i in (0, 1)
        )
        return here + (place - knot.astype(place.dtype)) * (there - here)

    return advance


def _start(recursion: Recursion, frames: Frames, *rest: Any) -> Array:
    ones = jnp.ones(frames.columns.shape, recursion.W.dtype)
    return varying_with(ones, recursion, frames, *rest)


def _decodes(cap: int, recursion: Recursion, frames: Frames, log_nats: Array) -> Array:
    advance = _advance(recursion, frames, log_nats)

    def running(carry: Any) -> Array:
        t, before, now, _ = carry
        return (t < cap) & jnp.any((now > frames.end) & (now < before))

    def step(carry: Any) -> Any:
        t, _, now, psi = carry
        return t + 1, now, (psi := advance(psi)).mean(axis=1), psi

    psi = _start(recursion, frames, log_nats)
    first = varying_with((jnp.int32(0), 2 * psi[:, 0], psi[:, 0], psi), psi)
    return lax.while_loop(running, step, first)[2] <= frames.end


def _course(cap: int, recursion: Recursion, frames: Frames, log_nats: Array) -> Array:
    """The mean ψ of each frame after 0 to ``cap`` iterations."""
    advance = jax.checkpoint(_advance(recursion, frames, log_nats), prevent_cse=False)
    psi = _start(recursion, frames, log_nats)
    means = lax.scan(lambda psi, _: (psi := advance(psi), psi.mean(axis=1)), psi, length=cap)[1]
    return jnp.concatenate([jnp.ones_like(means[:1]), means])


def thresholds(
    recursion: Recursion, frames: Frames, cap: int, reach: float, halvings: int
) -> Array:
    """ln of the highest rate, in nats, at which each frame decodes within the cap.

    They are sought within ``reach`` of an average frame's, and do not depend on the recursion's
    own rate. They are differentiable in W and the channel.
    """
    fixed = lax.stop_gradient((recursion, frames))
    average = frames._replace(
        rows=0 * frames.rows[:1],
        columns=0 * frames.columns[:1],
        curves=frames.curves.reshape(-1, KNOTS).mean(axis=0),
    )
    holds = partial(_decodes, cap, *lax.stop_gradient((recursion, average)))
    rough = bisect(lambda nats: holds(jnp.log(nats)[None])[0], _NATS, 10, fixed)[0]
    # On a fixed grid, so that a better channel never lowers a threshold by rounding.
    low = jnp.round(jnp.log(rough) * 16 / reach) * reach / 16 - reach

    def halve(turn: Array, low: Array) -> Array:
        middle = low + reach * 0.5 ** turn.astype(low.dtype)
        return jnp.where(_decodes(cap, *fixed, middle), middle, low)

    start = varying_with(jnp.broadcast_to(low, len(frames.rows)), fixed)
    return _moving(cap, recursion, frames, lax.fori_loop(0, halvings, halve, start))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _moving(cap: int, recursion: Recursion, frames: Frames, log_nats: Array) -> Array:
    """The thresholds, which move with the code so that each frame ends as late as before."""
    return log_nats


@_moving.defjvp
def _derivative(cap: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (recursion, frames, log_nats), course = primals, partial(_course, cap)
    psi, slope = jax.jvp(partial(course, recursion, frames), (log_nats,), (log_nats * 0 + 1,))
    change = jax.jvp(lambda r, f: course(r, f, log_nats), primals[:2], tangents[:2])[1]
    last = jnp.minimum(jnp.sum(psi > frames.end, axis=0), cap)
    ending = abs(jnp.arange(cap + 1)[:, None] - last[None] + 0.5) < 1  # before and after the end
    slope, change = (jnp.where(ending, x, 0).sum(axis=0) for x in (slope, change))
    return log_nats, -change / jnp.where(slope > 1e-9, slope, jnp.inf)


def spare_rates(
    recursion: Recursion, frames: Frames, cap: int, log_nats: Array, levels: Array
) -> Array:
    """How far above its threshold, in ln R, each frame could pass each level of the mean ψ.

    That is the rise in rate which would just halt the iteration there, to first order.
    """

    def step(psi: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        new, slope = jax.jvp(
            lambda x: _advance(recursion, frames, x)(psi), (log_nats,), (jnp.ones_like(log_nats),)
        )
        fall, slope = (psi - new).mean(axis=1), slope.mean(axis=1)
        return new, (new.mean(axis=1), jnp.clip(fall / jnp.maximum(slope, 1e-9), 0, 1))

    psi, spare = lax.scan(step, _start(recursion, frames, log_nats), length=cap)[1]
    passing = jnp.minimum(jnp.sum(psi[None] > levels[:, None, None], axis=1), cap - 1)
    return jnp.take_along_axis(spare, passing, axis=0)
