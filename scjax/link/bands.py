"""What the spectrum of a recording shows, where nothing in it decodes."""

import numpy as np

from scjax.link.recordings import Recording

_STRETCH, _STRETCHES, _BINS = 2**15, 32, 512
_STANDS_OUT = 4.0  # times the power of the emptiest frequencies
_FILLED = 2 * 1448 / 4096  # the share of its sample rate that the iq waveform spans


def described(recording: Recording) -> str:
    """The band that stands out in its loudest stretch, and the cure for it; or nothing."""
    from scipy.signal import welch

    starts = np.linspace(0, max(recording.size - _STRETCH, 0), _STRETCHES).astype(int)
    y = max((np.nan_to_num(recording.read(i, _STRETCH)) for i in starts), key=lambda y: np.var(y))
    if len(y) < 16 * _BINS:
        return ""
    places, powers = welch(y, nperseg=_BINS, return_onesided=np.isrealobj(y))
    empty, full = np.quantile(powers, 0.05), np.sort(powers)[-8]
    if not full > _STANDS_OUT * empty:
        return ""
    band = places[powers > max(np.sqrt(empty * full), full / 8)]
    low, high, rate = band.min(), band.max(), recording.rate
    words = f"its spectrum shows a signal from {low:.2f} to {high:.2f} of the sample rate"
    if np.isrealobj(y) or abs((ratio := (high - low) / _FILLED) - 1) < 0.05:
        return words
    sent = f"{ratio * rate:.3g} samples a second" if rate else f"{ratio:.2g} times that rate"
    flags = "--sender-rate" if rate else "--sender-rate and --sample-rate"
    return f"{words}, as of an iq waveform that was sent at about {sent}: give the exact {flags}"
