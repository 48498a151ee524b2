"""How near a frame came to failure, by the real decoder. A score only guides: any is unbiased."""

from collections.abc import Iterator
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from scjax._support.units import dimensions
from scjax._support.workers import pooled
from scjax.channels import AWGN
from scjax.codec import AMPState, Engine, Observer, Status, rival_odds, run_decoder
from scjax.codes import Code
from scjax.estimation.frames import Frames, block_of, realise
from scjax.results import PLAIN
from scjax.simulation import Task, compiled, in_turn, program, rows_of
from scjax.theory import lock_allowance

_NEARLY_DONE = 0.02  # the mean ψ at which an iteration counts as a half
# Under checks, the floor's score gains this for each factor of e in the waterfall's, up to a cap.
_SLOWNESS, _SLOWEST = 10, 30


class Verdicts(NamedTuple):
    """Each has an entry for each frame."""

    score: np.ndarray  # inf for a failure of the kind that is sought
    waterfall: np.ndarray
    floor: np.ndarray
    undetected: np.ndarray
    open: np.ndarray  # whether decoding was given up, with the ceiling as its score


class _Asked(NamedTuple):
    """Each frame has its own question, so that those of several runs can share a call."""

    frames: Frames
    floor: Any
    ceiling: Any

    @classmethod
    def of(cls, frames: Frames, kind: str, ceiling: float) -> "_Asked":
        count = len(frames.trial)
        return cls(frames, np.full(count, kind == "slips"), np.full(count, ceiling, np.float32))


def most_in_the_floor(code: Code) -> int:
    """A lost frame with more wrong sections than this belongs to the waterfall."""
    return 4 + min(code.outer.checks if code.outer else 0, code.L // 64)


class Judge:
    """Decodes and scores frames on one device, at most ``room`` in a call."""

    def __init__(self, task: Task, device: Any, room: int) -> None:
        self.task, self._device, self._room = task, device, room
        self._trials = program(task, device, room)
        code, gaussian = task.scheme.code, type(task.scheme.through) is AWGN
        uses = dimensions(code.channel) * code.n
        # No score leads to a lock, so only counting can rule one out.
        self.unseen = float(lock_allowance(code.W, code.L, code.section.symbols, uses, gaussian))

    def prepare(self) -> None:
        """Compile what scores frames, which plain ones do not need."""
        frames = Frames.draw(np.random.default_rng(0), self.task, self._room)
        example = _Asked.of(frames, "", 0), np.uint32(0)
        self._batch = compiled(
            _batch_for(block_of(self.task)), self.task, self._device, self._room, *example
        )
        self._scored = self._rows if in_turn(self._device) else pooled(self._rows)

    def plain(self, trials: range) -> Iterator[Verdicts]:
        """Of these trials of `simulate`, by its own program, a batch at a time, with no score."""
        for first in range(0, len(trials), self._room):
            out = self._trials(trials[first : first + self._room])
            wrong = out["section_errors"]
            yield self._verdicts(0.0 * wrong, wrong, out["undetected_errors"], PLAIN)

    def __call__(self, frames: Frames, kind: str, ceiling: float) -> Verdicts:
        """A decoder whose score for the waterfall passes the ceiling is given up."""
        score, wrong, status = self._scored(_Asked.of(frames, kind, ceiling)).T
        return self._verdicts(score, wrong, status != Status.CHECKS_FAILED, kind)

    def _rows(self, asked: _Asked) -> np.ndarray:
        rows = []
        for first in range(0, count := len(asked.ceiling), self._room):
            places = np.minimum(np.arange(first, first + self._room), count - 1)
            size, part = min(self._room, count - first), jax.tree.map(itemgetter(places), asked)
            rows.append(np.array(self._batch(part, np.uint32(size)))[:size])
        return np.concatenate(rows)

    def _verdicts(self, score: Any, wrong: Any, passed: Any, kind: str) -> Verdicts:
        waterfall, lost = wrong > most_in_the_floor(self.task.scheme.code), wrong > 0
        failed = lost & ~waterfall if kind == "slips" else waterfall
        score = np.where(failed, np.inf, np.nan_to_num(score))
        return Verdicts(score, waterfall, lost & ~waterfall, lost & passed, wrong < 0)


@cache
def _batch_for(block: int) -> Any:
    return partial(_batch, block=block)


def _batch(
    task: Task, asked: _Asked, count: Array, *, block: int, room: int, in_turn: bool
) -> Array:
    """For each frame its score, its wrong sections or −1 if it is open, and its status."""

    def row(i: Array) -> Array:
        frame, floor, ceiling = jax.tree.map(itemgetter(i), asked)
        A, message, x, y = realise(task, frame, block)
        problem, form = task.scheme.receive(A, y, task.noise_var)
        end = run_decoder(problem, task.scheme.options, form, Observer(_unfinished, ceiling))

        def by_genie() -> Array:
            odds = rival_odds(problem, message, x)
            near = _nearness_to_an_error(A.code, form, odds, end.observed)
            # Frames that decode at once would all tie, so the noisier counts as nearer to a stall.
            return jnp.where(floor, near, -jax.nn.softplus(-near))

        spent = jnp.minimum(end.observed, ceiling)
        score = lax.cond(floor | (spent == 0), by_genie, lambda: spent)
        wrong = jnp.where(
            end.observed > ceiling, -1, jnp.sum(end.state.answer(end.word) != message)
        )
        return jnp.stack([value.astype(jnp.float32) for value in (score, wrong, end.status)])

    return rows_of(row, count, room, in_turn)


def _unfinished(state: AMPState) -> Array:
    """Near 1 while much is undecoded, and 0 once at most one section is in doubt."""
    doubt = jnp.maximum(state.progress.doubt - 1, 0)
    return doubt / (doubt + _NEARLY_DONE * state.beliefs.psi.size)


def _nearness_to_an_error(code: Code, engine: Engine, odds: Array, spent: Array) -> Array:
    """ln(−ln P(the sent message)), from the genie's odds.

    Under checks it is the log-odds of any rival once they have spoken. Several sections must then
    go wrong together, which the genie cannot see, but which slows the decoder down.
    """
    outer: Any = code.outer
    if outer is None:
        against = logsumexp(odds, axis=1)
        return logsumexp(jnp.where(against < -15, against, jnp.log(jax.nn.softplus(against))))
    sent = odds == -jnp.inf
    posterior = jax.nn.softmax(jnp.where(sent, 0, odds))
    log_prior = engine.first_prior(outer, posterior)
    own = jnp.where(sent, log_prior, 0).sum(axis=1, keepdims=True)
    return logsumexp(odds + log_prior - own) + _SLOWNESS * jnp.log1p(jnp.minimum(spent, _SLOWEST))
