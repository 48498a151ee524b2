"""What every search for a code shares: its finals, its threshold, its counts and its report."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from scjax._support import checks
from scjax._support.progress import say
from scjax.catalogue import THRESHOLD, NamedCode, file_of
from scjax.optimisation import SearchResult
from scjax.recipes import finals as racing
from scjax.recipes.finals import Entrant
from scjax.results import Result
from scjax.simulation import Task, calibrated, simulate


@dataclass
class Judge:
    """How codes are decoded and compared. `search_code` describes the fields."""

    finals: float = racing.SECONDS
    undetected: float | None = None
    seed: int = 0
    threads: int | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        self.seed = checks.seed(self.seed)
        self.finals = float(checks.scalar("finals", self.finals, zero=True))
        if self.undetected is not None:
            checks.every(
                "undetected", self.undetected, lambda p: (p > 0) & (p < 1), "between 0 and 1"
            )

    def race(self, entrants: list[Entrant]) -> list[Entrant]:
        """The best first."""
        how: Any = self.seed, self.finals, self.threads, self.progress, self.undetected
        return racing.race(entrants, *how)

    def say(self, message: str) -> None:
        """As progress."""
        if self.progress:
            say(f"search: {message}")


@dataclass
class Plan(ABC):
    """A search in its steps.

    Attributes:
        descents: what each descent has found.
        ranked: the finalists, the winner first.
        threshold: the keyword with which the winner declines words, if it is to.
    """

    judge: Judge
    ranked: list[Entrant] = field(default_factory=list)
    descents: list[SearchResult] = field(default_factory=list)
    threshold: dict[str, float] = field(default_factory=dict)
    asymptotic = False

    @abstractmethod
    def best(self) -> tuple[Any, float, dict[str, Any]]:
        """The best code so far, its noise variance, and its keywords for `simulate`."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Of that code, for `save_code`."""

    @abstractmethod
    def summary(self, measured: Result | None) -> dict[str, Any]:
        """What was chosen, and its error rates."""

    def run(self) -> None:
        """Once the code is known, choose its threshold."""
        if (target := self.judge.undetected) is not None:
            code, noise_var, options = self.best()
            task, judge = Task.checked(code, noise_var, 0, **options), self.judge
            self.threshold = {THRESHOLD: calibrated(task, target, judge.threads, judge.progress)}

    def details(self) -> dict[str, Any]:
        """What only ``--json`` prints."""
        return {}

    def measure(self, trials: int) -> Result:
        """On the next seed, which the search did not use."""
        (code, noise_var, options), judge = self.best(), self.judge
        how: Any = options | self.threshold | {"threads": judge.threads, "progress": judge.progress}
        return simulate(code, noise_var, trials, (judge.seed + 1) % 2**32, **how)

    def named(self, measured: Result | None = None, name: str = "searched") -> NamedCode:
        """The whole code."""
        code, own = self.best()[0], {"measured": measured} if measured else self._settings()
        about = racing.verdict(self.ranked) if self.ranked else ""
        return file_of(code, code=code, default_name=name, about=about, **own)[0]

    def finalists(self) -> list[dict[str, Any]]:
        """Their counts, and the frames that only they, or only the winner, lost."""
        return [
            {"name": x.name, "lost": x.frame_errors, "trials": x.trials}
            | dict(zip(("only_this", "only_the_winner"), x.against(self.ranked[0]), strict=False))
            for x in self.ranked
            if x.trials
        ]

    def _outcome(self, measured: Result | None, in_finals: Entrant) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "winner": self.ranked[0].name,
            "verdict": racing.verdict(self.ranked),
        }
        if self.threshold and in_finals.trials:
            in_finals = in_finals.declining(self.threshold[THRESHOLD])
        if (counted := measured or in_finals).trials:
            names = "fer", "fer_interval", "frame_errors", "trials"
            facts |= {name: getattr(counted, name) for name in names}
            facts["counted_in"] = "on a new seed" if measured else "on the seed that chose it"
        if measured:
            facts["undetected_errors"] = measured.undetected_errors
        return facts | self.threshold
