"""Ring codes in files. A file means the same code for ever."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scjax._support import checks, keys
from scjax._support.text import PathLike, replacing
from scjax.access.codebook import RingDesign, design
from scjax.access.ring import RingCode, ring_of
from scjax.catalogue import NamedCode
from scjax.catalogue import code_names as names_of
from scjax.catalogue import load_code as load_named

FORMATS = "scjax-ring-1", "scjax-ring-2"  # without the mixing of messages, and with it

_SIZES = ("users", "bits", "n", "window", "step")


@dataclass(frozen=True, eq=False)
class NamedRing(NamedCode):
    """A ring code from `scjax.load_code`. Its snr is that of a note ``ebn0_db``, or NaN."""

    notes: dict[str, Any] = field(kw_only=True)

    def design(self, seed: int = 0) -> RingDesign:
        return design(keys.from_seed(np.uint32(checks.seed(seed))), self.code)

    def arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        level = (
            {}
            if math.isnan(self.snr)
            else {"noise_var": self.code.noise_var(self.notes["ebn0_db"])}
        )
        return {"code": self.code}, level | {"label": self.name}

    def as_dict(self) -> dict[str, Any]:
        return {"name": self.name, "scheme": "ring", **_content(self.code, self.notes)}


def named(content: dict[str, Any], stem: str) -> NamedRing:
    """The code that a file holds."""
    checks.one_of("its format", content["format"], FORMATS)
    try:
        sizes, W = {size: content[size] for size in _SIZES}, np.array(content["W"], np.float32)
        code = RingCode.of(**sizes, W=W, mixed=content["format"] == FORMATS[True])
    except KeyError as error:
        raise ValueError(f"it lacks {error}") from None
    except (TypeError, OverflowError) as error:
        raise ValueError(error) from None
    notes = {name: x for name, x in content.items() if name not in (*_SIZES, "W", "format")}
    level = notes.get("ebn0_db")
    snr = float(code.power / code.noise_var(level)) if isinstance(level, int | float) else math.nan
    return NamedRing(stem, "", code, snr, {}, 0, 0, 0, from_file=True, notes=notes)


def code_names() -> list[str]:
    """The shipped ring codes, which ``scjax codes --unsourced`` lists."""
    return names_of("ring")


def load_code(name: PathLike) -> RingCode:
    """The ``code`` of `scjax.load_code`, which must be a ring code."""
    return ring_of(load_named(name))


def _content(code: RingCode, notes: dict[str, Any]) -> dict[str, Any]:
    W = [[float(str(x)) for x in row] for row in checks.numpy("W", code.W).astype(np.float32)]
    own = {"format": FORMATS[code.mixed], **{size: getattr(code, size) for size in _SIZES}, "W": W}
    return own | notes | own


def save_code(path: PathLike, code: RingCode | NamedCode, **notes: Any) -> None:
    """Write a ring code as JSON, with any notes; `scjax.simulate` heeds that of ``ebn0_db``."""
    content = _content(ring_of(code), getattr(code, "notes", {}) | notes)
    lines = (f"  {json.dumps(name)}: {json.dumps(x)}" for name, x in content.items())
    with replacing(path) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())
