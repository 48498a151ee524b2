"""What each section would see if a genie took all the others out of the received word."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import map_panels
from scjax.codec import amp
from scjax.codec.state import AMPState, Problem
from scjax.codes import layout


def without_interference(problem: Problem, x: Array) -> AMPState:
    """A state whose residual is what the codeword x leaves of y."""
    start = amp.start(problem.A, problem.y)
    return replace(start, z=problem.y - layout.to_blocks(problem.A.code, x), gamma=0 * start.gamma)


def rival_odds(problem: Problem, message: Array, x: Array) -> Array:
    """ln P(symbol)/P(sent symbol), ``(L, K·M)``, with −inf for the sent one; x is the codeword."""
    code, state = problem.A.code, without_interference(problem, x)
    problem = replace(problem, output=problem.output.near(problem.A, state))
    sent = message.reshape(code.panels.count, -1)

    def of_panel(panel: Array) -> Array:
        true = jnp.arange(code.section.symbols, dtype=sent.dtype)[:, None] == sent[panel][None]
        s = amp.evidence(problem, state, panel, true.astype(code.W.dtype))[0]
        logits = code.prior.log_likelihood(s)
        own = jnp.take_along_axis(logits, sent[panel][None], axis=0)
        return jnp.where(true, -jnp.inf, logits - own).T

    return map_panels(of_panel, jnp.arange(code.panels.count)).reshape(code.L, -1)
