"""Where a curve of counted points reaches an error rate, and between which of them it must."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scjax._support import checks
from scjax.results.counts import METRICS, Result

EASIER = {"ebn0_db": 1, "rate": -1, "users": -1}  # the way in which each lowers the error rate
# `solve` looks at each point many times, and at several points. With their intervals at this
# confidence, its own still holds 95 times in 100; with 95% it held about 85.
_SURE = 0.99


@dataclass(frozen=True, repr=False)
class Solution:
    """The least Eb/N0, the highest rate or the most users for an error rate. `solve` finds one.

    Attributes:
        quantity: ``"ebn0_db"``, ``"rate"`` or ``"users"``, under which name `value` is known too.
        value: interpolated between the points; NaN unless they lie on both sides.
        interval: the nearest points whose own 99% intervals lie on either side of the error rate,
            the lower first. An end that no point shows is infinite.
        metric, error: the rate's name in a `Result`, and what it was to be.
        results: the points, the hardest first.
    """

    quantity: str
    value: float
    interval: tuple[float, float]
    metric: str
    error: float
    results: tuple[Result, ...]

    def __getattr__(self, name: str) -> Any:
        if name not in ("label", "n", "bits", "snr", "through", *EASIER):
            raise AttributeError(f"a Solution has no {name}")
        return self.value if name == self.quantity else getattr(self.nearest, name)

    @property
    def nearest(self) -> Result:
        """The point nearest to the value."""
        return min(self.results, key=lambda r: abs(getattr(r, self.quantity) - self.value))

    @property
    def trials(self) -> int:
        """Of all its points."""
        return sum(r.trials for r in self.results)

    def as_dict(self) -> dict[str, Any]:
        """The quantity with its interval, and the settings of the nearest point."""
        names = "label", "n", "bits", "through", *EASIER, "metric", "error", "trials"
        own: dict[str, Any] = {
            f"{self.quantity}_interval": self.interval,
            "points": len(self.results),
        }
        own |= {} if self.quantity == "ebn0_db" else {"snr": self.snr}
        return {name: getattr(self, name) for name in names} | own

    def __repr__(self) -> str:
        found = "{}={:.4g} [{:.4g}, {:.4g}]".format(self.quantity, self.value, *self.interval)
        return (
            f"Solution({self.label!r}, {found}, {self.metric}={self.error:g}, trials={self.trials})"
        )


class Crossing(NamedTuple):
    """On an axis along which the error rate falls."""

    hard: float  # the last place that is shown to be above the error rate, or −inf
    guess: float  # or ±inf, if all the points lie on one side
    easy: float  # the next that is shown to be below it, or inf


def usual_metric(result: Result, metric: str | None) -> str:
    """The one that was asked for, or else that by which the scheme's papers judge it."""
    usual = result.lead if result.lead in ("pupe", "nmse") else "fer"
    metric = metric or ("list_error" if "false_share" in result.counts else usual)
    checks.one_of("metric", metric, METRICS)
    if math.isnan(getattr(result, metric)):
        raise ValueError(f"{result.label!r} counts no {metric}")
    return metric


def crossing(points: dict[Any, Result], metric: str, error: float) -> Crossing:
    """The guess is by a straight line through ln of the rate, from one end to the other."""
    places = sorted(points)
    ends = {x: points[x].interval(metric, _SURE) for x in places}
    hard = max((x for x in places if ends[x][0] > error), default=-math.inf)
    easy = min((x for x in places if x > hard and ends[x][1] < error), default=math.inf)
    rates = {x: getattr(points[x], metric) for x in places if hard <= x <= easy}
    above = [x for x, rate in rates.items() if rate > error]
    if len(above) in (0, len(rates)):
        return Crossing(hard, math.inf if above else -math.inf, easy)
    last = min((x for x, rate in rates.items() if not rate and x > above[-1]), default=math.inf)
    x = np.array([x for x in rates if x <= last], float)
    trials = np.array([points[place].trials for place in x])
    # A point with no errors counts as half a lost frame, or else as well below the error rate.
    y = np.array([rates[p] or min(0.5 / points[p].trials, error / 4) for p in x]).clip(max=1e3)
    slope, level = np.polyfit(
        x - x[0], np.log(y / error), 1, w=np.sqrt(trials * np.minimum(y, error))
    )
    guess = x[0] - level / slope if slope < 0 else np.average(x, weights=trials)
    return Crossing(hard, float(np.clip(guess, x[0], x[-1])), easy)


def solution(
    results: Sequence[Result], quantity: str, metric: str | None, error: float
) -> Solution:
    """From the points of one curve."""
    checks.every("error", error, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    way, metric = EASIER[quantity], usual_metric(results[0], metric)
    points = {round(way * getattr(r, quantity), 4 + 4 * (way < 0)): r for r in results}
    hard, guess, easy = (way * x + 0 for x in crossing(points, metric, error))
    value = math.nan if math.isinf(guess) else math.floor(guess) if quantity == "users" else guess
    ordered = tuple(points[place] for place in sorted(points))
    return Solution(quantity, value, (min(hard, easy), max(hard, easy)), metric, error, ordered)
