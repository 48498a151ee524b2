"""The equations of approximate message passing (AMP): Section III of the paper.

With u_rc the contribution of column block c to row block r, the paper's residual, Onsager term
included, is z_r = y_r − Σ_c u_rc. `evidence` and `update` hold the equations for one block; the
schedules differ only in when z is brought up to date. Another channel (GAMP) changes only the
output's `response`, and another prior only the section's `denoised`.

On a CPU a compiled kernel repeats these equations. If you edit them, scjax sees that, says so, and
runs your code in the kernel's place.
"""

import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import energy
from scjax.codec.state import AMPState, Belief, Problem
from scjax.codes import layout
from scjax.designs import Design, products


def start(A: Design, y: Array) -> AMPState:
    """β = 0 and z = y."""
    code, panels = A.code, A.code.panels
    nothing = jnp.zeros((*panels.rows.shape, y.shape[1]), y.dtype)
    beliefs = Belief(
        posterior=jnp.zeros((panels.count, code.section.symbols, panels.sections), code.W.dtype),
        psi=jnp.ones_like(A.section_power),
        gamma=A.row_power * A.section_power.sum(axis=1, keepdims=True) * code.section.energy,
        u=nothing,
        g=nothing,
    )
    return AMPState(beliefs, y, layout.sum_rows(code, beliefs.gamma), code.section)


def response(problem: Problem, state: AMPState, panel: Array) -> tuple[Array, Array]:
    """g_r = z_r/φ_r in a panel's rows, and 1/ς for its sections."""
    A, rows = problem.A, layout.rows_of(problem.A.code, panel)
    g, information = problem.output.response(A, state, rows, A.row_power[panel])
    return g, A.section_power[panel] * jnp.sum(information)


def evidence(
    problem: Problem, state: AMPState, panel: Array, posterior: Array
) -> tuple[Array, ...]:
    """s/ς and 1/ς for a panel, given its old posterior and the residual; and its g."""
    A, code, (g, precision) = problem.A, problem.A.code, response(problem, state, panel)
    beta = problem.section.mean(posterior)
    s = beta * precision[None].astype(beta.dtype)
    return s + products.adjoint(A, panel, g, real=code.K <= 2), precision, g


def update(problem: Problem, state: AMPState, panel: Array, posterior: Array) -> Belief:
    """A panel's new belief, given its old posterior and the residual in ``state``."""
    log_prior = None if problem.log_prior is None else problem.log_prior[panel]
    return believed(problem, panel, log_prior, *evidence(problem, state, panel, posterior))


def believed(
    problem: Problem, panel: Array, log_prior: Array | None, s: Array, precision: Array, g: Array
) -> Belief:
    """A panel's new belief, given its prior and its `evidence`."""
    A, section = problem.A, problem.section
    row_power, section_power = A.row_power[panel], A.section_power[panel]  # their product is W/L
    spread = section_power * jnp.sum(row_power * energy(g))  # the variance that s/ς is seen to have
    posterior, psi = section.denoised(s, log_prior, precision, spread)
    gamma = row_power * jnp.sum(section_power * psi) * section.energy
    u = products.forward(A, panel, section.mean(posterior)) - gamma[:, None].astype(g.dtype) * g
    return Belief(posterior, psi, gamma, u, g)


def residual(problem: Problem, beliefs: Belief) -> AMPState:
    """z_r = y_r − Σ_c u_rc, and the interference Σ_c W_rc·ψ_c/Lc."""
    code = problem.A.code
    z = problem.y - layout.sum_rows(code, beliefs.u)
    return AMPState(beliefs, z, layout.sum_rows(code, beliefs.gamma), code.section)


def variance(problem: Problem, state: AMPState) -> Array:
    """φ_r; on another channel, the variance of the Gaussian one that would tell as much."""
    return problem.output.variance(problem.A, state)
