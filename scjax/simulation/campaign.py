"""Monte Carlo simulation of error rates, with stop rules, progress and resumption."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks, interrupts
from scjax._support.calling import flexible
from scjax._support.progress import Progress
from scjax._support.text import PathLike
from scjax.access import RingCode
from scjax.channels import Through
from scjax.codes import Code, Options
from scjax.results import Result, result
from scjax.simulation import hosts
from scjax.simulation.point import Point
from scjax.simulation.runner import Runner, plan, take
from scjax.simulation.trials import Outcome, Task
from scjax.simulation.unsourced import RingTask

MAX_TRIALS = 2**32  # of one seed: the trial's number is folded into a key as 32 bits


@flexible(Task.checked, Options)
def simulate(
    code: Code | RingCode,
    noise_var: ArrayLike | None,
    trials: int,
    seed: int,
    *,
    frame_errors: int | None = None,
    seconds: float | None = None,
    batch: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    label: str | None = None,
    progress: bool = True,
    unit: str = "snr",
    unknown_users: bool = False,
    **options: Any,
) -> Result:
    """Measure the error rates of a code, on every core, device and host.

    Trial i draws its design, message and noise from ``seed`` and i alone, so the trials do not
    depend on the batch size, the hardware or interruptions. Rounding does, and can change how a
    frame near failure ends. Ctrl-C, SIGTERM and SIGHUP raise `Interrupted` once all is stored.

    Args:
        code, noise_var: what to simulate. A binary channel needs no noise variance, and a
            `NamedCode` brings its own, with its channel, design and options.
            A `RingCode` is sent by all its users in each trial, and of the decoder's options
            takes only the cap and the tolerance.
        trials: the most trials to run.
        seed: from 0 to 2^32 − 1. Different seeds share no trial.
        through: the channel: a `ChannelModel`, or its spelling, such as ``"erasure:0.2"``.
        frame_errors: stop at the trial that brings this many frame errors.
        seconds: stop once the point has had about this long, stored runs included.
        design: ``"hadamard"``, ``"subsampled"`` or ``"gaussian"``; or your own function from a
            key and a code to a `Design`; or, for all trials, one `Design` or a dense matrix for
            `dense_design`. Results name your own with a digest.
        fixed_design: use one design, drawn from the seed, in all trials.
        options: the decoder's, as in `decode`.
        batch: trials in one call of the compiled program; by default, what suits the device.
        threads: the most that run trials; by default one for each core or accelerator, within a
            container's quota and memory.
        out: a result file. Counts are appended as they come, and the trials that it already holds
            for these settings and seed are counted but not run again.
        label: the name of the curve in the file and in plots. By default it is the stored one.
            Another replaces that of this seed's trials, and seeds are pooled only under one label.
        progress: show progress on standard error: a bar, or in a log an occasional line.
        unit: ``"snr"``, ``"snr_db"`` or ``"ebn0_db"``: how tables and plots should give the noise.
        unknown_users: with a `RingCode`, let the decoder estimate how many users there are.
    """
    if isinstance(code, RingCode):
        task: Task = RingTask.of(code, noise_var, seed, unknown_users, **options)
    elif unknown_users:
        raise ValueError("unknown_users is for a ring code; see scjax.access")
    else:
        task = Task.checked(code, noise_var, seed, **options)
    trials = checks.integer("trials", trials, most=MAX_TRIALS)
    plan(task, batch, trials, threads)  # refuses a bad batch before a file is made
    most_errors = 2**62 if frame_errors is None else frame_errors
    most_errors = checks.integer("frame_errors", most_errors, most=2**62)
    most_seconds = math.inf if seconds is None else float(checks.scalar("seconds", seconds))
    point = Point(task, out, label, unit)

    counts, gap = point.standing(trials)
    shown = progress and hosts.is_first()
    with interrupts.deferred() as request:
        while gap and counts.frame_errors < most_errors and counts.seconds < most_seconds:
            runner = Runner(task, batch, len(gap), threads)
            with (
                Progress(point.name, trials, "trials", done=counts.trials, shown=shown) as bar,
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
    points: Iterable[tuple[Code | RingCode, ArrayLike] | tuple[Code, ArrayLike, Through]],
    trials: int,
    seed: int,
    *,
    stop_when_error_free: bool = False,
    **options: Any,
) -> Iterator[Result]:
    """Yield `simulate`'s result for each ``(code, noise_var)`` or ``(code, noise_var, through)``.

    With ``stop_when_error_free`` the curve ends at its first point without errors, so list the
    hardest point first. The points after it are absent.
    """
    for point in points:
        own: dict[str, Any] = dict(zip(["through"], point[2:], strict=False))
        result = simulate(point[0], point[1], trials, seed, **options | own)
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
