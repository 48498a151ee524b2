"""Book-keeping of which trials have been counted, so that none is counted twice."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from functools import reduce

from scjax.results.counts import Counts, Result, Setting, combine, result


@dataclass(frozen=True)
class Record:
    """The counts of consecutive trials of one task and seed."""

    label: str
    setting: Setting
    seed: int
    first_trial: int
    counts: Counts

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
        return self.setting.task, self.seed


def disjoint(records: Iterable[Record]) -> list[Record]:
    """Records that cover each trial once.

    A trial's outcome is fixed by its number, so where a record contains others, subtracting them
    leaves the counts of the rest. Runs that start at trial 0 always fit together in this way,
    however they were cut. A record that does not fit is left out.
    """
    kept: dict[tuple[str, int], list[Record]] = {}
    for record in records:
        kept.setdefault(record.stream, []).append(record)
    return [piece for stream in kept.values() for piece in _disjoint_stream(stream)]


def _disjoint_stream(records: list[Record]) -> list[Record]:
    pieces: list[Record] = []
    for record in sorted(records, key=lambda r: (r.stop, -r.first_trial)):
        inside = len(pieces)
        while inside and pieces[inside - 1].stop > record.first_trial:
            inside -= 1
        rest = record
        for piece in pieces[inside:]:
            if piece.first_trial != rest.first_trial:
                break
            counts = combine(rest.counts, piece.counts, -1)
            seconds = record.counts.seconds * counts.trials / record.counts.trials
            rest = replace(rest, first_trial=piece.stop, counts=replace(counts, seconds=seconds))
        else:
            if possible(rest.counts):
                pieces.append(rest)
    return pieces


def possible(counts: Counts) -> bool:
    """Whether some trials could have given these counts."""
    return (
        min(astuple(counts)) >= 0
        and counts.trials >= max(1, counts.frame_errors)
        and counts.frame_errors <= counts.section_errors <= counts.bit_errors
        and (counts.frame_errors > 0) == (counts.bit_errors > 0)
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


def pooled(records: Iterable[Record]) -> list[Result]:
    """One result for each task, over all its seeds, under the last label that it was given."""
    tasks: dict[str, list[Record]] = {}
    for record in records:
        tasks.setdefault(record.setting.task, []).append(record)
    return [result(own[-1].label, own[-1].setting, total(own)) for own in tasks.values()]
