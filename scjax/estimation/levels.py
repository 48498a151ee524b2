"""One run of subset simulation: keep the worst fifth, grow it back, and repeat.

A failure scores infinity, so every level holds all failures. The chance of one is then the product
of the shares that were kept, times the share of the last level that fails. A stall costs as much as
fifty other frames, so a slow frame is decoded only until its rank is known, and at the end only a
sample of those is decoded in full.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from scjax.estimation.frames import Frames
from scjax.estimation.scores import Judge, Verdicts
from scjax.results import KINDS, PLAIN, Run, estimates

POPULATION = 250
TROUBLES = ("", "stuck", "collapsed")
# Frames that are so many times as slow as usual get a smaller level, and one move.
_DEAR, _FEWER = 4, 125
_ENOUGH = 0.1  # the share of failures that ends a run
_SAMPLE = 12  # of the frames that were given up, from which the last level tells how many fail
_MOVES = 2  # between two states of a chain that are kept
_ACCEPTED = 0.3  # the share of moves that should be
_STUCK = 0.05  # fewer moves accepted than this, in a level
_FEW_ANCESTORS = 3
_SHORT_COUNTS, _LONGER = 32, 16  # plain runs of one population; each later one has so many


class Abandoned(Exception):
    """A run was asked to stop before its end."""


class _Level(NamedTuple):
    frames: Frames
    verdicts: Verdicts
    chain: np.ndarray  # from which frame of the level before each one descends
    name: np.ndarray  # the same for copies of one frame, which a refused move leaves

    def take(self, which: Any) -> "_Level":
        return jax.tree.map(lambda x: x[which], self)


def count(judge: Judge, number: int, stop: Callable[[], Any]) -> tuple[Run, int | None]:
    """A run of plain frames, which are trials of `simulate`; and the number of one that failed."""
    trials, parts = range(_first_trial(number), _first_trial(number + 1)), []
    for verdicts in judge.plain(trials):
        if stop():
            raise Abandoned
        parts.append(verdicts)
    _, waterfall, error_floor, undetected, _ = map(np.concatenate, zip(*parts, strict=True))
    found = Run(
        PLAIN, len(trials), waterfall.mean(), error_floor.mean(), undetected.mean(), 0.0, ""
    )
    return found, next((trials[i] for i in np.flatnonzero(waterfall | error_floor)), None)


def _first_trial(number: int) -> int:
    return POPULATION * (number + (_LONGER - 1) * max(number - _SHORT_COUNTS, 0))


def run(
    judge: Judge, kind: str, number: int, floor: float, stop: Callable[[], Any]
) -> tuple[Run, Frames | None]:
    """A run, and a frame that failed in it. It descends at most to a chance of ``floor``."""
    descent = _Descent(judge, kind, number, stop)
    while not descent.has_failures() and descent.keep(floor):
        descent.regrow()
    weights = descent.chance * descent.sample(_SAMPLE)  # anew, since the last one ended the run

    level = descent.level
    failed = np.isposinf(level.verdicts.score)
    waterfall, error_floor = (float(weights @ failed) * (kind == each) for each in KINDS)
    undetected = float(weights @ (failed & level.verdicts.undetected))
    bound = max(descent.bound, judge.unseen / estimates.SAFETY * (kind == "slips"))
    ending = undetected, bound, descent.trouble
    found = Run(kind, descent.decodes, waterfall, error_floor, *ending)
    return found, level.take(failed.argmax()).frames if failed.any() else None


class _Descent:
    """The level that a run has reached, and its chance."""

    def __init__(self, judge: Judge, kind: str, number: int, stop: Callable[[], Any]) -> None:
        self._judge, self._kind, self._stop = judge, kind, stop
        stream = [int(judge.task.seed), (PLAIN, *KINDS).index(kind), number]
        self._rng, self._share = np.random.default_rng(stream), 0.3  # that a move draws anew
        self.chance, self.bound, self.trouble, self.decodes = 1.0, 0.0, "", 0
        self._threshold, self._ceiling = -math.inf, math.inf
        self.level = self._judged(Frames.draw(self._rng, judge.task, POPULATION), math.inf)
        self._size, self._usual = POPULATION, max(np.median(self.level.verdicts.score), 1)

    def has_failures(self) -> bool:
        """Whether `_ENOUGH` of the level fails; or is open, and most of a sample of that fails."""
        for ceiling in (3 * self._ceiling, math.inf):
            verdicts = self.level.verdicts
            if (verdicts.score >= self._ceiling).mean() < _ENOUGH:
                break
            if (unknown := verdicts.open.copy()).any():
                weights = self.sample(_SAMPLE // 2) * unknown
                if 2 * weights @ np.isposinf(verdicts.score) >= weights.sum():
                    return True
            self._set_ceiling(ceiling)
        return np.isposinf(self.level.verdicts.score).mean() >= _ENOUGH

    def sample(self, count: int) -> np.ndarray:
        """Decode so many of the open frames to the end. Returns every frame's weight."""
        unknown = np.flatnonzero(self.level.verdicts.open)
        chosen, weights = self._rng.permutation(unknown)[:count], 1.0 * ~self.level.verdicts.open
        weights[chosen] = len(unknown) / max(len(chosen), 1)
        self._decode_again(chosen, math.inf)
        return weights / len(weights)

    def _set_ceiling(self, ceiling: float) -> None:
        self._ceiling, verdicts = float(np.float32(ceiling)), self.level.verdicts
        self._decode_again(verdicts.open & (verdicts.score < self._ceiling), self._ceiling)

    def _decode_again(self, which: np.ndarray, ceiling: float) -> None:
        """Each of these frames once, for all its copies."""
        level, copies = self.level, np.isin(self.level.name, self.level.name[which])
        _, first, source = np.unique(level.name[copies], return_index=True, return_inverse=True)
        if len(first):
            found = self._judged(level.take(copies).take(first).frames, ceiling).verdicts
            for old, new in zip(level.verdicts, found, strict=True):
                old[copies] = new[source]

    def keep(self, floor: float) -> bool:
        """Drop all but the worst fifth; unless that leads nowhere, or below ``floor``."""
        score = self.level.verdicts.score
        if not len(below := score[score < score.max()]):
            self.bound, self.trouble = self.chance / 5, "stuck"
            return False
        self._threshold = float(min(np.sort(score)[-(self._size // 5) - 1], below.max()))
        if (lower := self.chance * float(np.mean(score > self._threshold))) < floor:
            self.bound = lower
            return False
        self.chance, self.level = lower, self.level.take(score > self._threshold)
        if len(set(self.level.chain)) <= _FEW_ANCESTORS:
            self.trouble = self.trouble or "collapsed"
        return True

    def regrow(self) -> None:
        """A chain from each kept frame, by moves that stay above the threshold."""
        self._set_ceiling(2 * max(self._threshold, 1) if self._kind == "stalls" else math.inf)
        dear = self._kind == "stalls" and self._threshold > _DEAR * self._usual
        self._size, moves = (_FEWER, 1) if dear else (POPULATION, _MOVES)
        chains = np.arange(len(self.level.chain))
        states, accepted = [now := self.level._replace(chain=chains)], []
        for move in range(1, 1 + moves * (-(-self._size // len(chains)) - 1)):
            frames = now.frames.moved(self._rng, self._judge.task, self._share)
            tried = self._judged(frames, self._ceiling)
            good = tried.verdicts.score > self._threshold
            now = _joined(now, tried).take(chains + len(chains) * good)
            accepted.append(good.mean())
            share = self._share * np.exp(2 * (good.mean() - _ACCEPTED))
            self._share = np.clip(share, 1 / now.frames.seeds.shape[1], 1)
            if move % moves == 0:
                states.append(now)
        self.level = _joined(*states)
        if np.mean(accepted or [1]) < _STUCK:
            self.trouble = "stuck"

    def _judged(self, frames: Frames, ceiling: float) -> _Level:
        if self._stop():
            raise Abandoned
        places = np.arange(len(frames.trial))
        names, self.decodes = self.decodes + places, self.decodes + len(places)
        return _Level(frames, self._judge(frames, self._kind, ceiling), places, names)


def _joined(*levels: _Level) -> _Level:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *levels)
