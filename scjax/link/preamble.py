"""Known samples before the first frame: where they lie, and what the way did to them."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from scjax.link.recordings import Recording

_LENGTH = 1024
# The squared correlation, times the length, that counts as found. Noise passes it with a chance
# below 1e-14 at each place.
_FOUND = 61
_WINDOW = 2**16  # places that are tried at once


class Alignment(NamedTuple):
    """A recording is gain·(x + w) + offset from sample ``start`` on, where w has this variance."""

    start: int = 0
    gain: complex = 1.0
    offset: complex = 0.0
    noise_var: float = 1.0


def preamble(snr: float, is_complex: bool) -> np.ndarray:
    """Signs, or 4-PSK, at the power ``snr``. It is longer where that is below ½."""
    length = _LENGTH * math.ceil(0.5 / max(snr, 1e-3))
    stream = hashlib.shake_128(b"scjax-preamble-1").digest(length // 4)
    signs = 1 - 2 * np.unpackbits(np.frombuffer(stream, np.uint8)).astype(np.float32)
    return (
        signs.view(np.complex64) * math.sqrt(snr / 2)
        if is_complex
        else signs[:length] * math.sqrt(snr)
    )


def find(
    recording: Recording, known: np.ndarray, variances: Recording | None = None, after: int = 0
) -> Alignment | None:
    """The path of the first preamble from a sample on, with the start just after it."""
    size, power = len(known), np.mean(abs(known) ** 2)

    def match(first: int, count: int) -> np.ndarray:
        trust = 1.0 if variances is None else power / (power + variances.read(first, count))
        return _match(recording.read(first, count), known, trust)

    for first in range(after, recording.size - size + 1, _WINDOW):
        if (found := match(first, _WINDOW + size - 1) > _FOUND).any():
            place = first + int(found.argmax())
            # An echo, or a delay between two samples, spreads the peak.
            place += int(match(place, size + 16).argmax())
            noise = 1.0 if variances is None else variances.read(place, size)
            return fit(recording.read(place, size), known, noise, offset=True)._replace(
                start=place + size
            )
    return None


def fit(y: np.ndarray, x: np.ndarray, variances: Any = 1.0, *, offset: bool) -> Alignment:
    """By weighted least squares, from samples y of a known x.

    Of the variances only the proportions count, and the result has their harmonic mean.
    """
    variances = np.broadcast_to(variances, y.shape)
    there = np.isfinite(y) & (variances < np.inf)
    precisions = 1 / np.maximum(variances[there], 1e-6 * np.median(variances[there]) or 1e-6)
    weights = np.sqrt(precisions / precisions.mean())
    columns = (np.stack([x[there], np.full(there.sum(), offset)]) * weights).T.astype(y.dtype)
    gain, constant = solution = np.linalg.lstsq(columns, y[there] * weights)[0]
    left = np.sum(abs(y[there] * weights - columns @ solution) ** 2) / max(
        there.sum() - 1 - offset, 1
    )
    return Alignment(0, gain.item(), constant.item(), float(left / abs(gain) ** 2))


def _match(y: np.ndarray, known: np.ndarray, trust: Any) -> np.ndarray:
    """For each place, the squared correlation coefficient times the length."""
    size, there = len(known), np.isfinite(y) & (trust > 0)
    y = np.where(there, y - (np.median(y[there].real) if there.any() else 0), 0) * trust
    y = y / max(abs(y).max(), 1e-300)
    known, points = known - known.mean(), 1 << (len(y) - 1).bit_length()
    spectrum = np.fft.fft(y, points) * np.fft.fft(known.astype(complex), points).conj()
    products = np.fft.ifft(spectrum)[: len(y) - size + 1]
    sums, squares = (np.cumsum(np.append(0, terms)) for terms in (y, abs(y) ** 2))
    energy = squares[size:] - squares[:-size] - abs(sums[size:] - sums[:-size]) ** 2 / size
    rounding = 1e-11 * squares[-1] + 1e-300  # all that is left where the samples are constant
    return size * abs(products) ** 2 / (np.sum(abs(known) ** 2) * np.maximum(energy, rounding))
