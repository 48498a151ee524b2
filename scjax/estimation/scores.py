"""How near a frame came to failure, by the real decoder. A score only guides: any is unbiased."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from scjax.codec import AMPState, Observer, Status, rival_odds, run_decoder
from scjax.codes import Code
from scjax.estimation.frames import Frames, realise
from scjax.outer import propagation
from scjax.simulation import Task, compiled, program, receive, rows_of

_NEARLY_DONE = 0.02  # the mean ψ at which an iteration counts as a half
UNDECODED = -1.0  # a ceiling at which only the genie scores a frame
_SUSPECTS = 16  # sections whose likeliest rival is tried with each partner in its check


class Verdicts(NamedTuple):
    """Each has an entry for each frame."""

    score: np.ndarray
    waterfall: np.ndarray
    floor: np.ndarray
    undetected: np.ndarray
    open: np.ndarray  # whether decoding was given up, or not begun; it then counts as not lost


def most_in_the_floor(code: Code) -> int:
    """A lost frame with more wrong sections than this belongs to the waterfall."""
    return 4 + min(code.outer.checks if code.outer else 0, code.L // 64)


class Judge:
    """Decodes and scores frames on one device, at most ``room`` in a call."""

    def __init__(self, task: Task, device: Any, room: int) -> None:
        self.task, self._device, self._room = task, device, room
        self._trials = program(task, device, room)

    def prepare(self) -> None:
        """Compile what scores frames, which plain ones do not need."""
        example = (
            Frames.draw(np.random.default_rng(0), self.task, self._room),
            np.uint32(0),
            np.False_,
            np.float32(0),
        )
        self._batch = compiled(
            _batch_for(self.task.block), self.task, self._device, self._room, *example
        )

    def plain(self, trials: range) -> Iterator[Verdicts]:
        """Of these trials of `simulate`, by its own program, a batch at a time, with no score."""
        for first in range(0, len(trials), self._room):
            out = self._trials(trials[first : first + self._room])
            yield self._verdicts(0.0 * out.status, out.errors.sections, out.status)

    def __call__(self, frames: Frames, kind: str, ceiling: float) -> Verdicts:
        """A decoder whose score for the waterfall passes the ceiling is given up."""
        rows, how = [], (np.bool_(kind == "slips"), np.float32(ceiling))
        for first in range(0, count := len(frames.trial), self._room):
            places = np.minimum(np.arange(first, first + self._room), count - 1)
            size = min(self._room, count - first)
            part = Frames(*(x[places] for x in frames))
            rows.append(np.array(self._batch(part, np.uint32(size), *how))[:size])
        return self._verdicts(*np.concatenate(rows).T)

    def _verdicts(self, score: Any, wrong: Any, status: Any) -> Verdicts:
        waterfall, lost = wrong > most_in_the_floor(self.task.code), wrong > 0
        undetected = lost & (status != Status.CHECKS_FAILED)
        return Verdicts(np.nan_to_num(score), waterfall, lost & ~waterfall, undetected, wrong < 0)


@cache
def _batch_for(block: int) -> Any:
    return partial(_batch, block=block)


def _batch(
    task: Task,
    frames: Frames,
    count: Array,
    floor: Array,
    ceiling: Array,
    *,
    block: int,
    room: int,
    engine: str,
) -> Array:
    """For each frame its score, its wrong sections or −1 if it is open, and its status."""

    def row(i: Array) -> Array:
        A, message, x, y = realise(task, Frames(*(part[i] for part in frames)), block, engine)
        problem, form = receive(task, A, y, engine)

        def decoded() -> Array:
            end = run_decoder(problem, task.options, form, Observer(_unfinished, ceiling))
            wrong = jnp.where(end.observed > ceiling, -1, jnp.sum(end.state.message != message))
            values = jnp.minimum(end.observed, ceiling), wrong, end.status
            return jnp.stack([value.astype(jnp.float32) for value in values])

        def by_genie() -> Array:
            near = _nearness_to_an_error(task.code, rival_odds(problem, message, x), message)
            # Frames that decode at once would all tie, so the noisier counts as nearer to a stall.
            return jnp.where(floor, near, -jax.nn.softplus(-near)).astype(jnp.float32)

        found = lax.cond(ceiling == UNDECODED, lambda: jnp.float32([0, -1, 0]), decoded)
        wanted = jnp.where(floor, ceiling == UNDECODED, found[0] == 0)
        return found.at[0].set(lax.cond(wanted, by_genie, lambda: found[0]))

    return rows_of(row, count, jnp.zeros((room, 3), jnp.float32), engine)


def _unfinished(state: AMPState) -> Array:
    """Near 1 while much is undecoded, and 0 once at most one section is in doubt."""
    doubt = jnp.maximum(state.progress.doubt - 1, 0)
    return doubt / (doubt + _NEARLY_DONE * state.beliefs.psi.size)


def _nearness_to_an_error(code: Code, odds: Array, message: Array) -> Array:
    """ln(−ln P(the sent message)); under parity checks, the log-odds of the best rival word."""
    outer = code.outer
    if outer is None or outer.edges.shape[1] > 1:
        against = logsumexp(odds, axis=1)
        return logsumexp(jnp.where(against < -15, against, jnp.log(jax.nn.softplus(against))))
    own, sections = lax.top_k(odds.max(axis=1), min(_SUSPECTS, code.L))
    edges, multiply = outer.edges[sections, 0], outer.gf.multiply
    change = odds[sections].argmax(axis=1).astype(message.dtype) ^ message[sections]
    term = multiply(outer.weights.reshape(-1)[edges], change)
    check = edges // outer.members.shape[1]
    partners = outer.members[check]
    theirs = odds[partners, message[partners] ^ multiply(outer.inverses[check], term[:, None])]
    best = jnp.where(partners == sections[:, None], -jnp.inf, theirs).max(axis=1)
    return jnp.max(own + jnp.maximum(best, float(np.log(propagation.floor(odds.dtype)))))
