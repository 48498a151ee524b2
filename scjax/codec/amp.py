"""The equations of approximate message passing (AMP): Section III of the paper.

With u_rc the contribution of column block c to row block r, the paper's residual, Onsager term
included, is z_r = y_r − Σ_c u_rc. `update` holds the equations for one block; the schedules differ
only in when z is brought up to date.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import energy, squared
from scjax.codec.state import AMPState, Belief, Problem
from scjax.codes import layout, softmax
from scjax.designs import Design, products


def start(A: Design, y: Array) -> AMPState:
    """β = 0 and z = y."""
    code, panels = A.code, A.code.panels
    nothing = jnp.zeros((*panels.rows.shape, y.shape[1]), y.dtype)
    beliefs = Belief(
        posterior=jnp.zeros((panels.count, code.prior.symbols, panels.sections), code.W.dtype),
        psi=jnp.ones_like(A.section_power),
        gamma=A.row_power * A.section_power.sum(axis=1, keepdims=True),
        u=nothing,
        g=nothing,
    )
    return AMPState(beliefs, y, layout.sum_rows(code, beliefs.gamma), code.prior)


def variance(problem: Problem, state: AMPState, rows: Array | slice = slice(None)) -> Array:
    """φ_r: measured as ‖z_r‖²/Mr, or predicted as σ² + Σ_c W_rc·ψ_c/Lc."""
    code = problem.A.code
    if problem.noise_var is None:
        phi = energy(state.z[rows]) / jnp.asarray(code.block_rows, code.W.dtype)[rows]
    else:
        phi = problem.noise_var + state.gamma[rows]
    return jnp.maximum(phi, least_variance(problem.A))


def least_variance(A: Design) -> Array:
    """ψ is known to one rounding error, so no smaller φ means anything; and without noise φ → 0."""
    return jnp.finfo(A.code.W.dtype).eps * (A.section_power.sum() / A.code.Lr)


def weighted(z: Array, phi: Array) -> Array:
    """g_r = z_r/φ_r."""
    return z * (1 / phi)[:, None].astype(z.dtype)


def update(problem: Problem, state: AMPState, panel: Array, posterior: Array) -> Belief:
    """A panel's new belief, given its old posterior and the residual in ``state``."""
    A, code = problem.A, problem.A.code
    rows = jnp.asarray(code.panels.rows)[panel]
    row_power, section_power = A.row_power[panel], A.section_power[panel]  # their product is W/L
    Mr = jnp.asarray(code.block_rows, code.W.dtype)[rows]

    phi = variance(problem, state, rows)
    g = weighted(state.z[rows], phi)
    precision = section_power * jnp.sum(Mr * row_power / phi)  # 1/ς
    beta = code.prior.mean(posterior)
    evidence = beta * precision[None].astype(beta.dtype)
    evidence += products.adjoint(A, panel, g, real=code.K <= 2)  # now s/ς
    logits = code.prior.log_likelihood(evidence)
    if problem.log_prior is not None:
        logits += problem.log_prior[panel]
    eta = softmax if problem.denoiser is None else jax.vmap(problem.denoiser, 1, 1)
    posterior = eta(logits)
    beta = code.prior.mean(posterior)
    psi = jnp.maximum(1 - squared(beta).sum(axis=0), 0)
    gamma = row_power * jnp.sum(section_power * psi)
    u = products.forward(A, panel, beta) - gamma[:, None].astype(g.dtype) * g
    return Belief(posterior, psi, gamma, u, g)


def residual(problem: Problem, beliefs: Belief) -> AMPState:
    """z_r = y_r − Σ_c u_rc, and the interference Σ_c W_rc·ψ_c/Lc."""
    code = problem.A.code
    z = problem.y - layout.sum_rows(code, beliefs.u)
    return AMPState(beliefs, z, layout.sum_rows(code, beliefs.gamma), code.prior)
