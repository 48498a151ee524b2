"""Run trials on every core, device and host, and hand back their outcomes in order."""

import time
from collections.abc import Callable, Generator
from functools import partial
from itertools import cycle
from typing import Any

import jax
import numpy as np

from scjax._support import checks
from scjax._support.interrupts import Request
from scjax._support.workers import check_room, fitting, in_order, worker_devices
from scjax.simulation import hosts
from scjax.simulation.programs import LARGEST_BATCH, in_turn, join, program, take
from scjax.simulation.task import Outcomes, Task

_CPU_BATCH_ENTRIES = 2**22  # enough work to hide the cost of a call, and to stop promptly
_SHARING_MEMORY = 5
_BATCHES_IN_A_ROUND = 8  # for each worker, between two meetings of the hosts


def plan(
    task: Task, batch: int | None, trials: int, threads: int | None = None
) -> tuple[list[Any], int]:
    """The device of each worker thread, and the trials in a batch, so that all fit in memory."""
    entries, size = task.scheme._footprint()
    devices = worker_devices(size, threads)
    if batch is not None:
        batch = checks.integer("batch", batch)
        check_room(f"a batch of {batch} trials", batch * size, devices[0])
    share = -(-trials // (len(devices) * jax.process_count()))
    if not in_turn(devices[0]):
        suitable = fitting(size, devices[0])
        share = 2 ** (share - 1).bit_length()  # each size is compiled, so there are few
    else:
        suitable = _CPU_BATCH_ENTRIES / entries
        # A long code's memory comes fresh from the system at each call, so a few trials share it.
        suitable = max(suitable, min(8 * suitable, _SHARING_MEMORY))
    return devices, min(share, batch or max(1, int(min(suitable, LARGEST_BATCH))))


class Runner:
    """A task, compiled for this process's devices and for about so many trials."""

    def __init__(
        self, task: Task, batch: int | None, trials: int, threads: int | None = None
    ) -> None:
        devices, self.batch = plan(task, batch, trials, threads)
        programs = {device: program(task, device, self.batch) for device in set(devices)}
        self._workers = [programs[device] for device in devices]

    def run(
        self, trials: range, seconds: float, request: Request
    ) -> Generator[Outcomes, None, None]:
        """Outcomes of these trials, by batches, until the time or a request ends them."""
        deadline = time.monotonic() + seconds
        if jax.process_count() == 1:
            yield from self._run_here(trials, lambda: request.signal or time.monotonic() > deadline)
            return
        count, share = jax.process_count(), self.batch * len(self._workers) * _BATCHES_IN_A_ROUND
        share = hosts.from_first(min(share, -(-len(trials) // count)))
        for first in trials[:: count * share]:
            mine = first + jax.process_index() * share
            outcomes = join(self._run_here(range(mine, mine + share), lambda: False))
            reasons = np.array([[time.monotonic() > deadline, request.signal]], np.int32)
            outcomes, reasons = hosts.gather((outcomes, reasons))
            request.signal = request.signal or int(reasons[:, 1].max())  # one stops them all
            yield take(outcomes, 0, trials.stop - first)
            if reasons.any():
                return

    def _run_here(self, trials: range, stop: Callable[[], Any]) -> Generator[Outcomes, None, None]:
        batches = (trials[i : i + self.batch] for i in range(0, len(trials), self.batch))
        return in_order(map(partial, cycle(self._workers), batches), len(self._workers), stop)
