"""The kernel repeats some Python files. Once one of those is edited, the kernel must not run.

After making the same change in both, record it: ``python scjax/native/mirror.py``.
"""

import hashlib
import json
import re
from functools import cache
from pathlib import Path

_RECORD = Path(__file__).with_name("mirrored.json")


def _digest(name: str) -> str:
    """Comments and blank lines do not count."""
    text = (Path(__file__).parents[1] / name).read_text("utf-8")
    lines = (re.sub(r"\s*(#.*)?$", "", line) for line in text.splitlines())
    return hashlib.sha256("\n".join(filter(None, lines)).encode()).hexdigest()[:16]


@cache
def edited() -> dict[str, str]:
    """The files that differ from what the kernel repeats, each with its digest."""
    recorded = json.loads(_RECORD.read_bytes())
    return {name: now for name, then in recorded.items() if (now := _digest(name)) != then}


if __name__ == "__main__":
    _RECORD.write_text(json.dumps(json.loads(_RECORD.read_bytes()) | edited(), indent=2) + "\n")
