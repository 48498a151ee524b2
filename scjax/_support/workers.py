"""Work spread over this process's cores and devices, with its results in order."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar

import jax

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
    jobs: Iterable[Callable[[], T]], threads: int, stop: Callable[[], Any]
) -> Generator[T, None, None]:
    """The results of the jobs. Once ``stop()`` holds, only of those that have been started."""
    pool = ThreadPoolExecutor(threads)
    submitted = map(pool.submit, jobs)
    # Looking well ahead keeps the other threads busy while one has a slow job.
    pending = deque(islice(submitted, 4 * threads))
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
    """How many items of ``size`` bytes suit an accelerator: half its memory, within the limit."""
    return min(_device_bytes(device) / 2, checks.memory_limit()) / size


def check_room(what: str, size: float, device: Any) -> None:
    """`checks.memory`; but an accelerator that tells its memory is held to that."""
    if (room := _device_bytes(device)) == math.inf:
        checks.memory(what, size)
    elif size > room:
        raise ValueError(
            f"{what} needs about {size / 2**30:.3g} GiB, but the {device.device_kind} has "
            f"{room / 2**30:.3g} GiB"
        )


def _device_bytes(device: Any) -> float:
    return (device.memory_stats() or {}).get("bytes_limit", math.inf)
