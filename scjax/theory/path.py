"""A code's decoding path: at each stage of decoding, the highest rate that would get past it.

State evolution runs with a rate R* of its own in each step, chosen so that the mean ψ follows a
slow sequence of targets. The recursion is monotone, so any rate below all the R* decodes at least
that fast.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.transforms import varying_with
from scjax.theory.evolution import Recursion

START = 0.96  # the first target
_TAIL = 0.1  # below about this mean ψ its steps shrink with ψ
_STRIDE = 0.3  # the most that one of Newton's steps moves ln R*
_FIRST_STEPS = 24


class DecodingPath(NamedTuple):
    """Each has a row for each target."""

    margin: Array  # ln(R*/R)
    pace: Array  # the margin that would move the mean ψ by one step in an iteration
    psi: Array  # (steps, Lc)
    nu: Array  # (steps, Lc), at R*
    V: Array  # (steps, Lr): the interference before the step
    phi: Array  # (steps, Lr)


def targets(end: float, steps: int) -> np.ndarray:
    """The mean ψ after each step: even steps in ψ + _TAIL·ln ψ."""
    psi = np.geomspace(end, START, 4096)
    clock = psi + _TAIL * np.log(psi)
    return np.interp(np.linspace(clock[-1], clock[0], steps), clock, psi)


def follow(recursion: Recursion, end: float, steps: int) -> DecodingPath:
    """The path from β = 0 to a mean ψ of ``end``."""
    dtype, goals = recursion.W.dtype, targets(end, steps)

    def toward(goal: Array, nu: Array, margin: Array) -> tuple[Array, Array, Array]:
        """One of Newton's steps on ln R*: the new margin, the new ψ, and ∂ψ̄/∂ln R*."""
        psi, slope = jax.jvp(
            lambda m: recursion.psi(nu * jnp.exp(-m)), (margin,), (jnp.ones_like(margin),)
        )
        mean = jnp.maximum(slope.mean(), 1e-3 * goal * (1 - goal))
        stride = jnp.clip((goal - psi.mean()) / mean, -_STRIDE, _STRIDE)
        return margin + stride, jnp.clip(psi + stride * slope, 0, 1), mean

    def step(carry: tuple[Array, Array], plan: Array) -> tuple[tuple[Array, Array], DecodingPath]:
        (psi, margin), (goal, fall) = carry, plan
        V, phi = recursion.interference(psi), recursion.phi(psi)
        nu = recursion.nu(phi)
        margin, psi, slope = toward(goal, nu, margin)
        return (psi, margin), DecodingPath(margin, fall / slope, psi, nu * jnp.exp(-margin), V, phi)

    nu = recursion.nu(recursion.phi(jnp.ones(recursion.W.shape[1], dtype)))
    margin = lax.fori_loop(
        0, _FIRST_STEPS, lambda _, m: toward(jnp.asarray(START, dtype), nu, m)[0], jnp.log(nu.max())
    )
    first = varying_with((recursion.psi(nu * jnp.exp(-margin)), margin), recursion)
    return lax.scan(
        jax.checkpoint(step, prevent_cse=False),
        first,
        jnp.asarray(np.c_[goals, -np.gradient(goals)], dtype),
    )[1]
