"""Monte Carlo simulation of error rates, with stop rules, progress and resumption."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks, interrupts
from scjax._support.arguments import REQUIRED, either, given, own, resolved
from scjax._support.parametric import Parametric
from scjax._support.progress import Progress
from scjax._support.text import PathLike
from scjax.channels import Through
from scjax.codes import MAX_ITERATIONS, TOLERANCE, Schedule, Variance
from scjax.results import Result, result
from scjax.schemes import AnyDesign, Runnable
from scjax.simulation import hosts
from scjax.simulation.declining import task_among
from scjax.simulation.point import Point
from scjax.simulation.programs import take
from scjax.simulation.runner import Runner, plan
from scjax.simulation.task import Outcomes

MAX_TRIALS = 2**32  # of one seed: the trial's number is folded into a key as 32 bits


def simulate(
    code: Runnable,
    noise_var: ArrayLike | None = own(None),
    trials: int | None = None,
    seed: int = REQUIRED,
    *,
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
    frame_errors: int | None = None,
    seconds: float | None = None,
    batch: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    label: str | None = own(None),
    progress: bool = True,
    unit: str | None = None,
) -> Result:
    """Measure the error rates of a code or a scheme, on every core, device and host.

    Trial i draws all its random numbers from ``seed`` and i alone, so the trials do not
    depend on the batch size, the hardware or interruptions. Rounding does, and can change how a
    frame near failure ends. Ctrl-C, SIGTERM and SIGHUP raise `Interrupted` once all is stored.

    Args:
        code: a `Code`; a `NamedCode`, which brings its noise, channel, design and options; a
            `RingCode`, which of those options takes only the cap and the tolerance, by default as
            its decoder has them; or a `Scheme` of your own, which takes none.
        noise_var, snr, ebn0_db: one of them. A binary channel needs none.
        trials: the most to run. It may be left out beside another rule for when to stop.
        seed: from 0 to 2^32 − 1. Different seeds share no trial.
        through: the channel: a `ChannelModel`, or its spelling, such as ``"erasure:0.2"``. For a
            `FadingCode` it is a `Cell`, by default ``"scattering"``.
        frame_errors: stop at the trial that brings this many frame errors.
        seconds: stop once the point has had about this long, stored runs included.
        design: ``"hadamard"``, ``"subsampled"`` or ``"gaussian"``; or your own function from a
            key and a code to a `Design`; or, for all trials, one `Design` or a dense matrix for
            `dense_design`. Results name your own with a digest.
        fixed_design: use one design, drawn from the seed, in all trials.
        schedule, variance, max_iterations, tolerance, skip, retries, polish: as in `decode`.
        min_log_odds: decline a word whose log-odds are lower. Its frame is then lost, but is not
            among the ``undetected_errors``.
        undetected: in its place, the rate of undetected errors to keep below. Up to 4,000 other
            frames then choose the threshold.
        batch: trials in one call of the compiled program; by default, what suits the device.
        threads: the most that run trials; by default one for each core or accelerator, within a
            container's quota and memory.
        out: a result file. Counts are appended as they come, and the trials that it already holds
            for these settings and seed are counted but not run again.
        label: the name of the curve in the file and in plots. By default it is the stored one.
            Another replaces that of this seed's trials, and seeds are pooled only under one label.
        progress: show progress on standard error: a bar, or in a log an occasional line.
        unit: ``"snr"``, ``"snr_db"`` or ``"ebn0_db"``: how tables and plots should give the noise.
            By default it is the one that is given.
        unknown_users: with a `RingCode`, let the decoder estimate how many users there are.
    """
    arguments = resolved(locals(), "code", fill=False)
    either(**given({"min_log_odds": min_log_odds, "undetected": undetected}))
    if trials is None and frame_errors is None and seconds is None:
        raise ValueError("say when to stop, with trials, frame_errors or seconds")
    checks.integer("trials", MAX_TRIALS if trials is None else trials, most=MAX_TRIALS)
    checks.integer("frame_errors", 1 if frame_errors is None else frame_errors, most=2**62)
    seconds = None if seconds is None else float(checks.scalar("seconds", seconds))
    return extended(point_among(arguments), arguments, trials, frame_errors, seconds)


def point_among(arguments: dict[str, Any]) -> Point:
    """From those of `simulate`."""
    task = task_among(arguments)
    plan(task, arguments["batch"], 1, arguments["threads"])  # a bad batch makes no file
    return Point.among(task, arguments)


def extended(
    point: Point,
    arguments: dict[str, Any],
    most_trials: int | None,
    frame_errors: int | None,
    seconds: float | None,
) -> Result:
    """Run the trials that a point lacks, until it has reached one of these."""
    trials, most_errors = int(most_trials or MAX_TRIALS), int(frame_errors or 2**62)
    most_seconds, shown = seconds or math.inf, arguments["progress"] and hosts.is_first()
    counts, gap = point.standing(trials)
    with interrupts.deferred() as request:
        while gap and counts.frame_errors < most_errors and counts.seconds < most_seconds:
            runner = Runner(point.task, arguments["batch"], len(gap), arguments["threads"])
            with (
                Progress(point.name, most_trials, "trials", done=counts.trials, shown=shown) as bar,
                closing(runner.run(gap, most_seconds - counts.seconds, request)) as batches,
            ):
                wanted = _until_errors(batches, counts.frame_errors, most_errors, bar)
                stopped_early = point.keep(gap.start, wanted) < gap.stop
            counts, gap = point.standing(trials)
            if stopped_early:
                break
        request.result = result(point.label, point.setting, counts, point.origin)
    return request.result


def simulate_curve(
    points: Iterable[tuple[Runnable, ArrayLike | None] | tuple[Runnable, ArrayLike, Through]],
    trials: int | None,
    seed: int,
    *,
    stop_when_error_free: bool = False,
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
    frame_errors: int | None = None,
    seconds: float | None = None,
    batch: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    label: str | None = own(None),
    progress: bool = True,
    unit: str | None = None,
) -> Iterator[Result]:
    """Yield `simulate`'s result for each ``(code, noise_var)`` or ``(code, noise_var, through)``.

    With ``stop_when_error_free`` the curve ends at its first point without errors, so list the
    hardest point first. The points after it are absent.
    """
    options = given(locals())
    del options["points"], options["stop_when_error_free"]
    for point in points:
        place: dict[str, Any] = dict(zip(("code", "noise_var", "through"), point, strict=False))
        yield (found := simulate(**options | place))
        if stop_when_error_free and found.frame_errors == 0:
            return


def _until_errors(
    batches: Iterable[Outcomes], errors: int, most_errors: int, bar: Progress
) -> Iterator[Outcomes]:
    """Pass batches on, up to the very trial that reaches the limit."""
    for outcomes in batches:
        running = errors + np.cumsum(outcomes["frame_errors"], dtype=np.int64)
        size = min(len(running), int(np.searchsorted(running, most_errors)) + 1)
        errors = int(running[size - 1])
        bar.advance(size, f"{errors} frame errors")
        yield take(outcomes, 0, size)
        if errors >= most_errors:
            return
