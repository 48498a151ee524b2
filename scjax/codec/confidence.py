"""How sure the decoder is of its whole word, and when it declines: Forney's rule."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax.codec.attempt import Ending
from scjax.codec.polishing import single_changes
from scjax.codec.schedules import Engine
from scjax.codec.state import Problem
from scjax.codec.stopping import Status
from scjax.codec.verdict import verdict
from scjax.outer import OuterCode

_NOTHING_SENT = 0.1  # the prior odds, against some word, of noise or of another code's signal


def log_odds(rivals: Array, evidence: Array) -> Array:
    """Of a word having been sent, against any other word or none.

    Args:
        rivals: ln of the likelihood of the other words together, over its own.
        evidence: ln of its likelihood over that of noise of any variance, less its bits in nats.
    """
    odds = -jnp.logaddexp(rivals, math.log(_NOTHING_SENT) - evidence)
    return jnp.where(jnp.isnan(odds), -jnp.inf, odds)


def declined(status: Array, odds: Array, least: ArrayLike) -> Array:
    """The status, which claims no word whose log-odds are below the least."""
    unsure = (status <= Status.MAX_ITERATIONS.value) & ~(odds >= least)
    return jnp.where(unsure, Status.DECLINED.value, status)


def judged(problem: Problem, engine: Engine, ending: Ending) -> tuple[Array, Array | None]:
    """The `verdict`; and the `log_odds` of the word, or None with a prior."""
    status, evidence = verdict(problem, engine, ending)
    if evidence is None:
        return status, None
    problem, ending, evidence = lax.stop_gradient((problem, ending, evidence))
    odds = log_odds(_rivals(problem, engine, ending), evidence)
    return status, jnp.where(ending.status <= Status.MAX_ITERATIONS.value, odds, -jnp.inf)


def _rivals(problem: Problem, engine: Engine, ending: Ending) -> Array:
    """From each section's odds against its symbol.

    Checks end AMP short of its fixed point, so there its posterior is replaced: each section is
    told all the others, and one round of belief propagation follows.
    """
    if checked := isinstance(outer := problem.coupling, OuterCode):
        logits, word = single_changes(problem, engine, ending), ending.word
        chances = jax.nn.softmax(logits + engine.first_prior(outer, jax.nn.softmax(logits)))
    else:
        chances, word = ending.state.posterior, ending.state.likeliest
    own = jnp.arange(chances.shape[1], dtype=word.dtype)[None] == word[:, None]
    odds = jnp.where(own, 0, chances).sum(axis=1) / jnp.where(own, chances, 0).sum(axis=1)
    nats = jnp.log1p(odds).sum() / (2 if checked else 1)  # a rival then shows in two sections
    return nats + jnp.log(-jnp.expm1(-nats))
