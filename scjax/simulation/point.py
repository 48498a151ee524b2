"""The stored counts of one point: what is there, what is missing, and adding to it."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import replace

from scjax._support import checks
from scjax._support.text import PathLike
from scjax.results import Counts, Record, ResultFile, Store, check_label, ledger
from scjax.simulation import hosts
from scjax.simulation.adoption import adopt
from scjax.simulation.records import count, describe, origin
from scjax.simulation.runner import join, take
from scjax.simulation.trials import Outcome, Task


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
        self.store, self.setting, self.seed = Store(), describe(task), int(task.seed)
        self.label = DefaultLabel(f"W {self.setting.W_digest[1:7]}") if label is None else label
        check_label(self.label)
        for name in ("through", "outer", "design", "prior"):
            checks.printable(f"the name in {name}", getattr(self.setting, name))
        checks.one_of("unit", unit, ("snr", "snr_db", "ebn0_db"))
        self.origin = origin(task, unit)
        if out is not None:
            self.label = hosts.on_first(lambda: self._open(out, task, runs))
        self.label = str(self.label)

    @property
    def name(self) -> str:
        """For a report of progress."""
        name = f"{self.label}, rate {self.setting.rate:.4g}, snr {self.setting.snr:.4g}"
        return name + f", {self.setting.through}" * (self.setting.through != "awgn")

    def _open(self, out: PathLike, task: Task, runs: bool) -> str:
        """Returns the label."""
        self.store = ResultFile(out)
        adopt(self.store, task, self.setting, self.origin)
        if older := [record for record in self.store.records if self._is_outdated(record)]:
            warnings.warn(
                f"{out} holds {ledger.total(older).trials} trials of this point by an earlier "
                f"decoder (stream {older[0].setting.stream}, now {self.setting.stream}); they stay "
                "in the file as a point of their own, and are not added to the new counts"
                + "; with polish=False (--no-polish) they may be"
                * (older[0].setting.stream > 1 and self.setting.stream == 5),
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
        then, now = record.setting, self.setting
        # The last digits of a scaled W may differ too, and then only the label tells.
        same_W = then.W_digest == now.W_digest or record.label == self.label
        alike = replace(then, stream=now.stream, task=now.task, W_digest=now.W_digest) == now
        return then.stream < now.stream and same_W and alike and record.run is None

    def standing(self, trials: int) -> tuple[Counts, range]:
        """The totals, and the first run of missing trials, as the first host sees them."""
        records = self.store.stream(self.setting.task, self.seed)
        gap = next(iter(ledger.missing(ledger.disjoint(records), range(trials))), range(0))
        counts, start, stop = hosts.from_first((vars(ledger.total(records)), gap.start, gap.stop))
        return Counts(**counts), range(start, stop)

    def keep(self, first: int, batches: Iterable[Outcome]) -> int:
        """Store outcomes that start at trial ``first``; returns the trial after the last.

        They are saved every second at first and every minute at most, and on any exception.
        """
        began = saved = time.monotonic()
        waiting: list[Outcome] = []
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

    def _save(self, first: int, outcomes: Outcome, seconds: float) -> int:
        trials = range(first, first + len(outcomes.status))

        def record(gap: range) -> Record:
            part = take(outcomes, gap.start - first, gap.stop - first)
            counts = count(part, seconds * len(gap) / len(trials))
            return Record(self.label, self.setting, self.seed, gap.start, counts, self.origin)

        def unstored() -> list[Record]:  # another run may have stored some of them meanwhile
            held = ledger.disjoint(self.store.stream(self.setting.task, self.seed))
            return [record(gap) for gap in ledger.missing(held, trials)]

        self.store.append(unstored)
        return trials.stop
