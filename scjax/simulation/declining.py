"""The threshold on a word's log-odds that leaves a given rate of undetected errors."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from scjax._support import checks, interrupts
from scjax._support.progress import Progress
from scjax._support.roots import bisect
from scjax.schemes import Declining
from scjax.simulation import hosts
from scjax.simulation.programs import join
from scjax.simulation.runner import Runner
from scjax.simulation.task import Outcomes, Task

_LAST_TRIAL = 2**32  # the frames that choose a threshold are the last of seed 0
_ENTRIES, _FEWEST, _MOST = 2**33, 200, 4000  # of all those frames; how many they are
_COUNTED = 20  # the surest wrong words, which show how far the odds can be trusted
_LOWEST = -10.0


def min_log_odds(odds: np.ndarray, wrong: np.ndarray, undetected: float) -> float:
    """From some frames, which may be far too few to count so rare an error.

    The odds say how many of the words above a threshold are wrong. They are first shifted, so as to
    claim as many of the surest wrong words as were counted, and one standard deviation more.
    """
    order = np.argsort(-odds)[: np.sum(odds >= _LOWEST)]  # NaN goes last
    kept, seen = odds[order].astype(float), np.cumsum(wrong[order]) + 1
    if not len(kept):
        return -math.log(undetected)
    counted, surest = seen + np.sqrt(seen), kept[: np.searchsorted(seen, _COUNTED) + 1]

    def enough(factor: float) -> bool:  # where few are wrong, the first term keeps it small
        return (
            math.log1p(factor) + expit(math.log(factor) - surest).sum() >= counted[len(surest) - 1]
        )

    shift = math.log(bisect(enough, (1e9, 1e-9), 30)[0])
    expected = np.append(np.cumsum(expit(shift - surest)), counted[len(surest) :])
    if not (beyond := expected > undetected * len(odds)).any():
        return _LOWEST
    return math.floor(10 * kept[np.argmax(beyond)] + 1) / 10


def judged(task: Task) -> Task:
    """The same trials, which give their ``log_odds`` too."""
    return replace(task, scheme=Declining(task.scheme, None))


def outcomes(runner: Runner, trials: range, bar: Progress | None = None) -> Outcomes:
    """Of all these trials, which no file keeps."""
    batches = []
    with interrupts.deferred() as request, closing(runner.run(trials, math.inf, request)) as run:
        for batch in run:
            batches.append(batch)
            if bar:
                bar.advance(len(batch["frame_errors"]))
    return join(batches)


def calibrated(task: Task, undetected: float, threads: int | None, progress: bool) -> float:
    """`min_log_odds` for a task. It does not depend on the seed, so that seeds can be pooled."""
    checks.every("undetected", undetected, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    count = int(np.clip(_ENTRIES // task.scheme._footprint()[0], _FEWEST, _MOST))
    runner = Runner(replace(judged(task), seed=0 * task.seed), None, count, threads)
    with Progress("the threshold", count, "trials", shown=progress and hosts.is_first()) as bar:
        found = outcomes(runner, range(_LAST_TRIAL - count, _LAST_TRIAL), bar)
    return min_log_odds(found["log_odds"], found["frame_errors"], undetected)


def task_among(arguments: dict[str, Any]) -> Task:
    """`Task.among`, with any threshold. A rate of undetected errors replaces a code's own."""
    task, least = Task.among(arguments), arguments.get("min_log_odds")
    if (target := arguments["undetected"]) is not None:
        least = calibrated(task, target, arguments["threads"], arguments["progress"])
    if least is None:
        return task
    least = jnp.float32(checks.log_odds(least))
    return replace(task, scheme=Declining(task.scheme, least, target and float(target)))
