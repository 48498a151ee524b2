"""A list decoder under the checks: pin one likely symbol at a time, and decode again.

In a short code one known section is often enough to end a stall. Among many attempts some wrong
word may pass the checks, so a word must also explain y, and the one that does so best is kept.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import energy
from scjax._support.transforms import varying_with
from scjax._support.units import LN2, dimensions
from scjax.codec.attempt import Ending, attempt
from scjax.codec.genie import without_interference
from scjax.codec.schedules import Engine
from scjax.codec.state import Problem
from scjax.codec.stopping import Status
from scjax.codes import Options, layout

_SCOUTING = 2  # iterations; the posterior of a stall is too sure of its mistakes to rank guesses
_SURE, _PLAUSIBLE = 20.0, 3.0  # a word's `_evidence`, in nats


def improve(
    ending: Ending, guesses: int, problem: Problem, options: Options, engine: Engine
) -> Ending:
    """The ending whose word has the most evidence, among this one and those of the guesses.

    A wrong word near the true one has much evidence too. So once the first attempt has failed, only
    a word that leaves less than the usual noise ends the search. After any other that is plausible
    it goes on for as long again, and a third of the guesses.
    """
    code = problem.A.code
    guesses = min(guesses, code.L * code.section.symbols)

    def guess(symbols: Array, carry: Any) -> Any:
        turn, best, most, sure, found = carry
        again = attempt(_pinned(problem, symbols[turn]), options, engine)
        evidence, misfit = _evidence(problem, engine, again)
        kept = lax.cond(better := evidence > most, lambda: again.state, lambda: best.state)
        status = jnp.where(better, again.status, best.status)
        best = Ending(kept, best.iterations + again.iterations, status, best.observed)
        sure |= (evidence > _SURE) & (misfit < 1)
        return turn + 1, best, jnp.fmax(evidence, most), sure, jnp.where(better, turn, found)

    def wanted(carry: Any) -> Array:
        turn, best, most, sure, found = carry
        enough = sure | ((most > _PLAUSIBLE) & (turn > 2 * found + guesses // 3))
        return (turn < guesses) & ~enough & best.state.finite

    def search(carry: Any) -> Any:
        briefly = replace(options, max_iterations=jnp.int32(_SCOUTING))
        scout = attempt(replace(problem, coupling=None), briefly, engine)
        symbols = lax.top_k(scout.state.posterior.reshape(-1), guesses)[1]
        return lax.while_loop(wanted, partial(guess, symbols), carry)

    zero, (evidence, misfit) = jnp.int32(0), _evidence(problem, engine, ending)
    sure = (evidence > _SURE) & ((misfit < 1) | (ending.iterations < options.max_iterations))
    first = varying_with((zero, ending, evidence, sure, zero), problem)
    return lax.cond(wanted(first), search, lambda carry: carry, first)[1]


def _pinned(problem: Problem, place: Array) -> Problem:
    """With this entry of the flattened ``(L, K·M)`` posterior taken as true."""
    code = problem.A.code
    places = jnp.arange(code.L * code.section.symbols, dtype=place.dtype).reshape(code.L, -1)
    rival = (places[:, :1] == place - place % code.section.symbols) & (places != place)
    pin = layout.to_panels(code, jnp.where(rival, -jnp.inf, 0).astype(code.W.dtype))
    return replace(problem, log_prior=pin if problem.log_prior is None else pin + problem.log_prior)


def _evidence(problem: Problem, engine: Engine, ending: Ending) -> tuple[Array, Array]:
    """−ln of how many words would explain y this well by chance; −inf if this one fails a check.

    With it comes the energy that the word leaves, over that of the usual noise.

    On the paper's channel a random word x leaves a share s = ‖y − x‖²/‖y‖² with a chance of about
    s^(n/2). On any other, Σ g²/Σ d stands for the energy.
    """
    A, word = problem.A, ending.state.likeliest
    output = replace(problem.output, measured=False, guard=0.0)

    def misfit(x: Array) -> Array:
        state = without_interference(problem, x)
        g, d = output.near(A, state).response(A, state)
        return energy(g).sum() / jnp.maximum(d.sum(), 1e-20)

    x = engine.codeword(problem, word)
    left = misfit(x)
    gain = dimensions(A.code.channel) * A.code.n / 2 * jnp.log(misfit(0 * x) / left)
    evidence = jnp.nan_to_num(gain - A.code.bits * LN2)
    return jnp.where(ending.status <= Status.MAX_ITERATIONS.value, evidence, -jnp.inf), left
