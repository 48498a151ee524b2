"""Find where a scheme reaches an error rate, with the trials spent near the answer.

Each step follows from the counts so far, and from nothing else. So a run resumes from its file.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, Literal

from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import REQUIRED, given, own
from scjax._support.parametric import Parametric
from scjax._support.text import PathLike
from scjax.channels import Through
from scjax.codes import MAX_ITERATIONS, TOLERANCE, Schedule, Variance
from scjax.results import METRICS, Solution, crossing, solution, usual_metric
from scjax.schemes import AnyDesign, Runnable
from scjax.simulation import hosts
from scjax.simulation.campaign import MAX_TRIALS
from scjax.simulation.curve import STEPS, Curve, first_value

QUANTITIES = {"ebn0": "ebn0_db", "rate": "rate", "users": "users"}
_PRECISION = {"ebn0": 0.2, "rate": 0.02, "users": 0.1}  # in dB, or a share
_FIRST_ERRORS, _MOST_ERRORS = 4, 10**4  # that a point at the error rate would have
_GROWTH = 1.3  # of a point's trials, from one look to the next


def solve(
    code: Runnable | Callable[[Any], Any],
    quantity: Literal["ebn0", "rate", "users"],
    error: float,
    seed: int = REQUIRED,
    *,
    metric: str | None = None,
    precision: float | None = None,
    start: float | None = None,
    noise_var: ArrayLike | None = own(None),
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    through: Through | Parametric = own("awgn"),
    schedule: Schedule = own("parallel"),
    variance: Variance = own("predicted"),
    max_iterations: int = own(MAX_ITERATIONS),
    tolerance: float = own(TOLERANCE),
    skip: bool = own(True),
    retries: int = own(0),
    polish: bool = own(True),
    min_log_odds: float | None = own(None),
    undetected: float | None = None,
    design: AnyDesign = own("hadamard"),
    fixed_design: bool = False,
    unknown_users: bool = False,
    trials: int | None = None,
    seconds: float | None = None,
    batch: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    label: str | None = own(None),
    progress: bool = True,
    unit: str | None = None,
) -> Solution:
    """The least Eb/N0, the highest rate or the most users at which a scheme has this error rate.

    It ends once two near points are shown to lie on either side of the error rate. Those are the
    ends of its 95% interval. All points are stored as `simulate` stores them.

    Args:
        code: as in `simulate`. Or a function from the Eb/N0 in dB, the length n or the number of
            users to a code, or to a point as `simulate_curve` takes it.
        quantity: what to find. For the rate, which n changes, or the users, give the noise too.
        error: the error rate to reach.
        metric: ``"fer"``, ``"ser"``, ``"ber"``, ``"nmse"``, ``"pupe"`` or ``"list_error"``. By
            default it is the FER; for many users the PUPE, or under fading missed plus false; and
            with a prior the NMSE.
        precision: the width of the interval: by default 0.2 dB, or the share 0.02 of the rate, or
            0.1 of the users.
        start: the first Eb/N0, n or number of users to try; by default the code's own.
        trials: the most for a point; by default those of 10,000 errors.
        seconds: stop once the points have had about this long, stored runs included.

    The other keywords are those of `simulate`.
    """
    options = given(locals())
    for name in ("code", "quantity", "error", "metric", "precision", "start", "trials", "seconds"):
        del options[name]
    checks.one_of("quantity", quantity, QUANTITIES)
    checks.one_of("metric", metric or "fer", METRICS)
    checks.every("error", error, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    precision = _PRECISION[quantity] if precision is None else precision
    checks.every("precision", precision, lambda x: (x >= 1e-3) & (x <= 10), "from 0.001 to 10")
    most = min(math.ceil(_MOST_ERRORS / error), MAX_TRIALS) if trials is None else trials
    most = checks.integer("trials", most, most=MAX_TRIALS)
    seconds = math.inf if seconds is None else float(checks.scalar("seconds", seconds))
    if quantity == "ebn0" and any(
        options.get(x) is not None for x in ("noise_var", "snr", "ebn0_db")
    ):
        raise ValueError("the noise is what is sought; a first Eb/N0 to try is given as start")

    curve = Curve(code, quantity, precision, first_value(code, quantity, start), options)
    metric = usual_metric(next(iter(curve.results.values())), metric)
    cause = _narrow(curve, metric, error, most, seconds)
    found = solution(list(curve.results.values()), QUANTITIES[quantity], metric, error)
    if cause:
        warnings.warn(f"{found} is less precise than was asked: {cause}", stacklevel=2)
    return found


def _narrow(curve: Curve, metric: str, error: float, most: int, seconds: float) -> str:
    """Run trials until the interval is narrow. Returns why not, if it had to stop before."""
    users = max(next(iter(curve.results.values())).users, 1)
    first = min(max(math.ceil(_FIRST_ERRORS / error / users), _FIRST_ERRORS), most)

    def trials(place: float) -> int:
        return curve.results[place].trials if place in curve.results else 0

    def is_new(place: float) -> bool:
        return trials(place) < first and (
            not trials(place) or curve.results[place].frame_errors < _FIRST_ERRORS
        )

    while (left := seconds - hosts.from_first(sum(r.seconds for r in curve.results.values()))) > 0:
        hard, guess, easy = crossing(curve.results, metric, error)
        if hard > -math.inf and easy <= curve.beyond(hard, 1) + 1e-6:
            return ""
        if unfinished := [x for x in curve.results if hard < x < easy and is_new(x)]:
            place = unfinished[0]
        elif math.isinf(guess):
            place = _outward(curve, 1 if guess > 0 else -1, metric, error, hard, easy)
        else:
            wanted = _ends_to_show(curve, hard, guess, easy)
            tried = [x for x in curve.results if hard < x < easy]  # where no code makes an end
            place = min([x for x in wanted if not curve.lacks(x)] or tried or wanted, key=trials)
        if trials(place) >= most:
            return f"its points have had {most} trials"
        if cause := curve.lacks(place):
            return f"its interval would end where there is no such code: {cause}"
        spent = left + (curve.results[place].seconds if trials(place) else 0)
        if is_new(place):
            curve.run(place, first, _FIRST_ERRORS, spent)
        else:
            curve.run(place, min(math.ceil(_GROWTH * trials(place)), most), None, spent)
    return f"it has had {seconds:g} s"


def _outward(curve: Curve, way: int, metric: str, error: float, hard: float, easy: float) -> float:
    """All points lie on one side. The steps double, and halve where there is no code."""
    edge = way * max(way * place for place in curve.results)
    step, cause = max(max(curve.results) - min(curve.results), 4), "it can go no further"
    while way * ((place := curve.near(edge + way * step)) - edge) > 0:
        if (refusal := curve.lacks(place)) is None:
            return place
        step, cause = step / 2, refusal
    if edge not in (hard, easy):
        return edge
    rate = getattr(curve.results[edge], metric)
    raise ValueError(
        f"the {metric} never crosses {error:g}: it is {rate:.3g} at {curve.value(edge)}; {cause}"
    )


def _ends_to_show(curve: Curve, hard: float, guess: float, easy: float) -> list[float]:
    """The points that would make an interval round the guess, if they had more trials."""
    before = max(x for x in curve.results if x <= guess)
    after = min(x for x in curve.results if x >= guess)
    if after - before > 2:  # a straight line is no guide so far, so keep off the ends
        margin = (after - before) / 4
        middle = curve.near(min(max(guess, before + margin), after - margin))
        if before < middle < after:
            return [middle]

    def lacking(pair: tuple[float, float]) -> list[float]:
        return [x for x in pair if hard < x < easy]

    def cost(pair: tuple[float, float]) -> float:
        """The trials that an end needs go as the inverse square of its distance from the guess."""
        total = 0.0
        for x in lacking(pair):
            held = curve.results[x].trials if x in curve.results else 0
            distance = max((x - guess) * (1 if x == pair[1] else -1), 0.02)
            total += max(usual / (2 * distance) ** 2 - held, held / 3)
        return total

    usual = 1.5 * max(r.trials for x, r in curve.results.items() if hard <= x <= easy)
    lows = {curve.near(guess - share / STEPS) for share in range(STEPS + 1)}
    lows |= {x for x in curve.results if guess - 1 < x < guess}
    pairs = [(x, curve.beyond(x, 1)) for x in sorted(lows)]
    highs = {after, *(x for x in curve.results if guess < x < guess + 1)}
    pairs += [(curve.beyond(x, -1), x) for x in sorted(highs)]
    return lacking(min(filter(lacking, pairs), key=cost, default=(hard, easy)))
