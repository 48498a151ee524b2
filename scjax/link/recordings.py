"""Samples that are read a stretch at a time, and the scale at which integers hold them."""

import math
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np

from scjax._support import checks
from scjax._support.units import Channel, dimensions
from scjax.link.framing import Frame

_HEADROOM = {1: 4.0, 2: 5.0}  # standard deviations in the full scale, by the bytes of a number
_QUARTILES_APART = 1.349  # in standard deviations, for normal numbers
_CHUNK = 2**17
RATE = 48_000  # samples a second: of a waveform, and of any sound file that is written


class Recording(NamedTuple):
    """Samples in double precision; NaN marks a missing one."""

    size: int
    read: Callable[[int, int], np.ndarray]  # from a start, at most a count
    choice: str = ""  # how its file was read, if there were other ways
    doubt: str = ""  # what about its file may be why nothing decodes
    rate: float = 0.0  # samples a second, if its file says
    sender_rate: float = RATE  # at which a waveform was played

    def padded(self, start: int, count: int) -> np.ndarray:
        """Exactly so many, with NaN beyond either end."""
        before = min(max(-start, 0), count)
        y = self.read(max(start, 0), count - before)
        return np.pad(y, (before, count - before - len(y)), constant_values=np.nan)

    def missing(self, start: int, stop: int) -> int:
        """How many samples between these are not finite."""
        parts = (self.read(i, min(_CHUNK, stop - i)) for i in range(start, stop, _CHUNK))
        return sum(int(np.sum(~np.isfinite(y))) for y in parts)

    def conjugate(self) -> "Recording":
        """With Q negated."""
        return self._replace(read=lambda start, count: self.read(start, count).conj())

    def without_clicks(self, deviations: float, block: int) -> "Recording":
        """A sample is missing if it is so far out, for its own block and for both beside it."""

        def read(start: int, count: int) -> np.ndarray:
            count, first = max(min(count, self.size - start), 0), (start // block - 1) * block
            y = self.padded(first, (-(-(start + count - first) // block) + 1) * block)
            y = np.where(there := np.isfinite(y), y, np.nan)
            parts = y.view(float).reshape(len(y) // block, block, -1)
            low, high = _quartiles(parts, there)
            away = abs(parts - (low + high) / 2)
            usual = (high - low).max(axis=2, keepdims=True) / _QUARTILES_APART
            limit = deviations * np.fmax(np.fmax(usual[:-2], usual[2:]), usual[1:-1])
            clicks = (away[1:-1] > limit).any(axis=2).ravel()
            return np.where(clicks, np.nan, y[block:-block])[start - first - block :][:count]

        return self._replace(read=read)


def _quartiles(parts: np.ndarray, there: np.ndarray) -> list[np.ndarray]:
    """The outer two of each block, without its missing samples, which sort last."""
    count, ordered = (
        there.reshape(len(parts), -1).sum(axis=1)[:, None, None],
        np.sort(parts, axis=1),
    )
    return [np.take_along_axis(ordered, count * k // 4, axis=1) for k in (1, 3)]


class Signal(NamedTuple):
    """The kind of samples that a file holds."""

    channel: Channel
    shortest: int  # that a recording of them can be
    deviation: float | None = None  # of the strongest numbers; a waveform's lie within ±1
    largest: int | None = None  # the integer for the full scale, if it is not the type's own

    @classmethod
    def of(cls, code: Frame, snr: float) -> "Signal":
        """A code's bare symbols."""
        powers = np.asarray(code.W, float).mean(axis=1)
        peak = snr * powers.max() / powers.mean() / dimensions(code.channel)
        return cls(code.channel, code.n, math.sqrt(peak))

    def full_scale(self, width: int = 2) -> float:
        """The value that the largest integer of so many bytes stands for."""
        return 1.0 if self.deviation is None else _HEADROOM[min(width, 2)] * self.deviation


def integer_range(dtype: np.dtype) -> tuple[float, int]:
    """The integer that stands for zero, and the distance from there to the full scale."""
    half = 2 ** (8 * dtype.itemsize - 1)
    return half - 0.5 if dtype.kind == "u" else 0, half


def in_memory(samples: Any, channel: Channel) -> Recording:
    """A vector, row or column; a masked sample is missing."""
    y = samples if np.ma.isMaskedArray(samples) else checks.numpy("samples", samples)
    check_array(y.shape, y.dtype, channel)
    y, dtype = y.reshape(-1), float if channel == "real" else complex
    return Recording(len(y), lambda i, count: np.ma.filled(y[i : i + count].astype(dtype), np.nan))


def check_array(shape: tuple[int, ...], dtype: np.dtype, channel: Channel) -> None:
    """Refuse an array that is not the code's kind of samples."""
    vector = len(shape) == 1 or (len(shape) == 2 and 1 in shape)
    if not vector or dtype.kind not in ("fiu" if channel == "real" else "c"):
        raise ValueError(
            f"this code needs one vector of {channel} samples, got {dtype} of shape {shape}"
        )


def in_file(
    file: IO[bytes], place: range, dtype: np.dtype, channel: Channel, scale: float | None = None
) -> Recording:
    """The numbers in these bytes of a file, in pairs for a complex code.

    With a ``scale``, integers are shares of that.
    """
    parts = dimensions(channel)
    size = len(place) // (width := parts * dtype.itemsize)
    middle, factor = 0.0, 1.0
    if scale is not None and dtype.kind != "f":
        middle, half = integer_range(dtype)
        factor = scale / half

    def read(start: int, count: int) -> np.ndarray:
        file.seek(place.start + start * width)
        data = file.read(max(min(count, size - start), 0) * width)
        with np.errstate(invalid="ignore"):
            x = (np.frombuffer(data, dtype).astype(float) - middle) * factor
        return x.view(complex) if parts == 2 else x

    return Recording(size, read)
