"""Samples that are read a stretch at a time, and the scale at which integers hold them."""

import math
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np

from scjax._support import checks
from scjax._support.units import dimensions
from scjax.codes import Code

_HEADROOM = {1: 4.0, 2: 5.0}  # standard deviations in the full scale, by the bytes of a number


class Recording(NamedTuple):
    """Samples in double precision; NaN marks a missing one."""

    size: int
    read: Callable[[int, int], np.ndarray]  # from a start, at most a count
    choice: str = ""  # how its file was read, if there were other ways
    doubt: str = ""  # what about its file may be why nothing decodes


def full_scale(code: Code, snr: float, width: int = 2) -> float:
    """The value that the largest integer stands for: far out for the strongest row block."""
    powers = np.asarray(code.W, float).mean(axis=1)
    return _HEADROOM[min(width, 2)] * math.sqrt(
        snr * powers.max() / powers.mean() / dimensions(code.channel)
    )


def integer_range(dtype: np.dtype) -> tuple[float, int]:
    """The integer that stands for zero, and the distance from there to the full scale."""
    half = 2 ** (8 * dtype.itemsize - 1)
    return half - 0.5 if dtype.kind == "u" else 0, half


def in_memory(samples: Any, code: Code) -> Recording:
    """A vector, row or column; a masked sample is missing."""
    y = samples if np.ma.isMaskedArray(samples) else checks.numpy("samples", samples)
    check_array(y.shape, y.dtype, code)
    y, dtype = y.reshape(-1), float if code.channel == "real" else complex
    return Recording(len(y), lambda i, count: np.ma.filled(y[i : i + count].astype(dtype), np.nan))


def check_array(shape: tuple[int, ...], dtype: np.dtype, code: Code) -> None:
    """Refuse an array that is not the code's kind of samples."""
    vector = len(shape) == 1 or (len(shape) == 2 and 1 in shape)
    if not vector or dtype.kind not in ("fiu" if code.channel == "real" else "c"):
        raise ValueError(
            f"this code needs one vector of {code.channel} samples, got {dtype} of shape {shape}"
        )


def in_file(
    file: IO[bytes], place: range, dtype: np.dtype, code: Code, snr: float | None = None
) -> Recording:
    """The numbers in these bytes of a file, in pairs for a complex code.

    With an snr, integers are shares of `full_scale`.
    """
    parts = dimensions(code.channel)
    size = len(place) // (width := parts * dtype.itemsize)
    middle, half, scale = 0.0, 1, 1.0
    if snr is not None and dtype.kind != "f":
        (middle, half), scale = integer_range(dtype), full_scale(code, snr, dtype.itemsize)

    def read(start: int, count: int) -> np.ndarray:
        file.seek(place.start + start * width)
        data = file.read(max(min(count, size - start), 0) * width)
        with np.errstate(invalid="ignore"):
            x = (np.frombuffer(data, dtype).astype(float) - middle) * (scale / half)
        return x.view(complex) if parts == 2 else x

    return Recording(size, read)
