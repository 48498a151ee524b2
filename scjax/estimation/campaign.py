"""Which runs an estimate needs, on every core and host, and when it has enough."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks, interrupts
from scjax._support.arguments import REQUIRED, own, resolved
from scjax._support.progress import Progress
from scjax._support.text import PathLike
from scjax._support.workers import in_order
from scjax.channels import Through
from scjax.codes import MAX_ITERATIONS, TOLERANCE, AnyCode, Schedule, Variance, code_of
from scjax.estimation import levels
from scjax.estimation.failures import save_failure
from scjax.estimation.frames import check_movable
from scjax.estimation.scores import Judge
from scjax.results import KINDS, PLAIN, Counts, Estimate, Record, Run, estimates, ledger
from scjax.schemes import AnyDesign
from scjax.simulation import Point, Task, hosts, in_turn, plan

_RUNS_AT_ONCE = 8  # on an accelerator
LOWEST = 1e-12  # no run descends further
_FEWEST_RUNS = 6  # of a kind that matters; of one that does not, 2, or 1 if it found no failure
_NEGLIGIBLE = 0.02  # of the other kind's chance: a run descends no further
_COUNTING = 8  # plain frames for each decode of the runs, where those leave much unexplored
_MOST_FRAMES = 2**31  # that are counted, of the 2^32 that a seed has


def estimate(
    code: AnyCode,
    noise_var: ArrayLike | None = own(None),
    seed: int = REQUIRED,
    *,
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    through: Through = own("awgn"),
    schedule: Schedule = own("parallel"),
    variance: Variance = own("predicted"),
    max_iterations: int = own(MAX_ITERATIONS),
    tolerance: float = own(TOLERANCE),
    skip: bool = own(True),
    retries: int = own(0),
    polish: bool = own(True),
    design: AnyDesign = own("hadamard"),
    fixed_design: bool = False,
    precision: float = 4.0,
    seconds: float | None = None,
    failures: PathLike | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    label: str | None = own(None),
    progress: bool = True,
    unit: str | None = None,
) -> Estimate:
    """Estimate a frame error rate that is too low to count, down to 1e-12, with the real decoder.

    The waterfall and the error floor are estimated apart, by independent runs of subset simulation.
    Common errors it counts. It also counts where a section spans so few rows that AMP may fail in
    a way to which no score leads, and the upper end is then what that count supports; see
    ``docs/rare_errors.md``. A signal raises `Interrupted` once the finished runs are stored.

    Args:
        code: what to estimate it for.
        noise_var, snr, ebn0_db: one of them. A binary channel needs none.
        seed: from 0 to 2^32 − 1. Different seeds share no run.
        precision: stop once the ends of the 95% interval are within this factor.
        seconds: stop once the point has had about this long, stored runs included. Runs that are
            under way are dropped. Where it must count, it goes on for that long; without a limit,
            for eight times the decodes of its runs.
        failures: a folder that gets a lost frame from each run, for `load_failure`.
        out: a result file, which may hold counts too. Runs are appended as they end, and those that
            it holds for these settings and seed are used and not made again.
        through, design, fixed_design, threads, label, progress, unit: as in `simulate`.
        schedule, variance, max_iterations, tolerance, skip, retries, polish: as in `decode`.
    """
    code_of(code, "estimate").alphabet("estimate")
    task = Task.among(arguments := resolved(locals(), "code", fill=False))
    if not float(checks.scalar("precision", precision)) > 1:
        raise ValueError(f"precision is a factor, and must be above 1, got {precision}")
    most_seconds = math.inf if seconds is None else float(checks.scalar("seconds", seconds))
    devices = plan(task, None, 1, threads)[0]
    frames = levels.POPULATION // 5
    if not in_turn(devices[0]):  # the frames of one run are too few for it
        frames, devices = levels.POPULATION * _RUNS_AT_ONCE, devices * _RUNS_AT_ONCE
    room = plan(task, None, frames * jax.process_count(), 1)[1]
    devices = devices[: int(hosts.gather(np.array([len(devices)])).min())]
    if failures is not None:
        Path(failures).mkdir(parents=True, exist_ok=True)
    point, slots = Point.among(task, arguments, runs=True), len(devices) * jax.process_count()
    judges: dict[Any, Judge] = {}
    found = _standing(point)
    shown = progress and hosts.is_first()
    with (
        interrupts.deferred() as request,
        Progress(point.name, None, "decodes", done=found.decodes, shown=shown) as bar,
    ):
        while not request.signal and (left := most_seconds - found.seconds) > 0:
            if not (
                order := hosts.from_first(_next_round(point, precision, slots, seconds is not None))
            ):
                break
            judges = judges or {device: Judge(task, device, room) for device in set(devices)}
            if order[0] != PLAIN:
                check_movable(task)
                for judge in judges.values():
                    judge.prepare()
            began = time.monotonic()
            stop = partial(_is_over, request, began + left)
            rows = _round(point, [judges[device] for device in devices], order, stop, failures)
            rows, signals = hosts.gather((rows, np.array([request.signal])))
            request.signal = int(signals.max())  # one stops them all
            _store(point, order, rows, time.monotonic() - began)
            before, found = found, _standing(point)
            bar.advance(
                found.decodes - before.decodes, "FER {:.2g} to {:.2g}".format(*found.fer_interval)
            )
            if (rows[:, 0] < 0).any():
                break
        request.result = found
    _warn(found, precision)
    return found


def _is_over(request: interrupts.Request, deadline: float) -> bool:
    return bool(request.signal) or time.monotonic() > deadline


def _records(point: Point, *kinds: str) -> list[Record]:
    streams = (ledger.stream_of(point.setting.task, kind) for kind in kinds)
    return ledger.disjoint(r for stream in streams for r in point.store.stream(stream, point.seed))


def _standing(point: Point) -> Estimate:
    """As the first host sees it."""
    records = _records(point, PLAIN, *KINDS)
    values = estimates.summary(records)
    values = hosts.from_first(values | {"seconds": sum(r.counts.seconds for r in records)})
    values = {name: tuple(x) if isinstance(x, list) else x for name, x in values.items()}
    return Estimate(label=point.label, unit=point.origin.unit, **vars(point.setting), **values)


def _next_round(
    point: Point, precision: float, slots: int, timed: bool
) -> tuple[str, int, int, float] | None:
    """The kind of the next runs, the first one's number, how many, and how far they descend."""
    records = _records(point, PLAIN, *KINDS)
    runs = [record.run for record in records if record.run]
    if (kind := _needed(records, precision, timed)) is None:
        return None
    gap = ledger.missing(_records(point, kind), range(2**32))[0]
    others = sum(estimates.Part.of(runs, other).mean for other in KINDS if other != kind)
    return kind, gap.start, min(slots, len(gap)), max(LOWEST, _NEGLIGIBLE * others)


def _needed(records: list[Record], precision: float, timed: bool) -> str | None:
    """The kind of run that would narrow the interval most; None if it is narrow enough."""
    low, high = (found := estimates.summary(records))["fer_interval"]
    runs = [record.run for record in records if record.run]
    parts = {kind: estimates.Part.of(runs, kind) for kind in KINDS}
    if found["method"] == "counted" and high <= precision * low:
        return None
    begun = any(part.runs for part in parts.values())
    if not begun and (len(runs) < estimates.PILOT or estimates.are_common(records)):
        return PLAIN
    total = sum(part.mean for part in parts.values())
    # In this order, so that a limit of time leaves the narrowest interval.
    for least, of_every_kind in ((1, True), (3, False), (2, True), (_FEWEST_RUNS, False)):
        for kind, part in parts.items():
            due = of_every_kind and (part.mean or not part.runs or not total)
            if part.runs < least and (due or part.mean > 0.2 * total):
                return kind
    reach = sum(part.bound for part in parts.values())
    if high <= precision * low:
        return None
    if reach >= total / 8 or found["method"] == "counted":  # more runs would see no further
        frames = estimates.counted(runs)[0]
        most = _MOST_FRAMES if timed else _COUNTING * (found["decodes"] - frames)
        return PLAIN if frames < most and estimates.SAFETY * reach * most > 1 else None
    return max(KINDS, key=lambda kind: parts[kind].variance / parts[kind].runs)


def _round(
    point: Point, judges: list[Judge], order: Any, stop: Callable[[], bool], folder: PathLike | None
) -> np.ndarray:
    """A row for each of this host's workers: a run's numbers; −1 if it was dropped, 0 if idle."""
    kind, first, count, floor = order

    def work(judge: Judge, slot: int) -> list[float]:
        try:
            if slot >= count:
                return [0.0] * 6
            frame: Any
            if kind == PLAIN:
                run, frame = levels.count(judge, first + slot, stop)
            else:
                run, frame = levels.run(judge, kind, first + slot, floor, stop)
        except levels.Abandoned:
            return [-1.0] * 6
        if folder is not None and frame is not None:
            name = f"{point.setting.task[1:9]}-seed{point.seed}-{kind}{first + slot}.npz"
            save_failure(Path(folder) / name, judge.task, frame)
        return [*astuple(run)[1:-1], levels.TROUBLES.index(run.trouble)]

    places = enumerate(judges, jax.process_index() * len(judges))
    jobs = [partial(work, judge, slot) for slot, judge in places]
    return np.array(list(in_order(jobs, len(jobs), lambda: False)), np.float32)


def _store(point: Point, order: Any, rows: np.ndarray, seconds: float) -> None:
    kind, first = order[:2]
    finished = np.flatnonzero(rows[:, 0] > 0).tolist()

    def record(slot: int) -> Record:
        rates = (float(f"{x:.4g}") for x in rows[slot, 1:5])
        trouble = levels.TROUBLES[int(rows[slot, 5])]
        run = Run(kind, int(rows[slot, 0]), *rates, trouble)  # type: ignore[call-arg, arg-type]
        took = Counts(trials=1, seconds=round(seconds / len(finished), 4))
        return Record(point.label, point.setting, point.seed, first + slot, took, point.origin, run)

    def unstored() -> list[Record]:  # another process may have stored some of them meanwhile
        held = {stored.first_trial for stored in _records(point, kind)}
        return [record(slot) for slot in finished if first + slot not in held]

    point.store.append(unstored)


def _warn(found: Estimate, precision: float) -> None:
    low, high = found.fer_interval
    notes = []
    if math.isnan(found.fer):
        notes.append(
            f"no failure was reached, so there is only a bound: the FER is below {high:.2g}"
        )
    elif high > precision * low:
        notes.append(
            f"the interval is wider than the factor of {precision:g} that was asked for; "
            "give it more seconds"
        )
    if 5 * found.troubled_runs > found.runs:
        notes.append(
            f"in {found.troubled_runs} of {found.runs} runs the chains stopped moving, or a level "
            "collapsed onto a few ancestors, so the estimate may be too low"
        )
    for note in notes if hosts.is_first() else ():
        warnings.warn(f"{found.label} at snr {found.snr:.4g}: {note}", stacklevel=3)
