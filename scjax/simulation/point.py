"""The stored counts of one point: what is there, what is missing, and adding to it."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

from scjax._support import checks
from scjax._support.text import PathLike
from scjax.results import UNITS, Counts, Record, ResultFile, Store, check_label, ledger
from scjax.simulation import hosts
from scjax.simulation.adoption import adopt
from scjax.simulation.programs import join, take
from scjax.simulation.task import Outcomes, Task


class DefaultLabel(str):
    """A label that nobody asked for, and which so gives way to a stored one."""


class Point:
    """The counts, or the ``runs``, of one task and seed. The first host keeps them in a `Store`."""

    def __init__(
        self,
        task: Task,
        out: PathLike | None = None,
        label: str | None = None,
        unit: str = "snr",
        runs: bool = False,
    ) -> None:
        self.store, self.task, self.setting, self.seed = Store(), task, task.setting, int(task.seed)
        self.label = DefaultLabel(task.description.label) if label is None else label
        check_label(self.label)
        checks.one_of("unit", unit, UNITS)
        self.origin = task.origin(unit)
        if out is not None:
            self.label = hosts.on_first(lambda: self._open(out, runs))
        self.label = str(self.label)

    @classmethod
    def among(cls, task: Task, arguments: dict[str, Any], runs: bool = False) -> Self:
        """From the arguments of `simulate`."""
        unit = arguments["unit"] or ("snr" if arguments["ebn0_db"] is None else "ebn0_db")
        return cls(task, arguments["out"], arguments.get("label"), unit, runs)

    @property
    def name(self) -> str:
        """For a report of progress."""
        name = f"{self.label}, rate {self.setting.rate:.4g}, snr {self.setting.snr:.4g}"
        return name + f", {self.setting.through}" * (self.setting.through != "awgn")

    def _open(self, out: PathLike, runs: bool) -> str:
        """Returns the label."""
        self.store = ResultFile(out)
        adopt(self.store, self.task, self.origin)
        if older := [record for record in self.store.records if self._is_outdated(record)]:
            remedy = self.task.description.earlier
            warnings.warn(
                f"{out} holds {ledger.total(older).trials} trials of this point by an earlier "
                f"decoder (stream {older[0].setting.stream}, now {self.setting.stream}); they stay "
                "in the file as a point of their own, and are not added to the new counts"
                + f"; with {remedy} they may be"
                * bool(remedy),
                stacklevel=1,
            )

        def is_alike(r: Record) -> bool:
            return r.setting.task == self.setting.task and (r.run is not None) == runs

        def relabelled(r: Record) -> Record:
            return (
                replace(r, label=self.label.strip()) if is_alike(r) and r.seed == self.seed else r
            )

        if isinstance(self.label, DefaultLabel):
            alike = sorted(filter(is_alike, self.store.records), key=lambda r: r.seed == self.seed)
            return alike[-1].label if alike else self.label
        self.store.update(lambda: list(map(relabelled, self.store.records)))
        return self.label

    def _is_outdated(self, record: Record) -> bool:
        then, now = ({**x.traits, "at": x.place} for x in (record.setting, self.setting))
        streams = then.pop("stream", 0), now.pop("stream", 0)
        # The last digits of a scaled W may differ too, and then only the label tells.
        same_W = record.setting.matrix[-1] == self.setting.matrix[-1] or record.label == self.label
        return then == now and streams[0] < streams[1] and same_W and record.run is None

    def standing(self, trials: int) -> tuple[Counts, range]:
        """The totals, and the first run of missing trials, as the first host sees them."""
        records = self.store.stream(self.setting.task, self.seed)
        gap = next(iter(ledger.missing(ledger.disjoint(records), range(trials))), range(0))
        counts, start, stop = hosts.from_first((vars(ledger.total(records)), gap.start, gap.stop))
        return Counts(**counts), range(start, stop)

    def keep(self, first: int, batches: Iterable[Outcomes]) -> int:
        """Store outcomes that start at trial ``first``; returns the trial after the last.

        They are saved every second at first and every minute at most, and on any exception.
        """
        began = saved = time.monotonic()
        waiting: list[Outcomes] = []
        try:
            for outcomes in batches:
                waiting.append(outcomes)
                now = time.monotonic()
                if now - saved > min(60, max(1, (now - began) / 20)):
                    ready, waiting = waiting, []
                    first, saved = self._save(first, join(ready), now - saved), now
        finally:
            if waiting:
                first = self._save(first, join(waiting), time.monotonic() - saved)
        return first

    def _save(self, first: int, outcomes: Outcomes, seconds: float) -> int:
        trials = range(first, first + len(outcomes["frame_errors"]))

        def record(gap: range) -> Record:
            part = take(outcomes, gap.start - first, gap.stop - first)
            counts = self.task.count(part, seconds * len(gap) / len(trials))
            return Record(self.label, self.setting, self.seed, gap.start, counts, self.origin)

        def unstored() -> list[Record]:  # another run may have stored some of them meanwhile
            held = ledger.disjoint(self.store.stream(self.setting.task, self.seed))
            return [record(gap) for gap in ledger.missing(held, trials)]

        self.store.append(unstored)
        return trials.stop
