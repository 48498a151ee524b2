"""Monte Carlo simulation of error rates, with stop rules, progress and resumption."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks, interrupts
from scjax._support.progress import Progress
from scjax._support.text import PathLike
from scjax.codec import MAX_ITERATIONS, TOLERANCE, Options, Schedule, Variance
from scjax.codes import Code
from scjax.results import (
    Result,
    check_label,
    result,
)
from scjax.simulation import hosts
from scjax.simulation.point import Point
from scjax.simulation.records import describe, origin
from scjax.simulation.runner import Runner, plan, take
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
    retries: int = 0,
    batch: int | None = None,
    out: PathLike | None = None,
    label: str | None = None,
    progress: bool = True,
    unit: str = "snr",
) -> Result:
    """Measure the error rates of a code, on every core, device and host.

    Trial i draws its design, message and noise from ``seed`` and i alone, so the trials do not
    depend on the batch size, the hardware or interruptions. Rounding does, and can change how a
    frame near failure ends. Ctrl-C, SIGTERM and SIGHUP raise `Interrupted` once all is stored.

    Args:
        code, noise_var: what to simulate.
        trials: the most trials to run.
        seed: from 0 to 2^32 − 1. Different seeds share no trial.
        frame_errors: stop at the trial that brings this many frame errors.
        seconds: stop once the point has had about this long, stored runs included.
        design: ``"hadamard"``, ``"subsampled"`` or ``"gaussian"``.
        fixed_design: use one design, drawn from the seed, in all trials.
        schedule, variance, max_iterations, tolerance, skip, retries: as in `decode`.
        batch: trials in one call of the compiled program; by default, what suits the device.
        out: a result file. Counts are appended as they come, and the trials that it already holds
            for these settings and seed are counted but not run again.
        label: the name of the curve in the file and in plots.
        progress: show progress on standard error: a bar, or in a log an occasional line.
        unit: ``"snr"``, ``"snr_db"`` or ``"ebn0_db"``: how tables and plots should give the noise.
    """
    dtype = code.W.dtype
    task = Task(
        code=code,
        noise_var=checks.scalar("noise_var", noise_var, dtype, zero=True),
        seed=jnp.asarray(np.uint32(checks.seed(seed))),
        options=Options(schedule, variance, max_iterations, tolerance, skip, retries).checked(code),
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
    checks.one_of("unit", unit, ("snr", "snr_db", "ebn0_db"))
    source = origin(task, unit)
    point = Point(out, label, setting, int(task.seed))

    counts, gap = point.standing(trials)
    name = f"{label}, rate {setting.rate:.4g}, snr {setting.snr:.4g}"
    shown = progress and hosts.is_first()
    with interrupts.deferred() as request:
        while gap and counts.frame_errors < most_errors and counts.seconds < most_seconds:
            runner = Runner(task, batch, len(gap))
            with (
                Progress(name, trials, "trials", done=counts.trials, shown=shown) as bar,
                closing(runner.run(gap, most_seconds - counts.seconds, request)) as batches,
            ):
                wanted = _until_errors(batches, counts.frame_errors, most_errors, bar)
                stopped_early = point.keep(gap.start, wanted, source) < gap.stop
            counts, gap = point.standing(trials)
            if stopped_early:
                break
        request.result = result(label, setting, counts, source)
    return request.result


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
    batches: Iterable[Outcome], errors: int, most_errors: int, bar: Progress
) -> Iterator[Outcome]:
    """Pass batches on, up to the very trial that reaches the limit."""
    for outcomes in batches:
        running = errors + np.cumsum(outcomes.errors.frame, dtype=np.int64)
        size = min(len(running), int(np.searchsorted(running, most_errors)) + 1)
        errors = int(running[size - 1])
        bar.advance(size, f"{errors} frame errors")
        yield take(outcomes, 0, size)
        if errors >= most_errors:
            return
