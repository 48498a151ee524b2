"""The threshold on a word's log-odds that leaves a given rate of undetected errors."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.special import expit, log_expit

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

    The odds say how many of the words above a threshold are wrong. They are first corrected, to fit
    the surest wrong words, and never claim fewer than were counted and one standard deviation.
    """
    order = np.argsort(-odds)[: np.sum(odds >= _LOWEST)]  # NaN goes last
    kept, wrong = odds[order].astype(float), wrong[order].astype(bool)
    if not len(kept):
        return -math.log(undetected)
    seen = np.cumsum(wrong)
    surest = np.searchsorted(seen, _COUNTED) + 1
    expected = seen + np.sqrt(seen)
    claimed = np.cumsum(_chances(kept[:surest], wrong[:surest]))
    expected[:surest] = np.maximum(expected[:surest], claimed)
    if not (beyond := expected > undetected * len(odds)).any():
        return _LOWEST
    return math.floor(10 * kept[np.argmax(beyond)] + 1) / 10


def _chances(odds: np.ndarray, wrong: np.ndarray) -> np.ndarray:
    """That each word is wrong: a logistic regression on its odds, with a slope of at most 1."""
    counted = (count := wrong.sum() + 1) + math.sqrt(count)

    def logits(slope: float) -> np.ndarray:
        def enough(factor: float) -> bool:  # where few are wrong, the first term keeps it small
            return math.log1p(factor) + expit(math.log(factor) - slope * odds).sum() >= counted

        return math.log(bisect(enough, (1e9, 1e-9), 30)[0]) - slope * odds

    def fit(slope: float) -> float:  # the last term trusts the odds where few words are wrong
        return log_expit(np.where(wrong, 1, -1) * logits(slope)).sum() + math.log(slope)

    return expit(logits(max(np.linspace(0.05, 1, 20), key=fit)))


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
