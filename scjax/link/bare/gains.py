"""The gain of samples that have no preamble."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from scjax._support import checks
from scjax.link.bare.track import Track
from scjax.link.modem import Modem
from scjax.link.preamble import Alignment

Gain = complex | Literal["auto"]

_OTHER_GAIN = 0.03  # a share by which the gain is off, past which that is worth saying


def checked_gain(gain: Any, modem: Modem) -> Any:
    """A caller's."""
    if isinstance(gain, str) and gain == "auto":
        return gain
    value, real = checks.numpy("gain", gain), modem.code.channel == "real"
    if (
        value.ndim
        or value.dtype.kind not in ("fiu" if real else "fiuc")
        or not 0 < abs(value) < np.inf
    ):
        raise ValueError(
            f"gain must be 'auto' or a {'real ' * real}number other than 0, got {gain!r:.40}"
        )
    return value.item()


def guesses(track: Track, frames: list[int]) -> Iterator[tuple[int, Alignment]]:
    """Each frame, with the gain, of either sign, that gives it its due power."""
    powers = {index: track.power(index, Alignment()) for index in frames}
    gains = {i: math.sqrt(p / (track.modem.named.snr + 1)) for i, p in powers.items() if p > 0}
    return ((i, Alignment(gain=sign * gain)) for sign in (1, -1) for i, gain in gains.items())


def hint(track: Track, fitted: Alignment, errors: float = 0) -> str:
    """What to say if a fitted gain is not the one assumed, by over so many standard errors."""
    error = math.sqrt(fitted.noise_var / (track.n * track.modem.named.snr))
    if abs(fitted.gain / track.path.gain - 1) <= _OTHER_GAIN + errors * error:
        return ""
    remedy = "give --gain with that, or --gain auto (gain= in Python)"
    return f"a gain of about {fitted.gain:.3g}: {remedy}"
