"""A posterior that is as sure as it should be, also after a stall.

A stalled AMP wanders, and each iterate is sure of some sections that the next one overturns. So a
share of each section's posterior is spread evenly, in step with the interference in its rows. That
changes nothing where decoding has succeeded.
"""

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import PRECISION, safe_sqrt
from scjax._support.units import dimensions
from scjax.codec.attempt import Ending
from scjax.codec.state import AMPState, Problem
from scjax.codec.stopping import Status
from scjax.theory import law

# Fitted to the wrong bits of 17 settings; ``check_llrs.py`` judges them on others.
_SETTLED, _WANDERING = 3.0, 12.0  # sections that cannot be trusted, of all that a row block sees
_CALM = 0.1  # the share of interference below which a block is seldom swept along


def calibrated(problem: Problem, ending: Ending, status: Array) -> Array:
    """``(L, K·M)``, for an ending and its verdict."""
    code, state, W = problem.A.code, ending.state, problem.A.code.W
    posterior, sections = state.posterior, jnp.arange(code.L)
    # A mended section is as sure of its new symbol as it was of the old.
    old = state.likeliest
    new = jnp.where(status == Status.CONVERGED.value, ending.word, old)
    was, becomes = posterior[sections, old], posterior[sections, new]
    posterior = posterior.at[sections, old].set(becomes).at[sections, new].set(was)

    settled = (status == Status.CONVERGED.value) | (status == Status.UNEXPLAINED.value)
    unforeseen = jnp.where(status == Status.CONVERGED.value, 0, _unforeseen(problem, state))
    power = jnp.maximum(W.mean(axis=1), jnp.finfo(W.dtype).tiny)
    shares = jnp.stack([state.gamma, unforeseen]) / power[None]
    near, wrong = jnp.matmul(shares, W / W.sum(axis=0, keepdims=True), precision=PRECISION)
    own = state.beliefs.psi.reshape(code.Lc, -1).mean(axis=1)
    doubt = (near + safe_sqrt(near * own)) / 2
    untrusted = jnp.where(settled, _SETTLED, _WANDERING * doubt**2 / (doubt**2 + _CALM**2))
    share = untrusted * doubt / law.windows(W, code.L).mean() + wrong / 2
    if problem.coupling is not None:  # checks that hold vouch for every section
        share = jnp.where(status == Status.CONVERGED.value, 0, share)
    share -= jnp.finfo(W.dtype).eps  # ψ is known to one rounding error, which is no doubt
    share = jnp.clip(share, 0, 0.5).repeat(code.L // code.Lc)[:, None]
    return (1 - share) * posterior + share * _prior(problem)


def _unforeseen(problem: Problem, state: AMPState) -> Array:
    """Interference beyond the predicted V_r and chance: of sections that are sure and wrong."""
    A, output = problem.A, problem.output
    if not output.quadratic:
        return 0 * state.gamma
    spread = (2 * A.code.Lr / (dimensions(A.code.channel) * A.code.n)) ** 0.5
    excess = output.interference(A, state) - state.gamma - 2 * spread * output.variance(A, state)
    return jnp.where(output.known, jnp.maximum(excess, 0), 0)


def _prior(problem: Problem) -> Array:
    """Over which the share is spread, so that a symbol which was ruled out stays so."""
    code = problem.A.code
    if problem.log_prior is None:
        return jnp.full((1, 1), 1 / code.section.symbols, code.W.dtype)
    return jax.nn.softmax(problem.log_prior, axis=1).swapaxes(1, 2).reshape(code.L, -1)
