"""One run of subset simulation: keep the worst fifth, grow it back, and repeat.

The chance of a level is the product of the shares that were kept. A frame is decoded only as far as
that takes: in the waterfall until its rank is known, and in the floor only if a level holds it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from scjax.estimation.frames import Frames
from scjax.estimation.scores import UNDECODED, Judge, Verdicts
from scjax.results import KINDS, PLAIN, Run

POPULATION = 250
TROUBLES = ("", "stuck", "collapsed")
NEGLIGIBLE = 0.02  # of the failures that are known: no run descends further
_KEPT = POPULATION // 5
_ENOUGH = 0.08  # the share of stalls that ends a run. They are the dearest frames by far
_MOVES = 2  # between two states of a chain that are kept
_ACCEPTED = 0.3  # the share of moves that should be
_STUCK = 0.05  # fewer moves accepted than this, in a level
_FEW_ANCESTORS = 3
_SAMPLE = 0.25  # of a level of the floor is decoded, until some frame has been lost
_FLOOR_ENOUGH = 0.2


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
    trials, parts = range(number * POPULATION, (number + 1) * POPULATION), []
    for verdicts in judge.plain(trials):
        if stop():
            raise Abandoned
        parts.append(verdicts)
    _, waterfall, error_floor, undetected, _ = map(np.concatenate, zip(*parts, strict=True))
    found = Run(PLAIN, POPULATION, waterfall.mean(), error_floor.mean(), undetected.mean(), 0.0, "")
    return found, next((trials[i] for i in np.flatnonzero(waterfall | error_floor)), None)


def run(
    judge: Judge, kind: str, number: int, floor: float, stop: Callable[[], Any]
) -> tuple[Run, Frames | None]:
    """A run, and a frame that failed in it. It descends at most to a chance of ``floor``."""
    descent = _Descent(judge, kind, number, stop)
    lost, undetected, frame = (_floor if kind == "slips" else _waterfall)(descent, floor)
    waterfall, error_floor = (lost * (kind == each) for each in KINDS)
    ending = descent.bound, descent.trouble
    return Run(kind, descent.decodes, waterfall, error_floor, undetected, *ending), frame


def _waterfall(descent: "_Descent", floor: float) -> tuple[float, float, Frames | None]:
    """The chance of a stall, that of one which no check sees, and an example.

    A stall outranks every other frame, so each level holds them all.
    """
    descent.start(math.inf)
    ceiling = 0.0
    while True:
        while (seen := descent.seen).open.any() and (seen.open | seen.waterfall).mean() >= _ENOUGH:
            descent.decode(seen.open, ceiling := 4 * ceiling)
        if seen.waterfall.mean() >= _ENOUGH or not descent.keep(floor):
            break
        ceiling = max(ceiling, 2 * descent.threshold, 2)
        descent.decode(descent.seen.open, ceiling)
        descent.regrow(ceiling)
    descent.decode(descent.seen.open, math.inf)
    lost = descent.seen.waterfall
    shares = lost.mean(), (lost & descent.seen.undetected).mean()
    return *(descent.chance * float(share) for share in shares), descent.example(lost)  # type: ignore[return-value]


def _floor(descent: "_Descent", floor: float) -> tuple[float, float, Frames | None]:
    """The same for the floor. The genie ranks frames, and each level adds the losses that it drops."""
    descent.start(UNDECODED)
    total, frame = np.zeros(2), None
    while True:
        share = 1 if frame is not None else _SAMPLE
        descent.decode(descent.rng.random(len(descent.seen.score)) < share, math.inf)
        seen, chance = descent.seen, descent.chance
        counts = np.array([seen.floor, seen.floor & seen.undetected]) / len(seen.floor)
        frame = descent.example(seen.floor) or frame
        last = share == 1 and counts[0].sum() >= _FLOOR_ENOUGH
        if last or not descent.keep(max(floor, NEGLIGIBLE * total[0])):
            return *(total + chance / share * counts.sum(axis=1)).tolist(), frame  # type: ignore[return-value]
        total += chance / share * counts[:, seen.score <= descent.threshold].sum(axis=1)
        descent.regrow(UNDECODED)


class _Descent:
    """The level that a run has reached, and its chance."""

    def __init__(self, judge: Judge, kind: str, number: int, stop: Callable[[], Any]) -> None:
        self._judge, self._kind, self._stop = judge, kind, stop
        self.rng = np.random.default_rng(
            [int(judge.task.seed), (PLAIN, *KINDS).index(kind), number]
        )
        self.chance, self.threshold, self.bound, self.trouble = 1.0, -math.inf, 0.0, ""
        self.decodes, self._named, self._share = 0, 0, 0.3  # of a frame that a move draws anew

    @property
    def seen(self) -> Verdicts:
        return self._level.verdicts

    def example(self, among: np.ndarray) -> Frames | None:
        return self._level.take(among.argmax()).frames if among.any() else None

    def start(self, ceiling: float) -> None:
        """With independent frames."""
        self._level = self._judged(Frames.draw(self.rng, self._judge.task, POPULATION), ceiling)

    def decode(self, which: np.ndarray, ceiling: float) -> None:
        """Decode these frames up to a higher ceiling. In the floor the others become open."""
        level = self._level
        _, first, copies = np.unique(level.name[which], return_index=True, return_inverse=True)
        if self._kind == "slips":
            for verdict in level.verdicts[1:4]:
                verdict[:] = False
        if len(first):
            found = self._judged(level.take(np.flatnonzero(which)[first]).frames, ceiling).verdicts
            for old, new in list(zip(level.verdicts, found, strict=True))[self._kind == "slips" :]:
                old[which] = new[copies]

    def keep(self, floor: float) -> bool:
        """Drop all but the worst fifth; unless that leads nowhere, or to a chance below ``floor``."""
        score = self.seen.score
        if not len(below := score[score < score.max()]):
            self.bound, self.trouble = self.chance / 5, "stuck"
            return False
        threshold = min(np.sort(score)[-_KEPT - 1], below.max())
        if (lower := self.chance * float(np.mean(score > threshold))) < floor:
            self.bound = lower
            return False
        self.chance, self.threshold = lower, float(threshold)
        self._level = self._level.take(score > threshold)
        if len(set(self._level.chain)) <= _FEW_ANCESTORS:
            self.trouble = self.trouble or "collapsed"
        return True

    def regrow(self, ceiling: float) -> None:
        """A chain from each kept frame, by moves that stay above the threshold."""
        chains = np.arange(len(self._level.chain))
        states, accepted = [now := self._level._replace(chain=chains)], []
        for move in range(1, 1 + _MOVES * (-(-POPULATION // len(chains)) - 1)):
            tried = self._judged(now.frames.moved(self.rng, self._judge.task, self._share), ceiling)
            good = tried.verdicts.score > self.threshold
            now = _joined(now, tried).take(chains + len(chains) * good)
            accepted.append(good.mean())
            wider = self._share * np.exp(2 * (good.mean() - _ACCEPTED))
            self._share = np.clip(wider, 1 / now.frames.seeds.shape[1], 1)
            if move % _MOVES == 0:
                states.append(now)
        self._level = _joined(*states)
        if np.mean(accepted or [1]) < _STUCK:
            self.trouble = "stuck"

    def _judged(self, frames: Frames, ceiling: float) -> _Level:
        if self._stop():
            raise Abandoned
        places, verdicts = np.arange(len(frames.trial)), self._judge(frames, self._kind, ceiling)
        self.decodes += len(places) * (ceiling != UNDECODED)
        self._named += len(places)
        if self._kind == "stalls":
            verdicts = verdicts._replace(score=np.where(verdicts.waterfall, np.inf, verdicts.score))
        return _Level(frames, verdicts, places, self._named + places - len(places))


def _joined(*levels: _Level) -> _Level:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *levels)
