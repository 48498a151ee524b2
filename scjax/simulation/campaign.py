"""Monte Carlo simulation of error rates, with stop rules, progress and resumption."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import astuple
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from tqdm import tqdm

from scjax._support import checks
from scjax._support.interrupts import Request
from scjax._support.text import PathLike
from scjax.codec import MAX_ITERATIONS, TOLERANCE, Options, Schedule, Variance
from scjax.codes import Code
from scjax.results import (
    Counts,
    Record,
    Result,
    ResultFile,
    Setting,
    Store,
    check_label,
    ledger,
    result,
)
from scjax.simulation import hosts
from scjax.simulation.records import count, describe
from scjax.simulation.runner import Runner, join, plan, take
from scjax.simulation.trials import DesignName, Outcome, Task

MAX_TRIALS = 2**32  # of one seed: the trial's number is folded into a key as 32 bits


def simulate(
    code: Code,
    noise_var: ArrayLike,
    trials: int,
    seed: int,
    *,
    frame_errors: int | None = None,
    seconds: float | None = None,
    design: DesignName = "hadamard",
    fixed_design: bool = False,
    schedule: Schedule = "parallel",
    variance: Variance = "predicted",
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    skip: bool = True,
    batch: int | None = None,
    out: PathLike | None = None,
    label: str | None = None,
    progress: bool = True,
) -> Result:
    """Measure the error rates of a code, on every core, device and host.

    Trial i draws its design, message and noise from ``seed`` and i alone, so the counts do not
    depend on the batch size, the hardware's layout or interruptions.

    Args:
        code, noise_var: what to simulate.
        trials: the most trials to run.
        seed: from 0 to 2^32 − 1. Different seeds share no trial.
        frame_errors: stop at the trial that brings this many frame errors.
        seconds: stop once the point has had about this long, stored runs included.
        design: ``"hadamard"`` or ``"gaussian"``.
        fixed_design: use one design, drawn from the seed, in all trials.
        schedule, variance, max_iterations, tolerance, skip: as in `decode`.
        batch: trials in one call of the compiled program; by default, what suits the device.
        out: a result file. Counts are appended as they come, and the trials that it already holds
            for these settings and seed are counted but not run again.
        label: the name of the curve in the file and in plots.
        progress: show a progress bar on standard error.
    """
    dtype = code.W.dtype
    task = Task(
        code=code,
        noise_var=checks.scalar("noise_var", noise_var, dtype, zero=True),
        seed=jnp.asarray(np.uint32(checks.seed(seed))),
        options=Options(schedule, variance, max_iterations, tolerance, skip).checked(dtype),
        design=design,
        fixed_design=bool(fixed_design),
    )
    task.check()
    trials = checks.integer("trials", trials, most=MAX_TRIALS)
    plan(task, batch, trials)  # refuses a bad batch before a file is made
    most_errors = 2**62 if frame_errors is None else frame_errors
    most_errors = checks.integer("frame_errors", most_errors, most=2**62)
    most_seconds = math.inf if seconds is None else float(checks.scalar("seconds", seconds))
    setting = describe(task)
    label = f"W {setting.W_digest[1:7]}" if label is None else label
    check_label(label)
    store = ResultFile(out) if out is not None and hosts.is_first() else Store()
    point = _Point(store, label, setting, int(task.seed))

    counts, gap = point.standing(trials)
    hidden = not (progress and gap and hosts.is_first())
    name = f"{label}, rate {setting.rate:.4g}, snr {setting.snr:.4g}"
    with tqdm(
        desc=name, total=trials, initial=counts.trials, unit=" trials", leave=False, disable=hidden
    ) as bar:
        while gap and counts.frame_errors < most_errors and counts.seconds < most_seconds:
            runner = Runner(task, batch, len(gap))
            bar.unpause()  # so that the throughput leaves out compilation
            with closing(runner.run(gap, most_seconds - counts.seconds, Request())) as batches:
                wanted = _until_errors(batches, counts.frame_errors, most_errors, bar)
                stopped_early = point.keep(gap.start, wanted) < gap.stop
            counts, gap = point.standing(trials)
            if stopped_early:
                break
    return result(label, setting, counts)


def simulate_curve(
    points: Iterable[tuple[Code, ArrayLike]],
    trials: int,
    seed: int,
    *,
    stop_when_error_free: bool = False,
    **options: Any,
) -> Iterator[Result]:
    """`simulate` each ``(code, noise_var)`` in turn, and yield its result.

    With ``stop_when_error_free`` the curve ends at its first point without errors, so list the
    hardest point first. The points after it are absent.
    """
    for code, noise_var in points:
        result = simulate(code, noise_var, trials, seed, **options)
        yield result
        if stop_when_error_free and result.frame_errors == 0:
            return


def _until_errors(
    batches: Iterable[Outcome], errors: int, most_errors: int, bar: tqdm
) -> Iterator[Outcome]:
    """Pass batches on, up to the very trial that reaches the limit."""
    for outcomes in batches:
        running = errors + np.cumsum(outcomes.errors.frame, dtype=np.int64)
        size = min(len(running), int(np.searchsorted(running, most_errors)) + 1)
        errors = int(running[size - 1])
        bar.set_postfix_str(f"{errors} frame errors", refresh=False)
        bar.update(size)
        yield take(outcomes, 0, size)
        if errors >= most_errors:
            return


class _Point:
    """The records of one task and seed in a store."""

    def __init__(self, store: Store, label: str, setting: Setting, seed: int) -> None:
        self.store, self.label, self.setting, self.seed = store, label, setting, seed

    def standing(self, trials: int) -> tuple[Counts, range]:
        """The totals, and the first run of missing trials, as the first host sees them."""
        records = self.store.stream(self.setting.task, self.seed)
        gap = next(iter(ledger.missing(ledger.disjoint(records), range(trials))), range(0))
        counts, start, stop = hosts.from_first(
            (astuple(ledger.total(records)), gap.start, gap.stop)
        )
        return Counts(*counts), range(start, stop)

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
            return Record(self.label, self.setting, self.seed, gap.start, counts)

        def unstored() -> list[Record]:  # another run may have stored some of them meanwhile
            held = ledger.disjoint(self.store.stream(self.setting.task, self.seed))
            return [record(gap) for gap in ledger.missing(held, trials)]

        self.store.append(unstored)
        return trials.stop
