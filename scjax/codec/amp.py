"""The equations of approximate message passing (AMP): Section III of the paper.

With u_rc the contribution of column block c to row block r, the paper's residual, Onsager term
included, is z_r = y_r − Σ_c u_rc. `evidence` and `update` hold the equations for one block; the
schedules differ only in when z is brought up to date. On another channel (GAMP) only `response`
differs.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import energy, squared, unfused
from scjax._support.units import dimensions
from scjax.channels import from_parts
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
    """φ_r: measured as ‖z_r‖²/Mr, or predicted as σ² + V_r, where V_r = Σ_c W_rc·ψ_c/Lc.

    On another channel it is Mr/Σ d, which takes the place of φ_r in a section's precision.
    """
    Mr = jnp.asarray(problem.A.code.block_rows, problem.A.code.W.dtype)[rows]
    if problem.samples is not None:
        return Mr / scores(problem, state, rows)[1]
    if problem.noise_var is None:
        phi = energy(state.z[rows]) / Mr
    else:
        phi = problem.noise_var + state.gamma[rows]
    return jnp.maximum(phi, least_variance(problem.A))


def least_variance(A: Design) -> Array:
    """ψ is known to one rounding error, so no smaller φ means anything; and without noise φ → 0."""
    return jnp.finfo(A.code.W.dtype).eps * (A.section_power.sum() / A.code.Lr)


def scores(problem: Problem, state: AMPState, rows: Array | slice) -> tuple[Array, Array]:
    """g = ∂ℓ/∂p for each sample of these row blocks, and each block's sum of d = −∂²ℓ/∂p²."""
    assert problem.samples is not None
    gain, offset, rest = (x[rows] for x in problem.samples)
    pull, least = offset + gain * layout.side_by_side(state.z[rows]), least_variance(problem.A)
    if problem.noise_var is None:  # the gain is then 1, or 0 for an erased sample
        k = 1 / jnp.maximum(energy(pull) / jnp.maximum(_total(problem, gain), 1), least)[:, None]
    else:  # a negative gain could bring the sum to zero, if V rose
        V = jnp.maximum(state.gamma[rows], least)[:, None]
        k = 1 / jnp.maximum(rest + gain * V, jnp.minimum(rest, 1) / 2)
    g = (pull * k).reshape(*state.z[rows].shape, -1)
    return from_parts(g), _total(problem, gain * k)


def _total(problem: Problem, x: Array) -> Array:
    return unfused(x).sum(axis=1) / dimensions(problem.A.code.channel)


def response(
    problem: Problem, state: AMPState, rows: Array | slice = slice(None), weights: Array | int = 1
) -> tuple[Array, Array]:
    """g_r, which is z_r/φ_r on the paper's channel; and each weight times Mr/φ_r, or times Σ d."""
    if problem.samples is not None:
        g, d = scores(problem, state, rows)
        return g, weights * d
    z, phi = state.z[rows], variance(problem, state, rows)
    Mr = jnp.asarray(problem.A.code.block_rows, phi.dtype)[rows]
    return weighted(z, phi), Mr * weights / phi


def evidence(
    problem: Problem, state: AMPState, panel: Array, posterior: Array
) -> tuple[Array, Array]:
    """The logits of a panel's symbols, given its old posterior and the residual; and its g."""
    A, code = problem.A, problem.A.code
    rows = jnp.asarray(code.panels.rows)[panel]
    g, information = response(problem, state, rows, A.row_power[panel])
    precision = A.section_power[panel] * jnp.sum(information)  # 1/ς
    beta = code.prior.mean(posterior)
    s = beta * precision[None].astype(beta.dtype)
    s += products.adjoint(A, panel, g, real=code.K <= 2)  # now s/ς
    return code.prior.log_likelihood(s), g


def update(problem: Problem, state: AMPState, panel: Array, posterior: Array) -> Belief:
    """A panel's new belief, given its old posterior and the residual in ``state``."""
    A, code = problem.A, problem.A.code
    row_power, section_power = A.row_power[panel], A.section_power[panel]  # their product is W/L
    logits, g = evidence(problem, state, panel, posterior)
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


def weighted(z: Array, phi: Array) -> Array:
    """g_r = z_r/φ_r."""
    return z * (1 / phi)[:, None].astype(z.dtype)
