"""The search for a SPARC of given sizes: a start, a descent, and finals against the plain codes."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from scjax._support import checks, keys
from scjax._support.interrupts import Interrupted
from scjax._support.units import Channel, snr_to_ebn0_db
from scjax.catalogue import base_matrix
from scjax.channels import Through, channel_model, warn_above_capacity
from scjax.codes import MAX_ITERATIONS, Code, Options
from scjax.optimisation import SearchResult, finite_length_objective, search, threshold_objective
from scjax.recipes import sizing
from scjax.recipes.family import FEW_FRAMES, Family, law_score, peak_power
from scjax.recipes.finals import Entrant
from scjax.recipes.plain import AUTOMATIC, columns_near
from scjax.recipes.plan import Judge, Plan
from scjax.results import Result
from scjax.simulation import simulate
from scjax.theory import doubts, law, law_terms, optional_prior, predict, threshold

_PLAIN_STEPS = 800  # from the plain start, for up to 8192 sections; twice as many beyond
_DESCENT = ("steps", "restarts", "symmetric", "columns_only", "peak_power")
_HOPELESS = math.log(3)  # a hazard: a trusted law gives a FER above 0.95
_CORRECTIONS, _MOST_CORRECTION = 3, 30.0


class Search(Plan):
    """Unless ``whole``, only a matrix is sought, and M may be inf.

    The snr is a function of the rate, which may depend on the checks that are chosen here. With
    ``fer``, one of them is left out.

    Attributes:
        W: the best matrix so far; after `run`, the one to hand over.
    """

    def __init__(
        self,
        L: Any,
        M: Any,
        snr_at: Callable[[Any], float] | None,
        whole: bool,
        judge: Judge,
        *,
        rate: Any = None,
        n: int | None = None,
        fer: float | None = None,
        base: Any = None,
        K: int = 1,
        channel: Channel = "real",
        through: Through = "awgn",
        outer: Any = None,
        dense: bool = False,
        iterations: int | None = None,
        trials: int | None = None,
        **options: Any,
    ) -> None:
        self.descent = {name: options.pop(name) for name in _DESCENT if name in options}
        super().__init__(judge)
        self.through, self.fer = channel_model(through), fer
        self._dense, self._trials, self._iterations = dense, trials, iterations
        self.peak = self.descent.get("peak_power") or math.inf
        checks.every("peak_power", self.peak, lambda x: x >= 1, "at least 1")
        if base is None:
            base, self._dense = _plain_band(L), True
            self.descent = {"steps": _PLAIN_STEPS * (1 + (L > 8192)), "restarts": 1} | self.descent
            if whole and outer is None and L >= sizing.SHORT:
                outer = f"ldpc:{sizing.usual_checks(L)}"
            options = (sizing.usual_decoder(L, bool(outer)) if whole else {}) | options
        self.options = (sizing.usual_decoder(0, bool(outer)) if whole else {}) | options
        self.asymptotic = optional_prior(M, K, channel) is None
        self._sections: Any = {"M": M, "K": K, "channel": channel}
        if self.asymptotic:
            if outer or trials or whole or fer or snr_at is None:
                raise ValueError("--outer, --trials, --fer and a code file need a finite M")
            self.W = self.start = base_matrix(base, snr_at(rate), rate=rate, channel=channel)
            return
        if L is None or (rate and n) or [rate or n, snr_at, fer].count(None) != 1:
            raise ValueError(
                "a search at a finite M needs -L and --rate (or -n), and an snr; "
                "--fer stands in place of the rate or of the snr"
            )
        self.family = family = Family(base, L, M, K=K, channel=channel, outer=outer)
        self.n: Any = n or (rate and family.length(rate))
        snr: Any = snr_at and snr_at(rate or (n and family.bits / n))
        self.snr = snr
        self._given = self.n, self.snr
        if fer is not None:
            self.W = self.start = self._solve(family, fer).W
        else:
            warn_above_capacity(family.bits / self.n, self.snr, channel, through)
            self.W = self.start = family.at(self.n, self.snr, **self.decoder).W
        Options(**self.options).checked(self.code(self.W), self.through)

    @property
    def decoder(self) -> dict[str, Any]:
        """The keywords of `simulate` and `predict`."""
        return {"through": self.through, "max_iterations": MAX_ITERATIONS} | self.options

    def run(self) -> None:
        """Descend, and hold the finals."""
        self._descend()
        if self.asymptotic:
            return
        if self.fer is not None:  # the descent gained some rate, so it goes on from there
            self.W = self._solve(self.family.with_base(self.W), self.fer).W
            self._descend()
            self.W = self._solve(self.family.with_base(self.W), self.fer).W
        self.ranked = self.judge.race(self._finalists())
        self._counted, self.W = self.ranked[0], self.ranked[0].code.W
        if self.fer is not None:
            self._correct(self.fer)
        elif self.ranked[0].fer_interval[0] > 0.5:
            warnings.warn("even the best code loses most frames at this rate and snr", stacklevel=2)
        super().run()

    def code(self, W: Array) -> Code:
        """With this matrix."""
        return Code(W, n=self.n, **self.family.sizes)

    def best(self) -> tuple[Any, float, dict[str, Any]]:
        return self.code(self.W), 1.0, self.decoder

    def _settings(self) -> dict[str, Any]:
        return {"through": self.through, "options": self.options | self.threshold}

    def summary(self, measured: Result | None) -> dict[str, Any]:
        code = self.code(self.W)
        with warnings.catch_warnings(action="ignore"):  # it says so itself
            found = predict(code, 1.0, **self.decoder)
        ebn0_db = float(snr_to_ebn0_db(self.snr, rate=code.rate, channel=code.channel))
        facts: dict[str, Any] = {"family": "sparc"}
        facts |= {name: getattr(code, name) for name in ("n", "bits", "rate", "L", "M", "K")}
        facts |= {"outer": code.outer.name.rpartition(":")[0] if code.outer else "none"}
        facts |= {"cost": code.L * code.section.symbols, "snr": self.snr, "ebn0_db": ebn0_db}
        facts["decoder"] = [f"{name}={x}" for name, x in self.options.items()]
        facts |= {"peak_power": peak_power(self.W), "predicted_fer": float(found.fer)}
        facts["predicted_fer_interval"] = tuple(map(float, found.fer_interval))
        facts |= {"trusted": found.trusted, "doubts": found.doubts}
        return facts | self._outcome(measured, self._counted)

    def details(self) -> dict[str, Any]:
        return self.scores() | self.thresholds()

    def scores(self) -> dict[str, Any]:
        """Of the descent's objective, before and after."""
        meaning = "ln(-ln(1 - FER)), as the law predicts it"
        meaning = f"the FER of {self._trials} frames" if self._trials else meaning
        meaning = "minus the threshold in bits" if self.asymptotic else meaning
        first, last = float(self.descents[0].start_score), float(self.descents[-1].score)
        return {"start_score": first, "score": last, "score_is": f"{meaning}; lower is better"}

    def thresholds(self) -> dict[str, Any]:
        """Of state evolution, before and after."""
        link = {"noise_var": 1.0, "through": self.through, **self._sections}
        start, found = (float(threshold(W, **link)) for W in (self.start, self.W))
        meaning = "the highest rate of all sections at which state evolution leaves no column "
        meaning += "block an NMSE above 0.01; a code whose checks mend that can run above it"
        told = {} if self.asymptotic else {"threshold_is": meaning}
        return {"start_threshold": start, "threshold": found, **told}

    def _descend(self) -> None:
        def judge(W: Array) -> float:  # scaled as a base is, so that `simulate` finds the same
            how: Any = self.decoder | {"threads": self.judge.threads, "progress": False}
            code = self.code(base_matrix(W, self.snr))
            return simulate(code, 1.0, self._trials, self.judge.seed, **how).fer

        link: Any = {"through": self.through, "iterations": self._iterations}
        if self.asymptotic:
            objective = threshold_objective(1.0, channel=self._sections["channel"], **link)
        else:
            decoder: Any = {"schedule": "parallel", "retries": 0} | self.decoder
            link["iterations"] = self._iterations or min(decoder["max_iterations"], 10**4)
            link["schedule"] = "sweep" if decoder["retries"] else decoder["schedule"]
            objective = finite_length_objective(self.code(self.W), 1.0, **link)
        own: Any = self.descent | {"progress": self.judge.progress, "judge": self._trials and judge}
        own["support"] = np.ones(self.W.shape) if self._dense else None
        try:
            self._keep(search(keys.from_seed(self.judge.seed), self.W, objective, **own))
        except Interrupted as stop:
            if stop.result is not None:
                self._keep(stop.result)
            raise

    def _keep(self, found: SearchResult) -> None:
        self.descents.append(found)
        self.W = found.W

    def _entrant(self, name: str, code: Code) -> Entrant:
        return Entrant(name, code, self.decoder, law_score(code, FEW_FRAMES, {}, **self.decoder))

    def _finalists(self) -> list[Entrant]:
        """Where the law is in doubt, the decoder also tries the neighbours of what it prefers."""
        bases: dict[str, Any] = {"the searched matrix": self.W}
        if not self.judge.finals:
            return [self._entrant("the searched matrix", self.code(self.W))]
        self.judge.say("tuning the plain codes")
        band, power = (
            self.family.with_base(base).choose(self.n, self.snr, self.peak, **self.decoder)
            for base in AUTOMATIC
        )
        bases |= {name: name for name in ("flat", band, power)} | {"the start": self.start}
        if doubted := doubts(*law_terms(self.code(self.W), 1.0, **self.decoder)):
            self.judge.say(f"the law is in doubt with {doubted[0]}, so more codes are decoded")
            blocks, ratio = power.split(",")
            ratios = {round(float(ratio) * factor, 2) for factor in (0.85, 1.1)} - {0}
            bases |= {(name := f"{blocks},{x:.2f}"): name for x in sorted(ratios)}
            if self._dense:
                bases["the searched matrix, half flattened"] = (self.W + self.W.mean()) / 2
        codes: dict[str, Code] = {}
        for name, base in bases.items():
            try:
                code = self.family.with_base(base).at(self.n, self.snr)
            except ValueError:  # an allocation that asks for more than all the power
                continue
            allowed = peak_power(code.W) <= self.peak * (1 + 1e-4)
            if allowed and not any(_alike(code.W, other.W) for other in codes.values()):
                codes[name] = code
        searched, *others = (self._entrant(*pair) for pair in codes.items())
        others.sort(key=lambda entrant: entrant.predicted)
        bar = math.inf if doubted else max(_HOPELESS, searched.predicted + 1)
        return [searched, *others[:1], *(x for x in others[1:] if x.predicted < bar)]

    def _solve(self, family: Family, fer: float) -> Code:
        """Moves the search to where the law gives this family that FER."""
        if (code := family.solve(fer, *self._given, **self.decoder)) is None:
            raise ValueError(f"the scaling law finds no such code with a FER of {fer:g}")
        self.n, self.snr = code.n, self._given[1] or float(f"{code.power:.6g}")
        return code

    def _correct(self, fer: float) -> None:
        """While the winner's counts rule the FER out, ask the law for one as far the other way."""
        predicted = law_score(self._counted.code, law.FRAMES, {}, **self.decoder)
        goal = -math.expm1(-math.exp(min(predicted, 5)))
        for _ in range(_CORRECTIONS):
            seen = self._counted
            if not seen.trials or seen.fer_interval[0] <= fer <= seen.fer_interval[1]:
                return
            self.judge.say(
                f"{seen.frame_errors} of {seen.trials} frames were lost; moving the point"
            )
            factor = fer * (seen.trials + 1) / (seen.frame_errors + 0.5)
            factor = min(max(factor, 1 / _MOST_CORRECTION), _MOST_CORRECTION)
            goal = min(max(goal * factor, 1e-20), 0.9)
            self.W = (code := self._solve(self.family.with_base(self.W), goal)).W
            (self._counted,) = self.judge.race([self._entrant(seen.name, code)])
        if self._counted.fer_interval[0] > fer:
            warnings.warn(f"the code loses more frames than a FER of {fer:g}", stacklevel=3)


def _alike(first: Array, second: Array) -> bool:
    flat = all(np.allclose(W, np.mean(W), rtol=1e-4) for W in (first, second))
    return flat or (first.shape == second.shape and np.allclose(first, second, rtol=1e-4))


def _plain_band(L: int | None) -> str:
    if L is None:
        raise ValueError("give --base, or -L for a plain start")
    if (columns := columns_near(L, 32)) < min(8, L):
        raise ValueError(f"a plain start needs an L with a factor from 8 to 64, not {L}")
    return f"band:{max(1, round(columns / 6.4))},{columns}"
