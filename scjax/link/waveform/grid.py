"""Which carrier of which OFDM symbol holds what. ``docs/formats.md`` says the same in words."""

import hashlib
import math
from functools import cache
from typing import Literal

import numpy as np

from scjax._support.units import Channel, dimensions
from scjax.link.framing import Frame

Waveform = Literal["audio", "iq"]
CHANNELS: dict[str, Channel] = {"audio": "real", "iq": "complex"}

N, PREFIX, SUFFIX = 4096, 112, 16  # a symbol's samples, and its cyclic extension at each end
PERIOD = PREFIX + N + SUFFIX
SHORTEST = 4 * N  # samples of any sending
SIDEBAND = np.arange(48, 1448)  # carriers: 560 Hz to 17 kHz
PILOTS = 35  # in a symbol: one in each of so many groups of carriers
DEVIATION = 1 / 6  # of a real number, as a share of the full scale


class Grid:
    """Of one waveform. Symbol 0 is the header; so is the last."""

    def __init__(self, name: str) -> None:
        self.name, self.is_complex = name, name == "iq"
        self.carriers = np.r_[-SIDEBAND[::-1], SIDEBAND] if self.is_complex else SIDEBAND
        self.room = len(self.carriers) - PILOTS  # for data, in a symbol
        self.amplitude = DEVIATION * math.sqrt(2 / len(self.carriers))
        self.preamble = self.points("preamble", len(self.carriers))

    def points(self, purpose: str, count: int) -> np.ndarray:
        """Fixed points of 4-PSK."""
        return _psk(self._stream(purpose, count) % 4)

    def pilots(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Their places among the carriers, and their values. Both tell one symbol from another."""
        drawn = self._stream(f"pilots-{index}", PILOTS).astype(int)
        group = len(self.carriers) // PILOTS
        return group * np.arange(PILOTS) + drawn // 4 % group, _psk(drawn % 4)

    def symbol(self, index: int, data: np.ndarray) -> np.ndarray:
        """The values of all carriers."""
        places, values = self.pilots(index)
        return np.insert(data.astype(complex), places - np.arange(PILOTS), values)

    def symbols(self, frames: int, code: Frame) -> int:
        """That a sending has after its preamble."""
        return 2 + -(-frames * points_in_frame(code) // self.room)

    def _stream(self, purpose: str, count: int) -> np.ndarray:
        tag = f"scjax-waveform-1-{self.name}-{purpose}".encode()
        return np.frombuffer(hashlib.shake_128(tag).digest(2 * count), ">u2")


def _psk(numbers: np.ndarray) -> np.ndarray:
    return np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])[numbers] / math.sqrt(2)


def points_in_frame(code: Frame) -> int:
    """Two samples of a real code share a carrier."""
    return -(-code.n * dimensions(code.channel) // 2)


@cache
def _order(n: int) -> np.ndarray:
    """It spreads each row block over the whole band, so that no notch can stop the wave."""
    stride = next(a for a in range(n * 618 // 1000, 2 * n) if math.gcd(a, n) == 1)
    return np.arange(n, dtype=np.int64) * stride % n


def to_points(x: np.ndarray, code: Frame, snr: float) -> np.ndarray:
    """A frame's samples, of the power ``snr``, as values of carriers, of power 1."""
    x = x[_order(code.n)] / math.sqrt(snr)
    if code.channel == "complex":
        return x
    return np.pad(x.astype(float), (0, code.n % 2)).view(complex) / math.sqrt(2)


def from_points(
    z: np.ndarray, variances: np.ndarray, code: Frame, snr: float
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `to_points`, with the variance of each sample."""
    if code.channel == "real":
        z, variances = (z * math.sqrt(2)).view(float), np.repeat(variances, 2)
    back = np.argsort(_order(code.n))
    return z[back] * math.sqrt(snr), variances[back] * snr
