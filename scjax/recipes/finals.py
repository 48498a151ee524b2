"""The real decoder judges some codes of one length on the same trials, within a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import bdtr

from scjax._support.progress import Progress
from scjax.codes import Code
from scjax.results import LostFrames
from scjax.simulation import Runner, Task, join, judged, min_log_odds, outcomes

SECONDS = 60.0
_FIRST_TRIALS, _MOST_TRIALS = 8, 50_000
_BY_CHANCE = 0.005  # of a sign test at one look; there are about ten looks
_ENOUGH_ERRORS = 20  # for the FER of a code that has no rival left
_COUNTABLE = 4  # undetected errors
_ENTRY, _ITERATION = 1.5e-9, 1e-5  # nominal seconds. A clock would make the winner vary


@dataclass(eq=False)
class Entrant(LostFrames):
    """A code, and what became of it in each trial."""

    name: str
    code: Any  # a `Code`, or a ring code for one user
    options: dict[str, Any]  # for `simulate`
    predicted: float  # ln of the law's hazard, which breaks ties
    wrong: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # sections; 1 if declined
    noise_var: float = 1.0
    _batches: list[dict[str, np.ndarray]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.trials, self.frame_errors = len(self.wrong), int(np.count_nonzero(self.wrong))

    def add(self, batch: dict[str, np.ndarray], undetected: float | None) -> None:
        """Some more trials. Those so far choose its threshold, if it may decline.

        A threshold for errors too rare for them to count would be mostly chance, so it is eased.
        """
        self._batches.append(batch)
        found = join(self._batches)
        self.wrong = found.get("section_errors", found["frame_errors"]).astype(int)
        if undetected:
            eased = max(undetected, _COUNTABLE / len(self.wrong))
            least = min_log_odds(found["log_odds"], found["frame_errors"], eased)
            self.wrong = np.maximum(self.wrong, found["log_odds"] < least)
        self.__post_init__()

    def declining(self, least: float) -> "Entrant":
        """Its trials, under another threshold."""
        found = join(self._batches)
        return replace(self, wrong=found["frame_errors"].astype(bool) | (found["log_odds"] < least))

    @property
    def _sparc(self) -> Code:
        return getattr(self.code, "sparc", self.code)

    @property
    def seconds(self) -> float:
        """The nominal time of one trial; before any, of one that runs to the cap."""
        code, spent = self._sparc, sum(batch["iterations"].sum() for batch in self._batches)
        entries = code.L * code.section.symbols + code.panels.count * code.panel_rows
        iterations = spent / self.trials if self.trials else self.options.get("max_iterations", 1)
        return float(iterations + 3) * (_ENTRY * entries + _ITERATION)

    def rank(self) -> tuple[float, ...]:
        """Among those with as many trials. Where every frame is lost, wrong sections count."""
        hopeless = self.frame_errors == self.trials > 0
        return (
            self.frame_errors,
            self.wrong.mean() / self._sparc.L if hopeless else 0,
            self.predicted,
        )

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
    entrants: Sequence[Entrant],
    seed: int,
    seconds: float,
    threads: int | None,
    progress: bool,
    undetected: float | None = None,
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
                    task = Task.checked(entrant.code, entrant.noise_var, seed, **entrant.options)
                    task = judged(task) if undetected else task
                    runners[entrant] = Runner(task, None, 4 * _FIRST_TRIALS, threads)
                before = entrant.seconds * done
                entrant.add(outcomes(runners[entrant], range(done, done + count)), undetected)
                left -= entrant.seconds * entrant.trials - before
            running.sort(key=Entrant.rank)
            dropped = [entrant for entrant in running if running[0].beats(entrant)] + dropped
            running = [entrant for entrant in running if entrant not in dropped]
            bar.advance(count, f"{running[0].name} leads {len(running) - 1} others")
            if running[0].frame_errors == running[0].trials >= 4 * _FIRST_TRIALS:
                break
    return sorted(running, key=Entrant.rank) + dropped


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
