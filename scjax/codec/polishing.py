"""After AMP: change one section at a time, for as long as that makes the word likelier.

AMP treats columns as nearly orthogonal. Where two are not, a section can swing until the cap, or
end on a symbol that leaves more of y than its rival would.
"""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import energy
from scjax._support.transforms import varying_with
from scjax._support.units import dimensions
from scjax.codec.genie import without_interference
from scjax.codec.iteration import Ending
from scjax.codec.outputs import Residual
from scjax.codec.schedules import Engine
from scjax.codec.state import Problem
from scjax.codec.stopping import Status
from scjax.codes import section_vectors

# A word that needs more changes than this is that of a stall. Descent would then fit the noise and
# add wrong sections, so AMP's decisions are kept.
MOST_CHANGES = 16
_TRIES = 16  # of the changes that look best, for each that is made
_OVERLAP = 4.0  # standard deviations of two columns' overlap, by which a gain may be misjudged


def polished(problem: Problem, engine: Engine, ending: Ending) -> Ending:
    """With a word that no one section's change improves, unless it passes its checks or stalled."""
    state, code, coupling = ending.state, problem.A.code, problem.coupling
    doubt = state.beliefs.psi.sum()
    # If AMP has settled, is sure, and leaves only the noise, its last iteration was such a search.
    unsure = (ending.status != Status.CONVERGED.value) | (doubt > 4e-7 * code.L)
    g, d = _told(problem).near(problem.A, state).response(problem.A, state)
    loud = energy(g).sum() > d.sum() * (1 + 3 * (2 / code.n) ** 0.5)
    wanted = unsure | loud if coupling is None else ending.status == Status.CHECKS_FAILED.value
    wanted &= state.finite & (doubt < MOST_CHANGES)
    word = lax.cond(wanted, lambda: _descent(problem, engine, ending.word), lambda: ending.word)
    mended = (word != ending.word).any() & (coupling is None or coupling.satisfied(word))
    return ending._replace(
        word=word, status=jnp.where(mended, Status.CONVERGED.value, ending.status)
    )


def _told(problem: Problem) -> Any:
    """The output, with the noise variance as it was given."""
    return replace(problem.output, measured=False, guard=0.0)


def _descent(problem: Problem, engine: Engine, start: Array) -> Array:
    """Changes are ranked as if the columns were orthogonal, and each is then judged exactly."""
    A, code, coupling = problem.A, problem.A.code, problem.coupling
    x, output = engine.codeword(problem, start), _told(problem)
    if problem.output.measured:
        output = output.measured_from(A, without_interference(problem, x))
    problem, symbols = replace(problem, output=output), code.section.symbols
    prior = jnp.zeros((code.L, symbols), code.W.dtype)
    if problem.log_prior is not None:
        prior = problem.log_prior.swapaxes(1, 2).reshape(prior.shape)

    def fit(x: Array) -> Array:
        return output.log_likelihood(A, without_interference(problem, x).z)

    def improve(carry: Any) -> Any:
        changes, word, x, _ = carry
        (gains, slack), before = _gains(problem, engine, word, x), fit(x)
        gains += prior - jnp.take_along_axis(prior, word[:, None], axis=1)

        def attempt(carry: Any) -> Any:
            turn, gains, _, _, _ = carry
            section, symbol = jnp.divmod(jnp.argmax(gains).astype(jnp.int32), symbols)
            other = word.at[section].set(symbol)
            gain = jnp.sum(fit(new := engine.codeword(problem, other)) - before)
            better = gain + prior[section, symbol] - prior[section, word[section]] > 0
            return turn + 1, gains.at[section, symbol].set(-jnp.inf), better, other, new

        def hopeful(carry: Any) -> Array:
            return (carry[0] < _TRIES) & ~carry[2] & (carry[1].max() > -jnp.inf)

        gains = jnp.where(gains > -slack, gains, -jnp.inf)
        first = varying_with((jnp.int32(0), gains, jnp.asarray(False), word, x), problem)
        better, other, new = lax.while_loop(hopeful, attempt, first)[2:]
        word = jnp.where(better, other, word)
        goes_on = better if coupling is None else better & ~coupling.satisfied(word)
        return changes + better.astype(jnp.int32), word, new, goes_on

    first = varying_with((jnp.int32(0), start, x, jnp.asarray(True)), problem)
    changes, word, *_ = lax.while_loop(lambda c: c[3] & (c[0] <= MOST_CHANGES), improve, first)
    return jnp.where(changes <= MOST_CHANGES, word, start)


def _gains(problem: Problem, engine: Engine, word: Array, x: Array) -> tuple[Array, Array]:
    """About what each change adds to the log-likelihood, ``(L, K·M)``; and how far off that may be.

    A first iteration on g gives Aᴴg as its logits, which are scaled here so that none underflows.
    """
    A, code, state = problem.A, problem.A.code, without_interference(problem, x)
    g, d = problem.output.near(A, state).response(A, state)
    shares, parts = A.row_power * abs(d)[code.panels.rows], dimensions(code.channel)
    precision = parts * (A.section_power * shares.sum(axis=1, keepdims=True)).reshape(-1, 1)
    scale = (code.power / precision.max()).astype(g.dtype)
    plain = Problem(A, g * scale, Residual(code.power, measured=False), code.section)
    start = replace(engine.start(plain), gamma=state.gamma)
    logits = jnp.log(engine.iterate(plain, start, None, "parallel").posterior) * precision.max()
    own = code.section.log_likelihood(section_vectors(code, word)).T / parts  # 1 for the word's
    gains = logits - jnp.take_along_axis(logits, word[:, None], axis=1) + precision * (own - 1)
    others = jnp.arange(code.section.symbols, dtype=word.dtype)[None] != word[:, None]
    rows = parts * (code.n / code.Lr) * shares.sum(axis=1) ** 2 / (shares**2).sum(axis=1)
    slack = _OVERLAP * precision / jnp.sqrt(rows).repeat(code.panels.sections)[:, None]
    return jnp.where(others, gains, -jnp.inf), slack
