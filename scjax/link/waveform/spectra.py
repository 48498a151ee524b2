"""The carriers of one symbol, at any sample rate and carrier offset."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from scjax.link.recordings import Recording
from scjax.link.waveform.grid import SIDEBAND, Grid, N

CLICK = 5.0  # standard deviations. The sender stays below 4.5, and the full scale is 6
_EDGE = 4  # samples of a window's slope, so that its length need not be whole
_DELAYS = -32, 160  # the samples around the strongest path in which others are sought


class Place(NamedTuple):
    """Where and how a symbol lies in a recording."""

    centre: float  # in its samples
    ratio: float  # of them, for each one that was sent
    offset: float  # of the carrier, in carrier spacings


def spectrum(recording: Recording, grid: Grid, place: Place) -> np.ndarray:
    """A chirp-z transform takes the place of a resampler and a derotator. Erasures count as 0."""
    from scipy.signal import czt

    centre, ratio, offset = place
    reach, step = (N + _EDGE) / 2 * ratio, 2 * np.pi / (N * ratio)
    first, count = math.ceil(centre - reach), math.floor(2 * reach) + 1
    y, times = recording.padded(first, count), first + np.arange(count) - centre
    y = np.nan_to_num(y - np.nanmean(y) if np.isfinite(y).any() else y)
    y = y * np.clip((reach - abs(times)) / (_EDGE * ratio), 0, 1)
    lowest, turns = grid.carriers[0], step * (grid.carriers + offset)
    found = czt(y, grid.carriers[-1] - lowest + 1, np.exp(-1j * step), np.exp(1j * turns[0]))
    scale = (2 - grid.is_complex) / (N * ratio * grid.amplitude)
    found = found[grid.carriers - lowest] * np.exp(-1j * turns * times[0]) * scale
    return np.where(abs(turns) < np.pi, found, 0)


def by_delay(carriers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """|Σ values·exp(2πi·carriers·d/N)|² for each d modulo N, along the last axis."""
    from scipy.fft import ifft

    spread = np.zeros((*values.shape[:-1], N), np.complex64)
    np.put_along_axis(spread, carriers % N, values, axis=-1)
    return abs(ifft(spread, norm="forward")) ** 2


def smoothed(response: np.ndarray) -> np.ndarray:
    """The nearest frequency response whose echoes lie within the cyclic extension, or near it."""
    basis = _basis()
    return (response.reshape(-1, len(basis)) @ basis.conj() @ basis.T).ravel()


@cache
def _basis() -> np.ndarray:
    from scipy.signal.windows import dpss

    half = len(SIDEBAND) * (_DELAYS[1] - _DELAYS[0]) / (2 * N)
    slepians = dpss(len(SIDEBAND), half, round(2 * half) + 6).T
    return slepians * np.exp(-1j * np.pi * SIDEBAND * sum(_DELAYS) / N)[:, None]
