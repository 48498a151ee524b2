"""Any channel as AMP sees it: a Gaussian one, with a gain and a variance for each sample.

A model gives g₀ and d₀ at the present (p₀, V₀). Its ℓ is then taken as quadratic in p, so that
g = (g₀ − d₀·(p − p₀))·k and d = d₀·k, with k = 1/(1 + d₀·(V − V₀)). That is exact at (p₀, V₀), and
so for the parallel schedule; for a `quadratic` model it is exact everywhere.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import unfused
from scjax._support.units import dimensions
from scjax.codec.amp import least_variance
from scjax.codec.state import AMPState, Problem, Samples
from scjax.codes import layout


def at_start(problem: Problem) -> Problem:
    """With the samples of a quadratic model, which hold for every iteration."""
    if problem.observed is None or not problem.observed.model.quadratic:
        return problem
    g, d = _score(problem, jnp.zeros_like(problem.y), jnp.zeros_like(problem.y.real[:, 0]))
    return replace(problem, samples=Samples(gain=d, offset=g, rest=jnp.ones_like(d)))


def at(problem: Problem, state: AMPState) -> Problem:
    """With the samples of any other model, near this state."""
    if problem.observed is None or problem.observed.model.quadratic:
        return problem
    (model, _, present), code = problem.observed, problem.A.code
    V = jnp.maximum(state.gamma, least_variance(problem.A))
    # GAMP expands ℓ in one section's part of p. A wrong section moves p by a variance of 2·W/L, so
    # ℓ must be at least that blurred, or a sign would tell nothing of the last few sections.
    noise = problem.noise_var if model.noisy and problem.noise_var is not None else 0
    if jnp.ndim(noise):  # the padding and erased samples have 0
        noise = jnp.min(jnp.where(present > 0, noise, jnp.max(noise)))
    g, d = _score(problem, state.z, jnp.maximum(V, 2 * code.W.max(axis=1) / code.L - noise))
    # A sample's own d₀ holds only near p₀, and a sweep moves p further. Its block's mean holds.
    d = (unfused(d).sum(axis=1) / jnp.maximum(present.sum(axis=1), 1))[:, None] * present
    rest = jnp.maximum(1 - d * V[:, None], 0)
    return replace(problem, samples=Samples(d, g - d * layout.side_by_side(state.z), rest))


def _score(problem: Problem, z: Array, V: Array) -> tuple[Array, Array]:
    """g and d, in the units in which the paper's channel has z/φ and 1/φ, real or complex."""
    assert problem.observed is not None
    (model, y, present), parts = problem.observed, dimensions(problem.A.code.channel)
    noise_var = jnp.ones((), V.dtype) if problem.noise_var is None else problem.noise_var
    noise_var = jnp.maximum(noise_var, least_variance(problem.A))
    V = jnp.broadcast_to(V[:, None], present.shape)
    _, g, d = model.score(y, -layout.side_by_side(z), V / parts, noise_var / parts)
    return jnp.where(present > 0, g / parts, 0), jnp.where(present > 0, d / parts, 0)
