"""The cores and memory that this process may use, which a container may set below the machine's."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_LIMITS = ("{}/memory.max", "{}/memory.high", "memory/{}/memory.limit_in_bytes")


def cores() -> int:
    """Those of its affinity, or its container's quota if that is less."""
    from loky import cpu_count  # slow to import, and only a campaign or a link asks

    return cpu_count()


@cache
def memory() -> int:
    """The machine's bytes; or those that a control group allows, which psutil does not read."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    own = {Path(line.split(":", 2)[-1].lstrip("/")) for line in lines}
    limits = [psutil.virtual_memory().total]
    for group in {above for path in own for above in (path, *path.parents)}:
        for file in _LIMITS:
            with suppress(OSError, ValueError):  # no limit is "max"
                limits.append(int((_GROUPS / file.format(group)).read_text()))
    return min(limits)
