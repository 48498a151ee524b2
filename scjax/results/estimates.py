"""What independent runs of subset simulation add up to: an estimate, and its interval."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from scjax.results.counts import Setting
from scjax.results.intervals import CONFIDENCE, binomial_interval
from scjax.results.ledger import KINDS, PLAIN, Record, Run, by_stream, disjoint, points

SAFETY = 4  # on the bound of a run that was cut short, which is itself only an estimate
PILOT = 4  # plain runs, which tell whether errors are common
_COMMON = 2  # lost frames in them, from which counting is about as cheap
_BEYOND_DOUBT = 10  # with fewer, luck may have decided that, and would bias the count
# A run's relative variance is at least this for each factor of e that it descends. That is three
# times what independent frames would give, and keeps a few runs that agree by luck from an end.
_LEAST_VARIANCE = 0.03


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate(Setting):
    """The result of `estimate` at one point. Its settings are named as in a `Result`.

    Attributes:
        label: the name of its curve.
        method: ``"subset simulation"``; or ``"counted"``, if that told more.
        fer: the estimated frame error rate; NaN if no failure was reached.
        fer_interval: its 95% interval. If no failure was reached, from 0 to a bound.
        stalls: also ``waterfall``: the part of ``fer`` with many wrong sections, or NaN.
        stalls_interval: its interval.
        slips: also ``error_floor``: the part with few, likewise.
        slips_interval: its interval.
        undetected_share: of the lost frames, the share that no check caught.
        decodes: the frames that were decoded for it.
        runs: the independent runs that it rests on.
        troubled_runs: those whose chains stopped moving, or collapsed onto a few ancestors.
        seconds: the time that they took.
    """

    label: str
    method: str
    fer: float
    fer_interval: tuple[float, float]
    stalls: float
    stalls_interval: tuple[float, float]
    slips: float
    slips_interval: tuple[float, float]
    undetected_share: float
    decodes: int
    runs: int
    troubled_runs: int
    seconds: float
    unit: str = field(default="", compare=False)

    waterfall = property(lambda self: self.stalls, doc="The part with many wrong sections.")
    error_floor = property(lambda self: self.slips, doc="The part with few.")

    def as_dict(self) -> dict[str, Any]:
        """Every setting and field."""
        return self._entries("waterfall", "error_floor")

    def __repr__(self) -> str:
        low, high = self.fer_interval
        return (
            f"Estimate({self._title()}, "
            f"fer={self.fer:.3g} [{low:.3g}, {high:.3g}], {self.method}, decodes={self.decodes})"
        )


class Part(NamedTuple):
    """What the runs for one kind of failure say."""

    runs: int
    mean: float
    variance: float  # of the mean
    bound: float  # on what the runs left unexplored

    @classmethod
    def of(cls, runs: Iterable[Run], kind: str) -> Self:
        """From runs of any kind."""
        own = [run for run in runs if run.kind == kind]
        if not own:
            return cls(0, 0.0, 0.0, 1.0)
        values = np.array([getattr(run, kind) for run in own])
        mean = float(values.mean())
        least = _LEAST_VARIANCE * max(-math.log(mean), 0.1) * mean**2 if mean else 0.0
        variance = max(float(values.var(ddof=1)) if len(own) > 1 else 0.0, least) / len(own)
        return cls(len(own), mean, variance, float(np.mean([run.bound for run in own])))


def interval(*parts: Part) -> tuple[float, float]:
    """Of their sum: Student's, on a logarithmic scale, with Welch's degrees of freedom."""
    total, variance = sum(p.mean for p in parts), sum(p.variance for p in parts)
    unexplored = SAFETY * sum(p.bound for p in parts)
    if not total:
        return 0.0, min(unexplored, 1.0)
    freedom = 1 / sum((p.variance / variance) ** 2 / max(p.runs - 1, 1) for p in parts)
    factor = math.exp(special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * math.sqrt(variance) / total)
    return total / factor, min(total * factor + unexplored, 1.0)


def counted(runs: Iterable[Run]) -> tuple[int, list[int]]:
    """The plain frames, and how many were lost in the waterfall, in the floor, and unseen."""
    plain = [run for run in runs if run.kind == PLAIN]
    lost = [sum(round(getattr(r, n) * r.decodes) for r in plain) for n in (*KINDS, "undetected")]
    return sum(run.decodes for run in plain), lost


def _pilot_errors(records: Iterable[Record]) -> int:
    return sum(counted(r.run for r in records if r.run and r.first_trial < PILOT)[1][:2])


def are_common(records: Iterable[Record]) -> bool:
    """Whether the pilot of one seed lost so many that counting on is the cheaper way."""
    return _pilot_errors(records) >= _COMMON


def _evidence(records: Sequence[Record]) -> list[Run]:
    """Their runs; but for a pilot that only just decided to count, once the count has begun."""
    runs = []
    for own in by_stream(records).values():
        later = [r for r in own if r.first_trial >= PILOT]
        aside = later and _COMMON <= _pilot_errors(own) < _BEYOND_DOUBT
        runs += [r.run for r in (later if aside else own) if r.run]
    return runs


def _counting_tells_more(parts: list[Part], errors: int, frames: int) -> bool:
    """Whether it met failures that the runs missed, or has the narrower interval."""
    (low, high), (least, most) = interval(*parts), binomial_interval(errors, frames)
    return errors > 0 and (least > sum(part.mean for part in parts) or most * low < high * least)


def summary(records: Sequence[Record]) -> dict[str, Any]:
    """The fields of an `Estimate` that its runs decide."""
    runs = _evidence(records)
    frames, (*lost, undetected) = counted(runs)
    parts = [Part.of(runs, kind) for kind in KINDS]
    # The plain frames bound what the runs left unexplored too.
    parts = [
        part._replace(bound=min(part.bound, binomial_interval(errors, frames)[1] / SAFETY))
        for part, errors in zip(parts, lost, strict=True)
    ]
    if all(part.runs for part in parts) and not _counting_tells_more(parts, sum(lost), frames):
        method, used = "subset simulation", [run for run in runs if run.kind != PLAIN]
        rates = [sum(part.mean for part in parts), *(part.mean for part in parts)]
        ends = [interval(*parts), *map(interval, parts)]
        missed = sum(r.undetected / parts[KINDS.index(r.kind)].runs for r in used)
    else:
        method, used = "counted", [run for run in runs if run.kind == PLAIN]
        rates = [errors / max(frames, 1) for errors in (sum(lost), *lost)]
        ends = [binomial_interval(errors, frames) for errors in (sum(lost), *lost)]
        missed = undetected / max(frames, 1)
    values: dict[str, Any] = {"method": method, "runs": len(used)}
    for name, rate, pair in zip(("fer", *KINDS), rates, ends, strict=True):
        values |= {name: rate or math.nan, f"{name}_interval": pair}
    values["undetected_share"] = min(missed / values["fer"], 1.0) if rates[0] else math.nan
    values["troubled_runs"] = sum(bool(run.trouble) for run in used)
    return values | {"decodes": sum(r.run.decodes for r in records if r.run)}


def pooled_estimates(records: Iterable[Record]) -> list[Estimate]:
    """One estimate for each point that has runs."""
    return [
        Estimate(
            label=label,
            unit=own[-1].origin.unit,
            seconds=sum(record.counts.seconds for record in kept),
            **vars(own[-1].setting),
            **summary(kept),
        )
        for label, own in points(record for record in records if record.run)
        for kept in [disjoint(own)]
    ]
