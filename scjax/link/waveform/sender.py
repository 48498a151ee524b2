"""From frames to the samples of a waveform."""

import warnings
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from scjax.link.framing import Outgoing
from scjax.link.modem import Modem
from scjax.link.waveform.grid import PERIOD, PREFIX, SUFFIX, Grid, N, to_points
from scjax.link.waveform.header import Header

_FADE = 16  # samples in which one symbol gives way to the next, which keeps the band's edges steep
_PEAK = 0.75  # of the full scale: filters on the way raise some peaks
_LEAST_SNR = 1.0


def modulated(
    waveform: str, modem: Modem, source: Outgoing, frames: Iterable[np.ndarray], count: int
) -> tuple[Iterator[np.ndarray], int]:
    """The samples, in pieces, for ``count`` frames of a file; and how many there will be."""
    grid, code, snr = Grid(waveform), modem.code, modem.named.snr
    if snr < _LEAST_SNR:
        message = (
            f"a waveform's pilots need an snr of {_LEAST_SNR:g}, but this code is for {snr:.3g}"
        )
        warnings.warn(message, stacklevel=2)
    size, digest = source.size, source.digest[:4]
    header = Header(count, size, digest, code.n, code.bits, modem.fingerprint).points(grid)
    data = _filled(grid, (to_points(x, code, snr) for x in frames))
    symbols = (grid.symbol(*numbered) for numbered in enumerate(chain([header], data, [header])))
    return _joined(grid, symbols), N + PERIOD * (1 + grid.symbols(count, code)) + _FADE


def _filled(grid: Grid, frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The data of each symbol."""
    held = np.zeros(0, complex)
    for points in frames:
        held = np.append(held, points)
        while len(held) >= grid.room:
            yield held[: grid.room]
            held = held[grid.room :]
    if len(held):
        yield np.append(held, grid.points("filling", grid.room)[len(held) :])


def _joined(grid: Grid, symbols: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The preamble is one symbol of twice the length."""

    def limited(x: np.ndarray) -> np.ndarray:
        x = x if grid.is_complex else x.real
        return (x / np.maximum(abs(x) / _PEAK, 1)).astype("c8" if grid.is_complex else "f4")

    rise, tail = np.sin(np.pi / 2 * (np.arange(_FADE) + 0.5) / _FADE) ** 2, np.zeros(_FADE)
    for longer, values in chain([(N, grid.preamble)], ((0, values) for values in symbols)):
        spectrum = np.zeros(N, complex)
        spectrum[grid.carriers] = grid.amplitude * values
        times = np.arange(-longer - PREFIX, N + SUFFIX + _FADE) - (N + _FADE) // 2
        x = np.fft.ifft(spectrum, norm="forward")[times % N]
        x[:_FADE], tail = x[:_FADE] * rise + tail, x[-_FADE:] * rise[::-1]
        yield limited(x[:-_FADE])
    yield limited(tail)
