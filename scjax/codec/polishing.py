"""After AMP: change one section at a time, for as long as that makes the word likelier.

AMP treats columns as nearly orthogonal. Where two are not, a section can swing until the cap, or
end on a symbol that leaves more of y than its rival would.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import energy, total, unfused
from scjax._support.transforms import varying_with
from scjax._support.units import dimensions
from scjax.codec.attempt import Ending
from scjax.codec.outputs import Residual
from scjax.codec.schedules import Engine
from scjax.codec.state import AMPState, Problem
from scjax.codec.stopping import Status
from scjax.codes import layout, section_vectors

# A word that needs more changes than this is that of a stall. Descent would then fit the noise and
# add wrong sections, so AMP's decisions are kept.
MOST_CHANGES = 16
_SURE = 4e-7  # the mean ψ of a word that is beyond doubt: a few rounding errors
_FEW_ROWS = 100  # of a panel: with fewer, overlaps can hide a better symbol from a sure AMP
_TRIES = 64  # of the changes that look best, for each that is made
_OVERLAP = 4.0  # standard deviations of two columns' overlap, by which a gain may be misjudged


class _Search(NamedTuple):
    word: Array
    fit: Array  # ℓ of each sample, for that word
    gains: Array  # (L, K·M): about what each change adds; −inf for one that cannot, or did not
    proposal: Array  # the next word to judge
    changes: Array
    tries: Array  # since the last change
    goes_on: Array


def polished(problem: Problem, engine: Engine, ending: Ending) -> Ending:
    """With a word that no one section's change improves, unless it passes its checks or stalled."""
    A, state, coupling = problem.A, ending.state, problem.coupling
    doubt, told = total(state.beliefs.psi), replace(problem.output, measured=False, guard=0.0)
    if coupling is not None:
        wanted = ending.status == Status.CHECKS_FAILED.value
    else:  # if AMP has settled, is sure and leaves only the noise, it has made such a search itself
        wanted = (ending.status != Status.CONVERGED.value) | (doubt > _SURE * A.code.L)
        wanted |= A.code.panel_rows < _FEW_ROWS  # but then it took columns for orthogonal
        if told.quadratic:
            g, d = told.response(A, state)
            wanted |= energy(g).sum() > d.sum() * (1 + 3 * (2 / A.code.n) ** 0.5)
    wanted &= state.finite & (doubt < MOST_CHANGES)
    word = _descent(_with_known_noise(problem, state), engine, ending.word, wanted)
    mended = (word != ending.word).any() & (coupling is None or coupling.satisfied(word))
    status = jnp.where(mended, Status.CONVERGED.value, ending.status)
    return ending._replace(word=word, status=status)


def single_changes(problem: Problem, engine: Engine, ending: Ending) -> Array:
    """About what a change of one section to each symbol adds to the log-posterior, ``(L, K·M)``."""
    problem, word = _with_known_noise(problem, ending.state), ending.word
    z = problem.y - layout.to_blocks(problem.A.code, engine.codeword(problem, word))
    prior, (_, g, d) = _log_prior(problem), problem.output.fit(problem.A, z)
    return _gains(problem, engine, word, prior - _at(prior, word), g, d)[0]


def _with_known_noise(problem: Problem, state: AMPState) -> Problem:
    told = replace(problem.output, measured=False, guard=0.0)
    return replace(
        problem, output=told.measured_from(problem.A, state) if problem.output.measured else told
    )


def _log_prior(problem: Problem) -> Array:
    code = problem.A.code
    if problem.log_prior is None:
        return varying_with(jnp.zeros((code.L, code.section.symbols), code.W.dtype), problem)
    return problem.log_prior.swapaxes(1, 2).reshape(code.L, -1)


def _descent(problem: Problem, engine: Engine, start: Array, wanted: Array) -> Array:
    """Changes are ranked as if the columns were orthogonal, and each is then judged exactly."""
    A, code, coupling = problem.A, problem.A.code, problem.coupling
    prior = _log_prior(problem)

    def worth_a_try(word: Array, odds: Array, g: Array, d: Array) -> Array:
        gains, slack = _gains(problem, engine, word, odds, g, d)
        others = jnp.arange(code.section.symbols, dtype=word.dtype)[None] != word[:, None]
        return jnp.where(others & (gains > -slack), gains, -jnp.inf)

    def judge(old: _Search) -> _Search:
        z = problem.y - layout.to_blocks(code, engine.codeword(problem, old.proposal))
        fit, g, d = problem.output.fit(A, z)
        gain = total(fit - old.fit) + jnp.sum(_at(prior, old.proposal) - _at(prior, old.word))
        better = (gain > 0) | (old.changes < 0)  # the first proposal is the start
        word, odds = jnp.where(better, old.proposal, old.word), prior - _at(prior, old.proposal)
        gains = _if(engine, better, lambda: worth_a_try(word, odds, g, d), old.gains)
        section = jnp.argmax(unfused(gains).max(axis=1))
        symbol = jnp.argmax(gains[section]).astype(word.dtype)
        changes, tries = old.changes + better.astype(jnp.int32), jnp.where(better, 0, old.tries + 1)
        goes_on = (gains[section, symbol] > -jnp.inf) & (changes <= MOST_CHANGES) & (tries < _TRIES)
        if coupling is not None:
            goes_on &= ~coupling.satisfied(word)
        gains, proposal = gains.at[section, symbol].set(-jnp.inf), word.at[section].set(symbol)
        return _Search(
            word, jnp.where(better, fit, old.fit), gains, proposal, changes, tries, goes_on
        )

    def search() -> Array:
        fit = jnp.zeros_like(layout.side_by_side(problem.y))
        first = _Search(
            start, fit, jnp.zeros_like(prior), start, jnp.int32(-1), jnp.int32(0), wanted
        )
        end = lax.while_loop(lambda search: search.goes_on, judge, varying_with(first, problem))
        return jnp.where(end.changes <= MOST_CHANGES, end.word, start)

    return _if(engine, wanted, search, start)


def _if(engine: Engine, holds: Array, value: Callable[[], Array], otherwise: Array) -> Array:
    """A batch in lockstep computes both anyway, and JAX cannot batch a branch under shard_map."""
    if engine.lockstep:
        return jnp.where(holds, value(), otherwise)
    return lax.cond(holds, value, lambda: otherwise)


def _at(values: Array, word: Array) -> Array:
    return jnp.take_along_axis(values, word[:, None], axis=1, mode="promise_in_bounds")


def _gains(
    problem: Problem, engine: Engine, word: Array, odds: Array, g: Array, d: Array
) -> tuple[Array, Array]:
    """About what each change adds to the log-posterior, given its prior log-odds; and how far off.

    A first iteration on g gives Aᴴg as its logits, which are scaled here so that none underflows.
    """
    A, code = problem.A, problem.A.code
    shares, parts = A.row_power * abs(d)[code.panels.rows], dimensions(code.channel)
    precision = parts * (A.section_power * shares.sum(axis=1, keepdims=True)).reshape(-1, 1)
    power, most = code.power, precision.max()
    plain = Problem(A, g * (power / most).astype(g.dtype), Residual(power, False), code.section)
    start = replace(engine.start(plain), gamma=0 * d)
    logits = jnp.log(engine.iterate(plain, start, None, "parallel").posterior) * most
    own = code.prior.log_likelihood(section_vectors(code, word)).T / parts  # 1 for the word's
    gains = logits - _at(logits, word) + precision * (own - 1) + odds
    rows = parts * (code.n / code.Lr) * shares.sum(axis=1) ** 2 / (shares**2).sum(axis=1)
    slack = _OVERLAP * precision / jnp.sqrt(rows).repeat(code.panels.sections)[:, None]
    return gains, slack
