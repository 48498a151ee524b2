"""Book-keeping of which trials have been counted, so that none is counted twice."""

import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from itertools import accumulate
from typing import Any

from scjax.results.counts import PARTS, Counts, Origin, Result, Setting, combine, result

PLAIN, KINDS = "plain", ("stalls", "slips")  # as files name the waterfall and the error floor


@dataclass(frozen=True)
class Run:
    """One independent run of `estimate`. Its rates are estimates, not counts."""

    kind: str  # the one of KINDS that it looked for, or PLAIN for frames drawn as they come
    decodes: int
    stalls: float
    slips: float
    undetected: float
    bound: float  # on what it left unexplored: the level at which it was cut short, or locks
    trouble: str

    @property
    def possible(self) -> bool:
        """Whether some run could have given this."""
        rates = self.stalls, self.slips, self.undetected, self.bound
        return self.kind in (PLAIN, *KINDS) and self.decodes > 0 and all(0 <= x <= 1 for x in rates)


@dataclass(frozen=True)
class Record:
    """The counts of consecutive trials of one task and seed; or a run, numbered like one trial."""

    label: str
    setting: Setting
    seed: int
    first_trial: int
    counts: Counts
    origin: Origin = field(default_factory=Origin)
    run: Run | None = None

    @property
    def stop(self) -> int:
        """One past its last trial."""
        return self.first_trial + self.counts.trials

    @property
    def trials(self) -> range:
        """The trials that it covers."""
        return range(self.first_trial, self.stop)

    @property
    def stream(self) -> tuple[str, int]:
        """Records with the same stream number the same trials."""
        return stream_of(self.setting.task, self.run and self.run.kind), self.seed


def stream_of(task: str, kind: Any) -> str:
    """The runs of each kind are numbered apart from each other, and from the trials."""
    return f"{task}/{kind}" if kind else task


def by_stream(records: Iterable[Record]) -> dict[tuple[str, int], list[Record]]:
    """The records of each task and seed."""
    streams: dict[tuple[str, int], list[Record]] = {}
    for record in records:
        streams.setdefault(record.stream, []).append(record)
    return streams


def disjoint(records: Iterable[Record]) -> list[Record]:
    """Whole records that cover as many trials as can be, each once. Earlier ones win a tie."""
    return [kept for stream in by_stream(records).values() for kept in _best_cover(stream)]


def _best_cover(records: list[Record]) -> list[Record]:
    """Weighted interval scheduling."""
    ranked = sorted(enumerate(records), key=lambda pair: pair[1].stop)
    stops = [record.stop for _, record in ranked]
    # The best choice among the first i: its merit, and its records as a linked list.
    best: list[tuple[tuple[int, int], Any]] = [((0, 0), None)]
    for rank, record in ranked:
        (trials, seniority), chain = best[bisect_right(stops, record.first_trial)]
        merit = trials + record.counts.trials, seniority - rank * record.counts.trials
        best.append((merit, (record, chain)) if merit > best[-1][0] else best[-1])
    kept, chain = [], best[-1][1]
    while chain:
        record, chain = chain
        kept.append(record)
    return kept[::-1]


def warn_of_disagreement(records: Iterable[Record]) -> None:
    """Say so where two runs of the same trials cannot have had the same errors."""
    for stream in by_stream(records).values():
        kept = _best_cover(stream)
        if len(kept) < len(stream) and not _agree(kept, stream):
            first, trials = kept[0], sum(record.counts.trials for record in kept)
            warnings.warn(
                f"runs of {first.label!r} (n={first.setting.n}, seed {first.seed}) disagree on "
                f"some trials, as unlike machines can; kept the {trials} trials of the longest",
                stacklevel=3,
            )


def _agree(kept: list[Record], records: list[Record]) -> bool:
    """Whether the running totals of errors of all records fit between those of the kept ones."""
    ends = [kept[0].first_trial, *(record.stop for record in kept)]
    for name in ("frame_errors", *PARTS):
        totals = [0, *accumulate(_errors(record.counts).get(name, 0) for record in kept)]
        known = dict(zip(ends, totals, strict=True))
        for record in sorted(records, key=lambda r: r.first_trial):
            if record.first_trial in known and record.stop <= ends[-1]:
                errors = known[record.first_trial] + _errors(record.counts).get(name, 0)
                before, after = bisect_right(ends, record.stop) - 1, bisect_left(ends, record.stop)
                if not totals[before] <= errors <= totals[after]:
                    return False
                known[record.stop] = errors
    return True


def _errors(counts: Counts) -> dict[str, int]:
    own = {name: x for name, x in counts.counts.items() if name.endswith("errors")}
    return own | {"frame_errors": counts.frame_errors}


def possible(counts: Counts) -> bool:
    """Whether some trials could have given these counts."""
    errors, lost = _errors(counts), counts.frame_errors
    return (
        counts.trials >= max(1, lost)
        and min(counts.seconds, *errors.values()) >= 0
        and (lost > 0 or not any(errors.values()))
    )


def missing(records: Iterable[Record], trials: range) -> list[range]:
    """The runs of these trials that no record covers; the records share a stream."""
    gaps, position = [], trials.start
    for record in sorted(records, key=lambda r: r.first_trial):
        gaps.append(range(position, min(record.first_trial, trials.stop)))
        position = max(position, record.stop)
    return [gap for gap in (*gaps, range(position, trials.stop)) if gap]


def total(records: Iterable[Record]) -> Counts:
    """The counts of all the trials that the records cover."""
    return reduce(combine, (record.counts for record in disjoint(records)), Counts())


def points(records: Iterable[Record]) -> list[tuple[str, list[Record]]]:
    """The label and the records of each: one task, with all the seeds whose last label is that."""
    records, found = list(records), dict[tuple[str, str], list[Record]]()
    labels = {(record.setting.task, record.seed): record.label for record in records}
    for record in records:
        task = record.setting.task
        found.setdefault((task, labels[task, record.seed]), []).append(record)
    return [(label, own) for (_, label), own in found.items()]


def pooled(records: Iterable[Record]) -> list[Result]:
    """One result for each point that has counts."""
    counted = points(record for record in records if record.run is None)
    return [result(label, own[-1].setting, total(own), own[-1].origin) for label, own in counted]
