"""The real decoder judges some codes of one length on the same trials, within a budget."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import bdtr

from scjax._support import interrupts
from scjax._support.progress import Progress
from scjax.codes import Code
from scjax.results import LostFrames
from scjax.simulation import Runner, Task, join

SECONDS = 60.0
_FIRST_TRIALS, _MOST_TRIALS = 8, 50_000
_BY_CHANCE = 0.005  # of a sign test at one look; there are about ten looks
_ENOUGH_ERRORS = 20  # for the FER of a code that has no rival left
_ENTRY, _ITERATION = 1.5e-9, 1e-5  # nominal seconds. A clock would make the winner vary


@dataclass(eq=False)
class Entrant(LostFrames):
    """A code, and what became of it in each trial."""

    name: str
    code: Code
    options: dict[str, Any]  # for `simulate`
    predicted: float  # ln of the law's hazard, which breaks ties
    wrong: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # sections
    iterations: int = 0

    def __post_init__(self) -> None:
        self.trials, self.frame_errors = len(self.wrong), int(np.count_nonzero(self.wrong))

    def add(self, wrong: np.ndarray, iterations: int) -> None:
        """Some more trials."""
        self.wrong, self.iterations = np.append(self.wrong, wrong), self.iterations + iterations
        self.__post_init__()

    @property
    def seconds(self) -> float:
        """The nominal time of one trial; before any, of one that runs to the cap."""
        code, options = self.code, self.options
        entries = code.L * code.section.symbols + code.panels.count * code.panel_rows
        iterations = self.iterations / self.trials if self.trials else options["max_iterations"]
        return (iterations + 3) * (_ENTRY * entries + _ITERATION)

    def rank(self) -> tuple[float, ...]:
        """Among those with as many trials. Where every frame is lost, wrong sections count."""
        hopeless = self.frame_errors == self.trials > 0
        return self.frame_errors, self.wrong.mean() / self.code.L if hopeless else 0, self.predicted

    def against(self, other: "Entrant") -> tuple[int, int, float]:
        """In shared trials: the frames that each alone lost, and the chance of so clear a lead."""
        shared = min(self.trials, other.trials)
        mine, theirs = self.wrong[:shared] > 0, other.wrong[:shared] > 0
        only_mine, only_theirs = int(np.sum(mine & ~theirs)), int(np.sum(theirs & ~mine))
        return only_mine, only_theirs, float(bdtr(only_mine, only_mine + only_theirs, 0.5))

    def beats(self, other: "Entrant") -> bool:
        """By a sign test on the trials that only one of them lost."""
        return self.against(other)[2] <= _BY_CHANCE


def race(
    entrants: Sequence[Entrant], seed: int, seconds: float, threads: int | None, progress: bool
) -> list[Entrant]:
    """Decode ever more trials, and drop each code that the leader beats. Returns the best first.

    It ends when so many nominal seconds of one processor are spent, or nothing is left to learn.
    """
    running, dropped, left = list(entrants), list[Entrant](), seconds
    runners: dict[Entrant, Runner] = {}
    with Progress("finals", None, "trials", shown=progress) as bar:
        while seconds and (done := running[0].trials) < _MOST_TRIALS:
            affordable = math.floor(left / sum(entrant.seconds for entrant in running))
            count = min(max(done // 2, _FIRST_TRIALS), max(affordable, 2 * (not done)))
            alone = len(running) == 1 and done
            if count < 1 or (
                alone and (running[0].frame_errors >= _ENOUGH_ERRORS or left < seconds / 2)
            ):
                break
            for entrant in running:
                if entrant not in runners:
                    task = Task.checked(entrant.code, 1.0, seed, **entrant.options)
                    runners[entrant] = Runner(task, None, 4 * _FIRST_TRIALS, threads)
                before = entrant.seconds * done
                _decode(entrant, runners[entrant], range(done, done + count))
                left -= entrant.seconds * entrant.trials - before
            running.sort(key=Entrant.rank)
            dropped = [entrant for entrant in running if running[0].beats(entrant)] + dropped
            running = [entrant for entrant in running if entrant not in dropped]
            bar.advance(count, f"{running[0].name} leads {len(running) - 1} others")
            if running[0].frame_errors == running[0].trials >= 4 * _FIRST_TRIALS:
                break
    return sorted(running, key=Entrant.rank) + dropped


def _decode(entrant: Entrant, runner: Runner, trials: range) -> None:
    with interrupts.deferred() as request, closing(runner.run(trials, math.inf, request)) as run:
        batches = list(run)
    outcomes = join(batches)
    entrant.add(outcomes["section_errors"], int(outcomes["iterations"].sum()))


def verdict(ranked: Sequence[Entrant]) -> str:
    """Who won and by how much, or that the trials could not tell."""
    winner, *others = ranked
    if not winner.trials:
        return f"no frames were decoded; the law prefers {winner.name}"
    if not others:
        return (
            f"{winner.name} had no rival, and lost {winner.frame_errors} of {winner.trials} frames"
        )
    rival = next((other for other in others if not winner.beats(other)), others[0])
    lost = np.count_nonzero(winner.wrong[: rival.trials])
    counts = f"it lost {lost} of {rival.trials} frames where {rival.name} lost {rival.frame_errors}"
    if winner.beats(rival):
        return f"{winner.name} won: {counts}"
    return f"the trials could not tell {winner.name} from {rival.name}: {counts}"
