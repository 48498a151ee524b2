"""From the symbols of a recording's sendings to one file, and an account of the way."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from typing import BinaryIO

import numpy as np

from scjax._support.units import dimensions
from scjax.channels import AWGN
from scjax.link import framing
from scjax.link.assembly import Assembly
from scjax.link.modem import Modem
from scjax.link.received import Log, Received
from scjax.link.waveform import distortions
from scjax.link.waveform import grid as grids
from scjax.link.waveform.acquisition import Hit, Reading
from scjax.link.waveform.grid import PERIOD, PREFIX, SIDEBAND, N
from scjax.link.waveform.header import Header
from scjax.link.waveform.tracking import Symbol, Tracker

_LEAST_NOISE = 0.3  # that is assumed, for a code made for 1: it covers the estimates' errors
_TRIED = 4  # frames that must fail before another codebook's fingerprint is believed
_NEAR_THE_LIMIT = 0.5  # dB of margin, below which lost frames are put down to noise


def receive(modem: Modem, reading: Reading, sink: BinaryIO) -> Received:
    """The first sending that is whole, or was not aborted; else the fullest. Others are named."""
    hits = list(reading.hits())
    sendings = [_Sending(modem, reading, *pair) for pair in zip_longest(hits, hits[1:])]
    if not (fitting := [sending for sending in sendings if not sending.refusal]):
        raise ValueError(sendings[0].refusal)
    found: dict[_Sending, Received] = {}
    for sending in fitting:
        if all(tried.aborted or tried.header == sending.header for tried in found):
            found[sending] = sending.receive(sink)
            if not found[sending].lost:
                break
    chosen = min(found, key=lambda sending: len(found[sending].lost) / found[sending].frames)
    received = found[chosen] if chosen is [*found][-1] else chosen.receive(sink)
    others = [sending.named(chosen) for sending in sendings if sending is not chosen]
    return replace(received, others=others)


class _Sending:
    """What follows one preamble, up to the next."""

    def __init__(self, modem: Modem, reading: Reading, hit: Hit, following: Hit | None) -> None:
        self.modem, self.reading, self.mirrored = modem, reading, hit.mirrored
        recording = reading.recording.conjugate() if hit.mirrored else reading.recording
        end = following.place.centre if following else recording.size
        self.tracker, self.aborted = Tracker(recording, reading.grid, hit.place, end), False
        self.header, self._rate = self.tracker.header(), recording.sender_rate * reading.ratio
        self.time = max(hit.place.centre - N * reading.ratio, 0) / self._rate

    @property
    def refusal(self) -> str:
        """Why it cannot be decoded with this code, if so."""
        code, header = self.modem.code, self.header
        if header is None:
            return (
                f"a preamble of the {self.reading.grid.name} waveform is at {self.time:.1f} s, but "
                f"no header follows: {self._distortion() or 'it is cut short, or far too noisy'}"
            )
        if (header.n, header.bits) != (code.n, code.bits):
            return (
                f"it was sent with a code of {header.bits} bits in n = {header.n}, but "
                f"{self.modem.named.name} has {code.bits} in {code.n}"
            )
        if not 0 < header.frames <= 3 * framing.frames(header.size, code.bits, 1) * 8 + 64:
            return f"its header gives {header.frames} frames for {header.size} bytes"
        return ""

    def named(self, chosen: "_Sending") -> str:
        """In words, beside the one that was decoded."""
        if self.header is None or self.aborted:
            return f"an aborted sending, at {self.time:.1f} s"
        if self.header == chosen.header:
            return f"the same file again, at {self.time:.1f} s"
        size = self.header.size
        return f"another file, of {size} bytes, at {self.time:.1f} s; cut it out to decode it"

    def receive(self, sink: BinaryIO) -> Received:
        """Its file, in place of what the sink holds."""
        header, modem, code = self.header, self.modem, self.modem.code
        if header is None:
            raise ValueError(self.refusal)
        self._log, self._slips, self._last = Log(), list[list[float]](), -1
        self._margins, self._times = np.full((2, header.frames), np.nan, np.float32)
        assembly = Assembly(sink, code.bits, header.frames, (header.size, header.digest))
        foreign, good, tried = header.fingerprint != modem.fingerprint, 0, list[int]()
        with closing(modem.receive(self._words(header, tried), AWGN(), header.frames)) as decoded:
            for turn, bits in enumerate(decoded):
                assembly.add(tried[turn], contents := framing.unpack(bits, tried[turn]))
                good += contents is not None
                if foreign and not good and turn + 1 >= _TRIED:
                    break
        if foreign and not good:
            raise ValueError(
                f"it was sent with the codebook {header.fingerprint.hex()}, but {modem.named.name} "
                f"with the seed {modem.seed} is {modem.fingerprint.hex()}: the code or seed differs"
            )
        found = assembly.finish()
        self.aborted = (
            bool(found.lost) and self._last < self.reading.grid.symbols(header.frames, code) - 2
        )
        times = np.fmax.accumulate(np.nan_to_num(self._times, nan=self.time))
        course = self._log.course(times[found.lost], times[found.repaired], modem.named.snr)
        typical = {name: float(np.median(x)) for name, x in self._log.columns.items()}
        margin = typical["snr_db"] - 10 * math.log10(modem.named.snr)
        return replace(
            found,
            start=self._start,
            gain=10 ** (typical["gain_db"] / 20),
            noise_var=10 ** (-margin / 10),
            causes=self._causes(found.lost),
            waveform=self.reading.grid.name,
            sample_rate=self.reading.recording.rate or math.nan,
            clock_ppm=typical["clock_ppm"],
            carrier_offset=typical["carrier_offset"],
            mirrored=self.mirrored,
            snr_db=typical["snr_db"],
            margin_db=margin,
            slips=[(float(time), round(slip)) for time, slip in self._slips if round(slip)],
            erased=self.reading.recording.missing(self._start, self._end),
            course=course,
        )

    def _words(self, header: Header, tried: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The frames that have a chance. Their numbers are added to ``tried``."""
        code, snr = self.modem.code, self.modem.named.snr
        size, index = grids.points_in_frame(code), 0
        z, variances = np.zeros(0, complex), np.zeros(0)
        for time, data, more in self._data(header):
            z, variances = np.append(z, data), np.append(variances, more)
            while len(z) >= size and index < header.frames:
                self._times[index], carried = time, _effective_snr(variances[:size])
                self._margins[index] = 10 * math.log10(carried / snr)
                if dimensions(code.channel) * math.log2(1 + carried) / 2 > code.rate:
                    y, noise = grids.from_points(z[:size], variances[:size], code, snr)
                    useful = noise < 1e6
                    tried.append(index)
                    yield np.where(useful, y, 0), np.where(useful, noise.clip(_LEAST_NOISE), np.inf)
                z, variances, index = z[size:], variances[size:], index + 1

    def _data(self, header: Header) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """The time, values and variances of each symbol of data, to a frame past the last seen."""
        grid, done, time = self.reading.grid, 0, self.time
        gone = np.zeros(grid.room, complex), np.full(grid.room, np.inf)
        for symbol in self.tracker.symbols(header, grid.symbols(header.frames, self.modem.code)):
            self._note(symbol, time := symbol.place.centre / self._rate)
            yield from [(time, *gone)] * (symbol.number - done - 1)
            yield from [(time, symbol.data, symbol.variances)] * (symbol.number > 0)
            done = symbol.number
        yield from [(time, *gone)] * -(-grids.points_in_frame(self.modem.code) // grid.room)

    def _note(self, symbol: Symbol, time: float) -> None:
        centre, ratio, offset = symbol.place
        if self._last < 0:
            self._start = max(
                round(centre - (1.5 * N + PREFIX + (symbol.number + 1) * PERIOD) * ratio), 0
            )
        self._last, self._end = (
            symbol.number,
            min(round(centre + N / 2 * ratio), self.reading.recording.size),
        )
        if symbol.slip:  # one that falls within a symbol shows in two steps
            if not self._slips or time - self._slips[-1][0] > 2.5 * self._period:
                self._slips.append([time, 0.0])
            self._slips[-1][1] += symbol.slip * ratio
        self._log.add(
            time=time,
            snr_db=10 * math.log10(_effective_snr(symbol.variances)),
            gain_db=20 * math.log10(symbol.gain + 1e-300),
            clock_ppm=1e6 * (ratio / self.reading.ratio - 1),
            carrier_offset=(-offset if self.mirrored else offset) / (N * ratio),
        )

    @property
    def _period(self) -> float:
        return PERIOD / self.reading.recording.sender_rate

    def _distortion(self, fading: bool = False) -> str:
        rate = self.reading.recording.sender_rate
        return self._low_rate or distortions.named(self.tracker, rate, fading)

    @property
    def _low_rate(self) -> str:
        needed = 2 * SIDEBAND[-1] * self.reading.recording.sender_rate / N
        words = f"its sample rate of {self._rate:.0f} Hz cuts the band, which needs {needed:.0f}"
        return words if self._rate < needed else ""

    def _causes(self, lost: list[int]) -> str:
        """Those that the evidence shows, for the frames that were lost."""
        times, margins = self._times[lost], self._margins[lost]
        span = (grids.points_in_frame(self.modem.code) / self.reading.grid.room + 3) * self._period
        causes, left = [self._low_rate], np.isfinite(times)
        for time, slip in self._slips:
            if round(slip) and (near := abs(times - time) < span + max(slip, 0) / self._rate).any():
                what = "inserted" if slip > 0 else "dropped"
                causes.append(f"{abs(slip):.0f} sample(s) were {what} at {time:.1f} s")
                left &= ~near
        if self.aborted:
            causes.append(f"the sending ends early, at {self._end / self._rate:.1f} s")
            left &= times < self._end / self._rate - span
        if left.any() and not self._low_rate:
            margin, usual = np.median(margins[left]), np.nanmedian(self._margins)
            if margin < _NEAR_THE_LIMIT:
                fade = f"at {times[left][0]:.1f} s the signal fades or the noise rises"
                fading = bool(margin < usual - 2)
                what = self._distortion(fading) or (fade if fading else "too much noise")
                causes.append(f"{what}: a margin of {max(margin, -99):.1f} dB")
            else:
                causes.append(f"despite a margin of {margin:.1f} dB: chance, or noise in bursts")
        return "; ".join([cause for cause in causes if cause][:6]) * bool(lost)


def _effective_snr(variances: np.ndarray) -> float:
    """That of a flat channel with the capacity of these carriers."""
    return max(math.expm1(np.mean(np.log1p(1 / variances))), 1e-30)
