"""One run of subset simulation: keep the worst fifth, grow it back, and repeat.

A failure scores infinity, so every level holds all failures. The chance of one is then the product
of the shares that were kept, times the share of the last level that fails.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from scjax.estimation.frames import Frames
from scjax.estimation.scores import Judge, Verdicts
from scjax.results import KINDS, PLAIN, Run

POPULATION = 250
TROUBLES = ("", "stuck", "collapsed")
_KEPT = POPULATION // 5
_MOVES = 2  # between two states of a chain that are kept
_ACCEPTED = 0.3  # the share of moves that should be
_STUCK = 0.05  # fewer moves accepted than this, in a level
_FEW_ANCESTORS = 3


class Abandoned(Exception):
    """A run was asked to stop before its end."""


class _Level(NamedTuple):
    frames: Frames
    verdicts: Verdicts
    chain: np.ndarray  # from which frame of the level before each one descends

    def take(self, which: Any) -> "_Level":
        return jax.tree.map(lambda x: x[which], self)


def count(judge: Judge, number: int, stop: Callable[[], Any]) -> tuple[Run, int | None]:
    """A run of plain frames, which are trials of `simulate`; and the number of one that failed."""
    trials, parts = range(number * POPULATION, (number + 1) * POPULATION), []
    for verdicts in judge.plain(trials):
        if stop():
            raise Abandoned
        parts.append(verdicts)
    _, waterfall, error_floor, undetected = map(np.concatenate, zip(*parts, strict=True))
    found = Run(PLAIN, POPULATION, waterfall.mean(), error_floor.mean(), undetected.mean(), 0.0, "")
    return found, next((trials[i] for i in np.flatnonzero(waterfall | error_floor)), None)


def run(
    judge: Judge, kind: str, number: int, floor: float, stop: Callable[[], Any]
) -> tuple[Run, Frames | None]:
    """A run, and a frame that failed in it. It descends at most to a chance of ``floor``."""
    task, decodes = judge.task, 0
    rng = np.random.default_rng([int(task.seed), (PLAIN, *KINDS).index(kind), number])

    def decode(frames: Frames) -> Verdicts:
        nonlocal decodes
        if stop():
            raise Abandoned
        decodes += len(frames.trial)
        return judge(frames, kind)

    frames = Frames.draw(rng, task, POPULATION)
    level = _Level(frames, decode(frames), np.arange(POPULATION))
    chance, bound, share, trouble = 1.0, 0.0, 0.3, ""
    while np.isinf(score := level.verdicts.score).sum() < _KEPT:
        below = score[score < score.max()]
        if not len(below):  # all are equal, so the score leads nowhere
            bound, trouble = chance / 5, "stuck"
            break
        threshold = min(np.sort(score)[-_KEPT - 1], below.max())
        kept = level.take(score > threshold)
        if (lower := chance * len(kept.chain) / len(score)) < floor:
            bound = lower
            break
        level, share, accepted = _regrown(rng, kept, threshold, share, judge, decode)
        chance = lower
        if len(set(kept.chain)) <= _FEW_ANCESTORS:
            trouble = trouble or "collapsed"
        if accepted < _STUCK:
            trouble = "stuck"

    lost = {k: x & (kind == k) for k, x in zip(KINDS, level.verdicts[1:], strict=False)}
    failed = lost[kind]
    waterfall, error_floor, undetected = (
        chance * float(x.mean()) for x in (*lost.values(), failed & level.verdicts.undetected)
    )
    found = Run(kind, decodes, waterfall, error_floor, undetected, bound, trouble)
    return found, level.take(failed.argmax()).frames if failed.any() else None


def _regrown(
    rng: np.random.Generator,
    kept: _Level,
    threshold: float,
    share: float,
    judge: Judge,
    decode: Callable[[Frames], Verdicts],
) -> tuple[_Level, float, float]:
    """A chain from each kept frame, by moves that stay above the threshold.

    Also the share that a move now draws anew, and the share of moves that were accepted.
    """
    chains = np.arange(len(kept.chain))
    states, accepted = [now := kept._replace(chain=chains)], []
    for move in range(1, 1 + _MOVES * (-(-POPULATION // len(chains)) - 1)):
        frames = now.frames.moved(rng, judge.task, share)
        tried = _Level(frames, decode(frames), chains)
        good = tried.verdicts.score > threshold
        now = _joined(now, tried).take(chains + len(chains) * good)
        accepted.append(good.mean())
        share = np.clip(share * np.exp(2 * (good.mean() - _ACCEPTED)), 1 / frames.seeds.shape[1], 1)
        if move % _MOVES == 0:
            states.append(now)
    return _joined(*states), share, float(np.mean(accepted or [1]))


def _joined(*levels: _Level) -> _Level:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *levels)
