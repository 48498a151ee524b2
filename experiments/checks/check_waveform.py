"""What does the waveform cost? And does a large file arrive, if some of its frames are lost?

Frames of ``snr15-safe`` meet an echo of 2 ms at half the amplitude, and then white noise. The real
receiver also meets a clock error of 200 ppm, a gain that wanders, and for I and Q a drifting
carrier. Beside it stand two that are told the truth: one of OFDM, and one of a single carrier with
the best linear equaliser. The snr is that of the direct path.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import scjax
from scjax.link.waveform.grid import DEVIATION, SIDEBAND, N

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

NAMED, ECHO = scjax.load_code("snr15-safe"), np.r_[1, np.zeros(95), 0.5]
LEVELS = (-1.2, -1.0, -0.8, -0.6, -0.4, -0.2, 0.0, 0.2)  # dB above the code's snr


def through_a_link(data: bytes, waveform: str, snr: float, **options: float) -> scjax.Received:
    x = scjax.encode_bytes(data, NAMED, waveform=waveform, **options)  # type: ignore[arg-type]
    y, random = signal.lfilter(ECHO, 1, np.pad(x, 999)), np.random.default_rng(1)
    y = signal.resample_poly(y, 5001, 5000, window=("kaiser", 7.0))
    time, noise = np.arange(len(y)) / 48_000, random.standard_normal((len(y), 2)) @ [1, 1j]
    if waveform == "iq":
        y *= np.exp(2j * np.pi * (480 * time + 10 * np.sin(time / 3)))  # up to 1.1 Hz a second
    y += (
        DEVIATION
        / np.sqrt(snr * 2 * len(SIDEBAND) / N)
        * (noise if waveform == "iq" else noise.real)
    )
    return scjax.decode_bytes(y * 2 ** (np.sin(1.5 * time) / 2), NAMED, partial=True)


def told(data: bytes, scheme: str, snr: float) -> scjax.Received:
    """Each frame as if it were cyclic, so that a prefix costs neither of them anything."""
    x = scjax.encode_bytes(data, NAMED).reshape(-1, NAMED.code.n)
    random, H = np.random.default_rng(2), np.fft.rfft(ECHO, NAMED.code.n)
    noise, noise_var = random.standard_normal(x.shape), NAMED.snr / snr
    if scheme == "OFDM":
        variances = noise_var / abs(random.choice(H, x.shape)) ** 2
        y = x + variances**0.5 * noise
    else:
        equaliser = H.conj() / (abs(H) ** 2 + 1 / snr)
        bias = np.mean((equaliser * H).real)
        heard = H * np.fft.rfft(x) + np.fft.rfft(noise_var**0.5 * noise)
        y = np.fft.irfft(equaliser * heard, x.shape[1]) / bias
        variances = np.full(x.shape, NAMED.snr * (1 / bias - 1))
    return scjax.decode_bytes(y.ravel(), NAMED, noise_var=variances.ravel(), partial=True)


def main() -> None:
    run, lines = common.start(__doc__), []
    data = np.random.default_rng(0).bytes(run.pick(tiny=10, quick=50_000, paper=170_000))
    receivers: dict[str, Any] = {
        "told, OFDM": (told, "OFDM", LEVELS[:4]),
        "audio": (through_a_link, "audio", LEVELS[2:6]),
        "iq": (through_a_link, "iq", LEVELS[2:6]),
        "told, single carrier": (told, "single", (0.0, 0.2, 0.4)),
    }
    warnings.simplefilter("ignore")
    for name, (function, kind, levels) in receivers.items():
        for level in run.pick(tiny=(3,), quick=levels, paper=levels):
            found = function(data, kind, NAMED.snr * 10 ** (level / 10))
            lines.append(f"{name} | {level} dB | {len(found.lost)}/{found.frames}")
            print(lines[-1], flush=True)
    large = np.random.default_rng(3).bytes(run.pick(tiny=10, quick=100_000, paper=1_000_000))
    found = through_a_link(
        large, "audio", NAMED.snr * 10 ** run.pick(tiny=0.3, quick=-0.03, paper=-0.03), repair=10
    )
    whole = "whole" if found.data == large else "not whole"
    lines.append(f"{len(large)} bytes, repair 10 | {len(found.repaired)}/{found.frames} | {whole}")
    print(lines[-1])
    (run.data / "waveform.txt").write_text("\n".join([*lines, ""]), "utf-8")


if __name__ == "__main__":
    main()
