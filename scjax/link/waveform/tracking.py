"""Following the symbols of one sending by their pilots, through drift and gaps."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scjax.link.recordings import Recording
from scjax.link.waveform.acquisition import acquire
from scjax.link.waveform.grid import PERIOD, PILOTS, SIDEBAND, Grid, N
from scjax.link.waveform.header import Header
from scjax.link.waveform.spectra import Place, by_delay, smoothed, spectrum

_DELAYS = np.arange(-24, 24.1, 0.25)  # samples by which a symbol may be off and still be followed
_HELD, _REGAINED = 13.0, 22.0  # scores; noise passes x with a chance of e^−x at each delay
_NEAR, _FAR = 8, 4096  # symbols that a search tries in every window, and in some
_MEMORY = 1 - 1 / 96  # of the response and of the noise's colour, for each symbol
_CLOCK_GAIN, _SLIP = 0.1, 0.75  # the share of a delay that is put down to the clock; too long a one
_DAMAGED = 2.5, 0.01  # a symbol has more noise than this times the last, and than this of its power
# A carrier's least noise is a share of the mean, so that white noise is left alone. Or if less, it
# is a share of its own power. That is larger for a pilot: a few quiet ones would else outweigh the
# rest, and fit many delays.
_SPILT, _CLEAN, _SURE = 0.25, 0.003, 0.05


class Symbol(NamedTuple):
    """One symbol, equalised."""

    number: int
    data: np.ndarray
    variances: np.ndarray
    place: Place
    gain: float
    slip: float  # samples that were inserted before it, or dropped if negative


class _Response:
    """The link's frequency response and the colour of its noise, from all known carriers so far."""

    def __init__(self, heard: np.ndarray) -> None:
        self.H = smoothed(heard)
        self._sum, self._weight = heard.copy(), np.ones(len(heard))
        self._left, self._count = abs(heard - self.H) ** 2, np.ones(len(heard))
        self._fit()

    def learn(self, places: np.ndarray, heard: np.ndarray, gain: complex, level: float) -> None:
        """From some carriers over those sent, with ``level`` times the usual noise."""
        weight = abs(gain) ** 2 / level
        weight = min(weight, 100 * self._weight.mean())
        for total in (self._sum, self._weight, self._left, self._count):
            total *= _MEMORY
        self._sum[places] += weight * heard / gain
        self._weight[places] += weight
        self._left[places] += abs(heard - gain * self.H[places]) ** 2 / level
        self._count[places] += 1
        self.H = smoothed(self._sum / self._weight)
        self._fit()

    def _fit(self) -> None:
        from scipy.ndimage import uniform_filter1d

        sides = np.reshape([self._left, self._count], (2, -1, len(SIDEBAND)))
        left, count = uniform_filter1d(sides, 64, axis=-1).reshape(2, -1)
        self.power = float(np.mean(abs(self.H) ** 2))
        noise = np.maximum(left / count, 0) + 1e-7 * self.power + 1e-300
        # The errors that noisy carriers cause in the delay and the gain reach the quiet ones too.
        self.noise, self.pilot_noise = (
            np.maximum(noise, np.minimum(_SPILT * noise.mean(), share * abs(self.H) ** 2))
            for share in (_CLEAN, _SURE)
        )


class _Fit(NamedTuple):
    score: float
    delay: float
    gain: complex


class Tracker:
    """From the preamble at ``rough`` up to the sample ``end``."""

    def __init__(self, recording: Recording, grid: Grid, rough: Place, end: float) -> None:
        self.recording, self.grid, self.end = recording, grid, end
        self.start, self.delay, self.heard = acquire(recording, grid, rough)
        self._pilots = lru_cache(_FAR)(grid.pilots)

    def header(self) -> Header | None:
        """That of the first symbol; or else of the last."""
        found = (Header.read(self.grid, s.data, s.variances) for s in self.symbols(None, 2**32))
        return next(filter(None, found), None)

    def symbols(self, header: Header | None, count: int) -> Iterator[Symbol]:
        """Those of the first ``count`` that can be found, in order."""
        grid, self._response, level = self.grid, _Response(self.heard), 1.0
        response, number, first = self._response, 0, True
        place = self.start._replace(centre=self.start.centre + N * self.start.ratio)
        before: tuple[Place, complex] | None = None  # the last symbol, unless it was damaged
        while number < count:
            due, due_number = place, number
            if first or (fit := self._fit(place, number)[0]).score < _HELD:
                if (found := self._search(place, number, count)) is None:
                    return
                (number, place, fit), before = found, None
            place = place._replace(centre=place.centre + fit.delay * place.ratio)
            slip = (place.centre - due.centre) / place.ratio - (number - due_number) * PERIOD
            steady = before is not None and abs(slip) < _SLIP
            retuned = (
                _retuned(place, fit, *before) if before and steady and grid.is_complex else place
            )
            fit, Y = self._fit(retuned, number, _DELAYS[:1] * 0)
            places, values = self._pilots(number)
            H, usual = fit.gain * response.H, response.noise
            own = np.sum(abs(Y[places] - H[places] * values) ** 2 / usual[places]) / (PILOTS - 3)
            share = own * usual.mean() / (abs(fit.gain) ** 2 * response.power + 1e-300)
            damaged = own > _DAMAGED[0] * level and share > _DAMAGED[1]
            level = max((level + (_DAMAGED[0] * level if damaged else own)) / 2, 1e-6)
            H = np.where(abs(H) > 0, H, 1e-150)
            equalised = Y / H, (own if damaged else level) * usual / abs(H) ** 2
            data, variances = (np.delete(x, places) for x in equalised)
            gain = abs(fit.gain) * math.sqrt(response.power)
            yield Symbol(
                number,
                data,
                variances,
                retuned,
                gain,
                0 if first or (steady and not damaged) else slip,
            )
            if not damaged and fit.gain:
                if header and not number:
                    places, values = np.arange(len(Y)), grid.symbol(0, header.points(grid))
                response.learn(places, Y[places] / values, fit.gain, level)
                ratio = place.ratio * (1 + steady * _CLOCK_GAIN * slip / PERIOD)
                place = retuned._replace(ratio=ratio)
            before, number, first = None if damaged else (place, fit.gain), number + 1, False
            place = place._replace(centre=place.centre + PERIOD * place.ratio)

    def _matched(
        self, Y: np.ndarray, places: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Each pilot times what is expected of it; and the energies of both, all over the noise."""
        scale = self._response.pilot_noise[places] ** -0.5
        heard, expected = Y[places] * scale, self._response.H[places] * values * scale
        energies = (np.sum(abs(x) ** 2, axis=-1) + 1e-30 for x in (heard, expected))
        return heard * expected.conj(), *energies

    def _score(self, share: np.ndarray) -> np.ndarray:
        """−ln of the chance that noise explains this share of the pilots' energy."""
        return (1 - PILOTS) * np.log1p(-np.minimum(share, 1 - 1e-6))

    def _fit(
        self, place: Place, number: int, delays: np.ndarray = _DELAYS
    ) -> tuple[_Fit, np.ndarray]:
        """The delay and the gain that its pilots show; and all its carriers."""
        Y, (places, values) = spectrum(self.recording, self.grid, place), self._pilots(number)
        products, heard, expected = self._matched(Y, places, values)
        turns = 2j * np.pi * self.grid.carriers[places] / N
        powers = abs(np.exp(np.outer(delays, turns)) @ products) ** 2
        delay = float(delays[best := int(powers.argmax())])
        if 0 < best < len(delays) - 1:  # the top of a parabola
            low, middle, high = powers[best - 1 : best + 2]
            delay += (delays[1] - delays[0]) * (high - low) / (2 * (2 * middle - low - high))
        total = np.exp(delay * turns) @ products
        score = self._score(abs(total) ** 2 / heard / expected)
        return _Fit(float(score), delay, complex(total / expected)), Y

    def _search(self, due: Place, number: int, count: int) -> tuple[int, Place, _Fit] | None:
        """The next symbol, of this number or a later one, from a little before where it was due."""
        hop, delays = N / 4 * due.ratio, np.arange(-N // 6, N // 6)
        for turn in range(math.ceil((self.end - due.centre) / hop) + 2):
            place = due._replace(centre=due.centre + (turn - 2) * hop)
            if not (Y := spectrum(self.recording, self.grid, place)).any():
                continue
            widely = 8 <= turn < 12 or turn % 64 == 63
            passed = turn * N // (4 * PERIOD)  # if only the signal was gone, and no sample
            near = [
                number + i + later for i in range(_NEAR // 2) for later in (0, max(passed - 2, 4))
            ]
            tried = np.array(range(number, number + _FAR) if widely else near)
            for some in np.array_split(tried := tried[tried < count], -(-len(tried) // 256)):
                places, values = map(np.array, zip(*map(self._pilots, some.tolist()), strict=True))
                products, heard, expected = self._matched(Y, places, values)
                products /= np.sqrt(heard * expected)[:, None]
                shares = by_delay(self.grid.carriers[places], products)[:, delays]
                best, delay = np.unravel_index(shares.argmax(), shares.shape)
                if self._score(shares.max()) < _HELD:
                    continue
                there = place._replace(centre=place.centre + delays[delay] * place.ratio)
                if (fit := self._fit(there, int(some[best]))[0]).score < _REGAINED:
                    continue
                # A wide search comes late, so look back for the symbols just before.
                found = int(some[best]), there, fit
                while found[0] > number:
                    there = there._replace(centre=there.centre - PERIOD * there.ratio)
                    if (fit := self._fit(there, found[0] - 1)[0]).score < _HELD:
                        break
                    found = found[0] - 1, there, fit
                    there = there._replace(centre=there.centre + fit.delay * there.ratio)
                return found
        return None


def _retuned(place: Place, fit: _Fit, last: Place, gain: complex) -> Place:
    """With the carrier offset that the turn in phase since the last symbol shows."""
    cycle = 2 * np.pi * (place.centre - last.centre) / (N * place.ratio)  # for one carrier spacing
    turn = np.angle(fit.gain * np.conj(gain) * np.exp(-1j * cycle * place.offset))
    return place._replace(offset=place.offset + float(turn) / cycle)
