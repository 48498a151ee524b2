"""Work spread over this process's cores and devices, with its results in order."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar

import jax
import numpy as np

from scjax._support import checks
from scjax._support.resources import cores

T = TypeVar("T")

MAX_THREADS = 4096


def worker_devices(size: float, threads: int | None) -> list[Any]:
    """The device of each worker thread, where one needs ``size`` bytes; at most ``threads``."""
    devices = jax.local_devices()
    threads = None if threads is None else checks.integer("threads", threads, most=MAX_THREADS)
    if devices[0].platform != "cpu":
        return devices[:threads]
    # A panel is too small for XLA to share between cores, so each core takes words of its own.
    wanted = threads or max(cores(), len(devices))
    count = max(1, int(min(wanted, checks.memory_limit() / size)))
    return [devices[worker % len(devices)] for worker in range(count)]


def in_order(
    jobs: Iterable[Callable[[], T]], threads: int, stop: Callable[[], Any], ahead: int = 4
) -> Generator[T, None, None]:
    """The results of the jobs. Once ``stop()`` holds, only of those that have been started."""
    pool = ThreadPoolExecutor(threads)
    submitted = map(pool.submit, jobs)
    # Looking well ahead keeps the other threads busy while one has a slow job.
    pending = deque(islice(submitted, ahead * threads))
    try:
        while pending and not pending[0].cancelled():
            yield pending.popleft().result()
            if stop():
                for job in reversed(pending):
                    job.cancel()
            else:
                pending.extend(islice(submitted, 1))
    finally:
        pool.shutdown(cancel_futures=True)


def fitting(size: float, device: Any) -> float:
    """How many items of ``size`` bytes fit half a device's memory, or else the host's limit."""
    told = (device.memory_stats() or {}).get("bytes_limit")
    return (told / 2 if told else checks.memory_limit()) / size


def pooled(function: Callable[[T], np.ndarray]) -> Callable[[T], np.ndarray]:
    """A function of a batch, for several threads. The calls that wait for it are made as one."""
    waiting: deque[tuple[Any, Future[np.ndarray]]] = deque()
    turn = threading.Lock()

    def call(batch: T) -> np.ndarray:
        waiting.append(own := (batch, Future[np.ndarray]()))
        with turn:
            if calls := [waiting.popleft() for _ in range(len(waiting))]:
                batches, answers = zip(*calls, strict=True)
                ends = np.cumsum([len(jax.tree.leaves(x)[0]) for x in batches])
                try:
                    found = function(jax.tree.map(lambda *x: np.concatenate(x), *batches))
                    for answer, part in zip(answers, np.split(found, ends[:-1]), strict=True):
                        answer.set_result(part)
                except BaseException as error:
                    for answer in answers:
                        answer.set_exception(error)
        return own[1].result()

    return call
