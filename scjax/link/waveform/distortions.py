"""What is wrong with a link besides noise, from the preamble of a sending."""

import numpy as np

from scjax.link.waveform.grid import N
from scjax.link.waveform.spectra import smoothed, spectrum
from scjax.link.waveform.tracking import Tracker

_FLATTENED = 2.4  # the kurtosis of a waveform is 3, and this after clipping at about 2 deviations
_CUT = 0.02  # a carrier's power against the usual
_NARROWED = 0.9  # the share of the band that is left
_REPEATS = 0.15  # a correlation; that of noise has the standard deviation 0.03


def named(tracker: Tracker, rate: float, fading: bool = False) -> str:
    """In words, or nothing. ``rate`` is that at which the samples were sent.

    Faint echoes do not explain why only some frames are ``fading``.
    """
    lasting = _cut_band(tracker, rate) or _overdriven(tracker)
    return lasting or ("" if fading else _reverberation(tracker))


def _cut_band(tracker: Tracker, rate: float) -> str:
    carriers, powers = tracker.grid.carriers, abs(smoothed(tracker.heard)) ** 2
    beneath = np.quantile(abs(tracker.heard - smoothed(tracker.heard)) ** 2, 0.25)
    passed = carriers[powers > max(_CUT * np.quantile(powers, 0.9), beneath)]
    if not len(passed) or np.ptp(passed) > _NARROWED * np.ptp(carriers):
        return ""
    low, high, first, last = np.r_[passed[[0, -1]], carriers[[0, -1]]] * rate / N / 1000
    return (
        f"the link passes only {low:.3g} to {high:.3g} kHz, and the waveform needs "
        f"{first:.3g} to {last:.3g}"
    )


def _overdriven(tracker: Tracker) -> str:
    centre, ratio, _ = tracker.start
    y = tracker.recording.padded(round(centre - N / 2 * ratio), round(N * ratio))
    x = (y[np.isfinite(y)] - np.nanmean(y)).view(float)
    flat = np.mean(x**4) < _FLATTENED * np.mean(x**2) ** 2
    return "the peaks are clipped, as by an overdriven input" * bool(flat)


def _reverberation(tracker: Tracker) -> str:
    """The preamble is two periods long. Late echoes are alike in both, and noise is not."""
    start, grid = tracker.start, tracker.grid

    def unexplained(periods: float) -> np.ndarray:
        place = start._replace(centre=start.centre + periods * N * start.ratio)
        turns = np.exp(2j * np.pi * grid.carriers * (tracker.delay / N - periods))
        heard = spectrum(tracker.recording, grid, place) * grid.preamble.conj() * turns
        return np.exp(1j * np.angle(heard - smoothed(heard)))

    pairs = ((unexplained(x), unexplained(x - 1)) for x in np.linspace(-0.25, 1, 6))
    alike = max(abs(np.mean(first * second.conj())) for first, second in pairs)
    words = "echoes come later than the waveform allows, as in a room's reverberation"
    return words * bool(alike > _REPEATS)
