"""Ring codes in files. A file means the same code for ever."""

import json
import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from scjax._support import checks, keys
from scjax._support.text import PathLike, replacing
from scjax.access import fading
from scjax.access.codebook import design
from scjax.access.decoder import check_alone
from scjax.access.ring import OnRing, RingCode, ring_of
from scjax.catalogue import THRESHOLD, NamedCode, file_of
from scjax.catalogue import code_names as names_of
from scjax.catalogue import load_code as load_named
from scjax.results import Result, W_digest

_UNMIXED, _MIXED, _FADING = "scjax-ring-1", "scjax-ring-2", "scjax-fading-1"
_GAUSSIAN = "users", "bits", "n", "window", "step"
_COUNTS = "trials", "frame_errors", "undetected_errors"
_MEASURED = "pupe", "pupe_interval", "false_share", "frames"  # notes of the catalogue's codes
_SIZES = {_UNMIXED: _GAUSSIAN, _MIXED: _GAUSSIAN, _FADING: fading.SIZES}


@dataclass(frozen=True, eq=False)
class NamedRing(NamedCode):
    """A ring code from `scjax.load_code`. Its snr is that of a note ``ebn0_db``, or NaN."""

    notes: dict[str, Any] = field(kw_only=True)

    def design(self, seed: int = 0) -> Any:
        return design(keys.from_seed(np.uint32(checks.seed(seed))), self.code)

    def arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        level = (
            {}
            if math.isnan(self.snr)
            else {"noise_var": self.code.noise_var(self.notes["ebn0_db"])}
        )
        return {"code": self.code}, level | {"label": self.name} | self.options

    def as_dict(self) -> dict[str, Any]:
        content = _content(self.code, self.notes)
        return {"name": self.name, "scheme": content["format"].split("-")[1], **content}


def named(content: dict[str, Any], stem: str) -> NamedRing:
    """The code that a file holds."""
    checks.one_of("its format", kind := content["format"], _SIZES)
    try:
        sizes, W = (
            {size: content[size] for size in _SIZES[kind]},
            np.array(content["W"], np.float32),
        )
        of = fading.FadingCode.of if kind == _FADING else partial(RingCode.of, mixed=kind == _MIXED)
        code: Any = of(**sizes, W=W)
    except KeyError as error:
        raise ValueError(f"it lacks {error}") from None
    except (TypeError, OverflowError) as error:
        raise ValueError(error) from None
    notes = {name: x for name, x in content.items() if name not in (*sizes, "W", "format")}
    level = notes.get("ebn0_db")
    snr = float(code.power / code.noise_var(level)) if isinstance(level, int | float) else math.nan
    options = {name: notes[name] for name in notes.keys() & {THRESHOLD}}
    for least in options.values():
        check_alone(code)
        if type(least) not in (int, float) or not math.isfinite(least):
            raise ValueError(f"{THRESHOLD} must be a number, got {least!r:.40}")
    counts = [x if type(x := notes.get(name)) is int else 0 for name in _COUNTS]
    about = str(notes.get("about", ""))
    return NamedRing(stem, about, code, snr, options, *counts, from_file=True, notes=notes)


@file_of.register
def _file_of(
    bare: OnRing,
    code: Any,
    default_name: str,
    *,
    about: str | None = None,
    snr: float | None = None,
    options: dict[str, Any] | None = None,
    measured: Result | None = None,
    **others: Any,
) -> tuple[NamedRing, bytes]:
    """For `scjax.save_code`. Counts stay only while their settings do."""
    refused = [name for name, x in others.items() if x is not None]
    if refused := refused + [name for name in options or {} if name != THRESHOLD]:
        raise ValueError(f"{refused[0]} does not apply to the file of a ring code")
    new, notes = dict(options or {}), dict(getattr(code, "notes", {}))
    if snr is not None:
        ratio = checks.scalar("snr", snr) * bare.noise_var(0.0) / bare.power
        new["ebn0_db"] = round(10 * math.log10(ratio), 4) + 0.0
    if measured is not None:
        own = {"n": bare.n, "bits": bare.bits * bare.users, "W_digest": W_digest(bare.W)}
        held = {x: measured.settings[x] for x in measured.settings.keys() & {THRESHOLD}}
        held["ebn0_db"] = round(measured.ebn0_db, 4) + 0.0
        for name, x in (own | {"window": bare.window, "step": bare.step} | new).items():
            if (found := held.get(name, getattr(measured, name, None))) != x:
                raise ValueError(f"measured is of another code: its {name} is {found}, not {x}")
        notes.pop(THRESHOLD, None)
        new = held | {name: getattr(measured, name) for name in _COUNTS}
    if any(notes.get(name) != x for name, x in new.items()):
        notes = {name: x for name, x in notes.items() if name not in (*_COUNTS, *_MEASURED)}
    content = _content(bare, notes | new | ({} if about is None else {"about": about}))
    return named(content, default_name), _text(content)


def code_names() -> list[str]:
    """The shipped ring codes for the Gaussian channel, which ``scjax codes --unsourced`` lists."""
    return names_of("ring")


def load_code(name: PathLike) -> Any:
    """The ``code`` of `scjax.load_code`, which must be a `RingCode` or a `FadingCode`."""
    return ring_of(load_named(name))


def _content(code: Any, notes: dict[str, Any]) -> dict[str, Any]:
    W = [[float(str(x)) for x in row] for row in checks.numpy("W", code.W).astype(np.float32)]
    kind = _FADING if isinstance(code, fading.FadingCode) else _MIXED if code.mixed else _UNMIXED
    own = {"format": kind, **{size: getattr(code, size) for size in _SIZES[kind]}, "W": W}
    return own | notes | own


def save_code(path: PathLike, code: OnRing | NamedCode, **notes: Any) -> None:
    """Write a ring code as JSON, with any notes; `scjax.simulate` heeds that of ``ebn0_db``."""
    content = _content(ring_of(code), getattr(code, "notes", {}) | notes)
    with replacing(path) as file:
        file.write(_text(content))


def _text(content: dict[str, Any]) -> bytes:
    lines = (f"  {json.dumps(name)}: {json.dumps(x)}" for name, x in content.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
