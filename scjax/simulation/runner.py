"""Run trials on every core, device and host, and hand back their outcomes in order."""

import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import cycle
from typing import Any

import jax
import numpy as np

from scjax._support import checks
from scjax._support.interrupts import Request
from scjax._support.workers import in_order, worker_devices
from scjax.simulation import hosts
from scjax.simulation.programs import LARGEST_BATCH, in_turn, join, program, take
from scjax.simulation.task import Outcomes, Task

_CPU_BATCH_ENTRIES = 2**22  # enough work to hide the cost of a call, and to stop promptly
_SHARING_MEMORY = 5
_BATCHES_IN_A_ROUND = 8  # for each core, between two meetings of the hosts
# An accelerator's batch: enough for many words in each of many slots.
_BATCH_ENTRIES, _FEWEST_TRIALS, _MOST_TRIALS = 2**32, 2**15, 2**20
_FIRST_SHARE, _LONGEST_CALL = 64, 30.0  # a first call takes one trial in so many; seconds


def plan(
    task: Task, batch: int | None, trials: int, threads: int | None = None
) -> tuple[list[Any], int]:
    """The device of each worker thread, and the trials in a batch, so that all fit in memory."""
    entries, size = task.scheme._footprint()
    devices = worker_devices(size, threads)
    batch = None if batch is None else checks.integer("batch", batch)
    share = -(-trials // (len(devices) * jax.process_count()))
    if not in_turn(devices[0]):  # only the words in slots take memory
        suitable = min(max(_BATCH_ENTRIES // entries, _FEWEST_TRIALS), _MOST_TRIALS)
        # Each size is compiled, so there are few.
        return devices, min(2 ** (share - 1).bit_length(), batch or suitable)
    if batch is not None:
        checks.memory(f"a batch of {batch} trials", batch * size)
    suitable = _CPU_BATCH_ENTRIES // entries
    # A long code's memory comes fresh from the system at each call, so a few trials share it.
    suitable = max(suitable, min(8 * _CPU_BATCH_ENTRIES // entries, _SHARING_MEMORY))
    return devices, min(share, batch or max(1, min(suitable, LARGEST_BATCH)))


class Runner:
    """A task, compiled for this process's devices and for about so many trials."""

    def __init__(
        self, task: Task, batch: int | None, trials: int, threads: int | None = None
    ) -> None:
        devices, self.batch = plan(task, batch, trials, threads)
        programs = {device: program(task, device, self.batch) for device in set(devices)}
        self._workers, self._in_turn = [programs[device] for device in devices], in_turn(devices[0])
        self._size = self.batch if self._in_turn or batch else -(-self.batch // _FIRST_SHARE)

    def run(
        self, trials: range, seconds: float, request: Request
    ) -> Generator[Outcomes, None, None]:
        """Outcomes of these trials, by batches, until the time or a request ends them."""
        deadline = time.monotonic() + seconds
        if jax.process_count() == 1:
            yield from self._run_here(trials, lambda: request.signal or time.monotonic() > deadline)
            return
        count, share = jax.process_count(), self.batch * len(self._workers)
        share *= _BATCHES_IN_A_ROUND if self._in_turn else 1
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
        def batches(left: range) -> Iterator[range]:
            while part := left[: self._size]:
                yield part
                left = left[len(part) :]

        jobs = map(partial(partial, self._timed), cycle(self._workers), batches(trials))
        return in_order(jobs, len(self._workers), stop, ahead=4 if self._in_turn else 1)

    def _timed(self, worker: Callable[[range], Outcomes], trials: range) -> Outcomes:
        """A call cannot be interrupted, so an accelerator's are sized by its speed."""
        began, outcomes = time.monotonic(), worker(trials)
        if not self._in_turn:
            speed = len(trials) / (time.monotonic() - began + 1e-6)
            self._size = min(self.batch, max(int(speed * _LONGEST_CALL), len(trials)))
        return outcomes
