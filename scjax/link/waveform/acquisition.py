"""Finding preambles, and from each the clock, the carrier and the frequency response."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from scjax.link.recordings import Recording
from scjax.link.waveform.grid import SIDEBAND, Grid, N
from scjax.link.waveform.spectra import CLICK, Place, by_delay, smoothed, spectrum

HEAD = 128  # windows, or 11 s: a first look goes no further
_FOUND = 40.0  # noise passes this with a chance of e^−40 at each place and offset
_REACH = 2 * N  # carrier spacings: the furthest off centre that a band is sought
_RATIOS = 0.1, 64.0  # of a header's sample rate to that, beyond which it is not heeded


class Hit(NamedTuple):
    """A window that lies in a preamble."""

    score: float
    place: Place
    mirrored: bool  # I and Q are swapped, or one is negated


class Reading(NamedTuple):
    """A recording, taken as one waveform at one sample rate."""

    recording: Recording
    grid: Grid
    ratio: float

    def hits(self, windows: int | None = None) -> Iterator[Hit]:
        """One for each preamble, in order."""
        best = None
        for hit in self._windows(windows):
            if hit.score > _FOUND:
                best = hit if best is None or hit.score > best.score else best
            elif best is not None:
                yield best
                best = None
        yield from [best] if best else []

    def _windows(self, most: int | None) -> Iterator[Hit]:
        """The step in phase from a carrier to the next does not depend on where a window starts."""
        from scipy.fft import fft
        from scipy.signal import fftconvolve

        grid, length, points = self.grid, round(N * self.ratio), round(2 * N * self.ratio)
        room = int(np.clip(length // 2 - SIDEBAND[-1], 160, _REACH))  # beside the band
        reach, count = room if grid.is_complex else 1, -(-self.recording.size // length)
        known = np.zeros(np.ptp(grid.carriers) + 1, np.complex64)
        known[grid.carriers - grid.carriers[0]] = grid.preamble
        known = (known[1:].conj() * known[:-1])[None, None, None, ::-1]
        halves = 2 * np.arange(grid.carriers[0] - reach, grid.carriers[-1] + reach + 1)
        halves = np.array([[halves, halves + 1], [-halves, -halves - 1]][: 1 + grid.is_complex])
        count, stride = min(count, most or count), max(2**17 // length, 1)
        for first in range(0, count, stride):
            y = self.recording.padded(first * length, min(stride, count - first) * length)
            y = np.nan_to_num(y).reshape(-1, length)
            y = (y - y.mean(axis=1, keepdims=True)) / abs(y).max(axis=1, keepdims=True).clip(1e-300)
            Y = fft(y.astype(np.complex64), points)[:, halves % points]
            Y[:, 1:] = Y[:, 1:].conj()
            steps = Y[..., 1:] * Y[..., :-1].conj()
            steps /= abs(steps) + np.float32(1e-30)
            scores = abs(fftconvolve(steps, known, "valid", axes=-1)) ** 2 / len(grid.carriers)
            for window, own in enumerate(scores, first):
                mirrored, half, shift = np.unravel_index(own.argmax(), own.shape)
                place = Place((window + 0.5) * length, self.ratio, float(shift - reach + half / 2))
                yield Hit(float(own.max()), place, bool(mirrored))


def find(ways: list[tuple[str, Recording]], windows: int | None) -> Reading | None:
    """The way of reading a file, as each waveform, that shows a preamble best in so many windows.

    A radio plays samples at a rate of its own, so unless that is told a header's may mean nothing.
    """
    found = []
    for (name, recording), heeded in product(ways, (True, False)):
        ratio = recording.rate / recording.sender_rate if heeded else 1.0
        if not heeded or (ratio != 1 and _RATIOS[0] <= ratio <= _RATIOS[1]):
            reading = Reading(
                recording.without_clicks(CLICK, round(N * ratio / 4)), Grid(name), ratio
            )
            with suppress(StopIteration):
                found.append((next(reading.hits(windows)).score, reading))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def acquire(recording: Recording, grid: Grid, rough: Place) -> tuple[Place, int, np.ndarray]:
    """The preamble's cleanest window; its delay; and without that, its carriers over those sent.

    One window is enough, so samples may be missing from the rest.
    """
    from scipy.optimize import minimize

    if not grid.is_complex:  # sound has no carrier, so an offset shows the clock's error
        rough = Place(rough.centre, rough.ratio * (1 - rough.offset / SIDEBAND.mean()), 0.0)

    def heard(place: Place, delay: int = 0) -> np.ndarray:
        turns = np.exp(2j * np.pi * grid.carriers * delay / N)
        return spectrum(recording, grid, place) * grid.preamble.conj() * turns

    def peak(place: Place) -> tuple[float, int, Place]:
        powers = by_delay(grid.carriers, np.exp(1j * np.angle(heard(place))))
        return float(np.sum(np.sort(powers)[-4:])), int(powers.argmax()), place

    near = (rough.centre + step * N / 16 * rough.ratio for step in range(-16, 17))
    _, delay, start = max(peak(rough._replace(centre=centre)) for centre in near)

    def moved(x: np.ndarray) -> Place:  # each in carrier spacings, at the band's edge
        ratio = start.ratio * (1 + x[0] / SIDEBAND[-1])
        return Place(start.centre, ratio, start.offset + x[-1] * grid.is_complex)

    def unexplained(x: np.ndarray) -> float:
        response = heard(moved(x), delay)
        return float(
            np.linalg.norm(response - smoothed(response)) / (np.linalg.norm(response) or 1)
        )

    simplex = np.eye(2 + grid.is_complex, 1 + grid.is_complex, -1) / 4
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": np.inf}
    best = moved(minimize(unexplained, simplex[0], method="Nelder-Mead", options=options).x)
    return best, delay, heard(best, delay)
