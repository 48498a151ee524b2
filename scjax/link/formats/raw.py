"""Numbers without a header, and telling their type."""

import math
from typing import IO

import numpy as np

from scjax.link.formats.names import RAW
from scjax.link.formats.source import Source
from scjax.link.recordings import Recording, in_file

_PLACES, _BYTES = 64, 2**10  # the stretches of a file that are looked at
_PLAUSIBLE = 0.985  # of its bits that a type must get by with; random bytes need them all


def read(source: Source, format: str) -> Recording:
    """As numbers of this type."""
    return numbers(source, source.file, range(source.size), np.dtype(RAW[format]))


def numbers(source: Source, file: IO[bytes], place: range, dtype: np.dtype) -> Recording:
    """Those in some bytes of a file. Integers are shares of the full scale."""
    signal = source.signal
    return in_file(file, place, dtype, signal.channel, signal.full_scale(dtype.itemsize))


def guessed(source: Source) -> list[Recording]:
    """As the few types in which it looks most like Gaussian samples; and as float32."""
    groups = _excerpt(source)
    costs = {name: _cost(groups.view(dtype).ravel()) for name, dtype in RAW.items()}
    likely = sorted((name for name in RAW if costs[name] < _PLAUSIBLE), key=costs.__getitem__)
    if likely[:1] == ["f32"]:
        return [read(source, "f32")]
    doubt = "{} has no header, and was read as {}: for another type, give --format"
    return [
        read(source, name)._replace(
            choice=f"as {name} (see --format)" * (name != "f32"),
            doubt=doubt.format(source.path, name),
        )
        for name in dict.fromkeys([*likely[:3], "f32"])
    ]


def is_float32(start: bytes) -> bool:
    """Read as float32, other formats are mostly huge or tiny, or have one sign."""
    x = np.frombuffer(start[: len(start) // 4 * 4], "<f4")
    if not (x[::2].view("<u4") << 3).any():  # the low halves of float64 that came from float32
        return False
    with np.errstate(invalid="ignore"):
        shares = [np.sum(kind) / max(len(x), 1) for kind in (abs(x) < 1e7, x > 1e-7, x < -1e-7)]
    return bool(shares[0] > 0.97 and min(shares[1:]) > 0.25)


def _excerpt(source: Source) -> np.ndarray:
    """Groups of eight bytes from all over the file, without those that repeat, as silence does."""
    data = b""
    for place in np.unique(np.linspace(0, source.size // _BYTES, _PLACES, dtype=np.int64)):
        source.file.seek(int(place) * _BYTES)
        data += source.file.read(_BYTES)
    groups = np.frombuffer(data[: len(data) // 8 * 8], np.uint8).reshape(-1, 8)
    return groups[1:][(groups[1:] != groups[:-1]).any(axis=1)]


def _cost(numbers: np.ndarray) -> float:
    """The share of their bits that a code for Gaussian numbers would need."""
    bits = 8 * numbers.itemsize
    with np.errstate(all="ignore"):
        x = numbers.astype(float)
        steps = np.spacing(abs(numbers)).astype(float) if numbers.dtype.kind == "f" else 1.0
        if len(finite := x[abs(x) < 1e30]) < max(len(x) / 2, 16) or finite.std() < 1e-15:
            return math.inf
        spread = np.maximum(finite.std(), steps)
        surprise = ((x - finite.mean()) / spread) ** 2 / math.log(4)
        needed = np.log2(spread * math.sqrt(2 * math.pi) / steps) + surprise
    return float(np.fmin(needed, 1.25 * bits).mean() / bits)
