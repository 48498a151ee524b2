"""Ring codes in files, and those that are shipped. A file means the same code for ever."""

import json
import os
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from scjax._support import checks
from scjax._support.text import PathLike, check_file, lines_of, replacing
from scjax.access.ring import RingCode

FORMATS = "scjax-ring-1", "scjax-ring-2"  # without the mixing of messages, and with it
_DATA = resources.files("scjax.access") / "data"
_SIZES = ("users", "bits", "n", "window", "step")


def code_names() -> list[str]:
    """The shipped ring codes, which ``scjax codes --unsourced`` lists."""
    names = (file.name.removesuffix(".json") for file in _DATA.iterdir())
    return sorted(names, key=lambda name: (len(name), name))


def load_code(name: PathLike) -> RingCode:
    """A shipped ring code, or the one in a file of `save_code`."""
    held = contents(name)
    try:
        sizes, W = {size: held[size] for size in _SIZES}, np.array(held["W"], np.float32)
        return RingCode.of(**sizes, W=W, mixed=held["format"] == FORMATS[True])
    except KeyError as error:
        raise ValueError(f"{name} lacks {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name}: {error}") from None


def contents(name: PathLike) -> dict[str, Any]:
    """What a code's file holds, with any notes."""
    if name in code_names():
        return json.loads((_DATA / f"{name}.json").read_bytes())
    if not isinstance(name, str | os.PathLike) or not Path(name).exists():
        known = ", ".join(code_names())
        raise ValueError(
            f"a ring code must be one of {known}, or a file; there is no {str(name)!r:.200}"
        )
    check_file(name, 2**20)
    try:
        held = json.loads("\n".join(lines_of(Path(name).read_bytes())))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not JSON: {error}") from None
    if not isinstance(held, dict) or held.get("format") not in FORMATS:
        raise ValueError(f"{name} is no ring code: its format is not {' or '.join(FORMATS)}")
    return held


def is_ring_code(name: Any) -> bool:
    """Whether this names a shipped one, or a file that says it holds one."""
    try:
        return bool(contents(name))
    except (OSError, ValueError):
        return False


def save_code(path: PathLike, code: RingCode, **notes: Any) -> None:
    """Write a ring code as JSON, with any notes; ``scjax simulate`` heeds that of ``ebn0_db``."""
    if not isinstance(code, RingCode):
        raise ValueError(f"code must come from ring_code, got {code!r:.60}")
    W = [[float(str(x)) for x in row] for row in checks.numpy("W", code.W).astype(np.float32)]
    own = {"format": FORMATS[code.mixed], **{size: getattr(code, size) for size in _SIZES}, "W": W}
    lines = (f"  {json.dumps(k)}: {json.dumps(x)}" for k, x in (own | notes | own).items())
    with replacing(path) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())
