"""The cores and memory that this process may use, which a container may set below the machine's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROCESS = Path("/proc/self")


def cores() -> int:
    """Those of its affinity, or the CPU quota of its control group if that is less."""
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return math.ceil(min(count, _quota()))


@cache
def memory() -> float:
    """The machine's bytes, or those that its control group allows; inf if neither is known."""
    files = ("", "memory.max"), ("", "memory.high"), ("memory", "memory.limit_in_bytes")
    return min(_installed(), math.inf, *(limit for x in files for limit, *_ in _settings(*x)))


def _installed() -> float:
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf


@cache
def _quota() -> float:
    pairs = (*_settings("", "cpu.max"), *_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
    return min((pair[0] / pair[-1] for pair in pairs), default=math.inf)


def _settings(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files, for each group that sets a limit. Version 2 has no controller."""
    for folder in _groups(controller):
        with suppress(OSError, ValueError):  # no limit is "max", or −1
            numbers = [int(word) for file in files for word in (folder / file).read_text().split()]
            if min(numbers) > 0:
                yield numbers


def _groups(controller: str) -> list[Path]:
    """The folders of this process's group and of those above it, whose limits also hold."""
    with suppress(OSError, ValueError, StopIteration):
        entries = (line.split(":", 2) for line in (_PROCESS / "cgroup").read_text().splitlines())
        group = next(Path(path) for _, names, path in entries if controller in names.split(","))
        for line in (_PROCESS / "mountinfo").read_text().splitlines():
            (root, mount), (kind, *_, options) = line.split()[3:5], line.split(" - ")[1].split()
            if (kind == "cgroup" and controller in options.split(",")) or (
                kind == "cgroup2" and not controller
            ):
                inside = group.relative_to(root) if group.is_relative_to(root) else Path()
                return [Path(mount, part) for part in (inside, *inside.parents)]
    return []
