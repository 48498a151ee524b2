"""Run trials on every core, device and host, and hand back their outcomes in order."""

import os
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from scjax._support import checks
from scjax.simulation import hosts
from scjax.simulation.trials import Outcome, Task, run_trial

_CPU_BATCH_ENTRIES = 2**21  # enough work to hide the cost of a call, and to stop promptly
_LARGEST_BATCH = 256
_BATCHES_IN_A_ROUND = 8  # for each worker, between two meetings of the hosts
# With these a band decodes about a quarter faster than with XLA's defaults, and compiles sooner.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
}


@partial(jax.jit, static_argnames="lockstep")
def run_batch(task: Task, indices: Array, lockstep: bool) -> Outcome:
    """Trials as one program: in lockstep under ``vmap`` for an accelerator, else in turn."""
    trial = partial(run_trial, task)
    return jax.vmap(trial)(indices) if lockstep else lax.map(trial, indices)


def in_lockstep(platform: str) -> bool:
    """Whether this kind of device takes the trials of a batch at once."""
    return platform != "cpu"


def _compile(task: Task, indices: np.ndarray, platform: str) -> jax.stages.Compiled:
    lowered = run_batch.lower(task, indices, lockstep=in_lockstep(platform))
    if platform == "cpu":
        with suppress(jax.errors.JaxRuntimeError):  # a later XLA may not know these options
            return lowered.compile(_CPU_OPTIONS)
    return lowered.compile()


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def plan(task: Task, batch: int | None) -> tuple[list[Any], int]:
    """The device of each worker thread, and the trials in a batch, so that all fit in memory."""
    devices = jax.local_devices()
    if batch is not None:
        batch = checks.integer("batch", batch)
        checks.memory(f"a batch of {batch} trials", batch * task.bytes)
    if devices[0].platform == "cpu":
        # A panel is too small for XLA to share between cores, so each core runs its own trials.
        workers = min(max(cores(), len(devices)), max(1, int(checks.memory_limit() // task.bytes)))
        devices = [devices[worker % len(devices)] for worker in range(workers)]
        suitable = _CPU_BATCH_ENTRIES // (task.code.L * task.code.prior.symbols + 16 * task.code.n)
    else:
        free = (devices[0].memory_stats() or {}).get("bytes_limit", np.inf) / 2
        suitable = int(min(free, checks.memory_limit()) // task.bytes)
    return devices, batch or max(1, min(suitable, _LARGEST_BATCH))


def join(outcomes: Iterable[Outcome]) -> Outcome:
    """Batches of outcomes, end to end."""
    return jax.tree.map(lambda *parts: np.concatenate(parts), *outcomes)


def take(outcomes: Outcome, start: int, stop: int) -> Outcome:
    """Some of a batch of outcomes."""
    return jax.tree.map(lambda x: x[start:stop], outcomes)


class Runner:
    """A task, compiled for this process's devices."""

    def __init__(self, task: Task, batch: int | None) -> None:
        devices, self.batch = plan(task, batch)
        programs = {}
        for device in set(devices):
            placed = jax.device_put(task, device)
            programs[device] = partial(_compile(placed, self._indices(0), device.platform), placed)
        self._workers = [programs[device] for device in devices]

    def run(self, trials: range, seconds: float) -> Generator[Outcome, None, None]:
        """Outcomes of consecutive runs of these trials, until they or the seconds run out."""
        deadline = time.monotonic() + seconds
        if jax.process_count() == 1:
            yield from self._run_here(trials, deadline)
            return
        count, share = jax.process_count(), self.batch * len(self._workers) * _BATCHES_IN_A_ROUND
        share = hosts.from_first(min(share, -(-len(trials) // count)))
        for first in trials[:: count * share]:
            mine = first + jax.process_index() * share
            outcomes = join(self._run_here(range(mine, mine + share), np.inf))
            outcomes, late = hosts.gather((outcomes, np.array([time.monotonic() > deadline])))
            yield take(outcomes, 0, trials.stop - first)
            if late.any():
                return

    def _run_here(self, trials: range, deadline: float) -> Generator[Outcome, None, None]:
        def work(turn: int, first: int) -> Outcome:
            program = self._workers[turn % len(self._workers)]
            return take(jax.device_get(program(self._indices(first))), 0, trials.stop - first)

        pool = ThreadPoolExecutor(len(self._workers))
        submitted = (pool.submit(work, *batch) for batch in enumerate(trials[:: self.batch]))
        # Looking well ahead keeps the other workers busy while one has a slow trial.
        pending = deque(islice(submitted, 4 * len(self._workers)))
        try:
            while pending:
                yield pending.popleft().result()
                if time.monotonic() > deadline:
                    return
                pending.extend(islice(submitted, 1))
        finally:
            pool.shutdown(cancel_futures=True)

    def _indices(self, first: int) -> np.ndarray:
        return np.arange(first, first + self.batch, dtype=np.int64).astype(np.uint32)
