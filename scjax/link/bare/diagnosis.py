"""Why frames of bare symbols fail, from the evidence."""

import math

import numpy as np

from scjax.channels import Rayleigh
from scjax.link import bands
from scjax.link.bare import gains, probing
from scjax.link.bare.frames import Walk
from scjax.link.bare.track import Track
from scjax.link.recordings import RATE

_NOT_IN_SCOPE = "a frequency offset, clock drift or echoes, which need encode --waveform"
_BANDS, _TILT = 8, 2.0  # white samples have no band with so many times the power of another
_STRETCH = 8192  # samples that are examined for that
_HARMLESS = 0.01  # a share of a frame that may be missing


def of_failure(track: Track) -> str:
    """If no probed frame decodes: raises what is sure to lose them all, or says what may be why."""
    named, path, chosen = track.modem.named, track.path, probing.chosen(track)
    tried, assumed = (
        f"none of {len(chosen)} frames decodes",
        not (track.guessing or track.synchronised),
    )
    if isinstance(track.model, Rayleigh) and track.variances is None:
        return (
            f"{named.name} is for fading: divide each sample by its gain, and give noise_var "
            "for each (in Python); or else too much noise, or another code or seed"
        )
    if assumed and track.snr > 0:
        other = probing.first(track, gains.guesses(track, chosen[:3]))
        if other is not None and (hint := gains.hint(track, other)):
            raise ValueError(f"{tried}, and the likely cause is {hint}")
    if altered := _altered(track):
        raise ValueError(f"{tried}: {altered}")
    if slipped := _deleted(track, track.count - 1):
        return slipped
    # Noise that is enough to lose every frame was told, or measured, or shows in the power.
    power = max(track.power(index) for index in chosen[1:] or chosen)
    calm = 0 < power < (named.snr + 1) * (1 + 6 * math.sqrt(2 / track.n))
    margin = 1.1 if track.synchronised else 1.0
    if path.noise_var <= margin and calm and track.snr > 0 and not track.guessing:
        scale = "" if track.synchronised else "the samples are shifted, or have another gain; "
        raise ValueError(
            f"{tried}, though the noise is said or seen to be low enough: the code is not "
            f"{named.name}, or the seed is not {track.modem.seed}; {scale}or the noise is "
            f"stronger, or there is {_NOT_IN_SCOPE}"
        )
    noise = f" (variance {path.noise_var:.3g}, for a code made for 1)" * (path.noise_var > 1)
    gain = ", another gain (see --gain)" * assumed
    return f"too much noise{noise}; or else another code or seed{gain}, {_NOT_IN_SCOPE}"


def of_losses(walk: Walk, lost: list[int]) -> str:
    """If some frames decode, and these do not."""
    track, last = walk.track, lost[-1]
    causes = [
        f"{abs(slip)} sample(s) were {'inserted' if slip > 0 else 'dropped'} in frame {index}"
        for index, slip in walk.slips[:4]
    ]
    if len(track.samples(last)) < track.n:
        causes.append(_deleted(track, last) or "the samples are cut short")
    if not walk.ended:
        causes.append("the last frame is among them, so the file's length is a guess")
    return "; ".join(causes)


def _deleted(track: Track, index: int) -> str:
    """If a frame lacks a few samples. At its end that would be harmless."""
    lacking = track.n - len(track.samples(index))
    words = f"frame {index} lacks {lacking} sample(s), which were likely dropped before its end"
    return words * (0 < lacking <= max(_HARMLESS * track.n, 2))


def _altered(track: Track) -> str:
    """Whether the samples were resampled or filtered."""
    remedy = "which bare symbols do not survive: send with encode --waveform"
    if (rate := track.recording.rate) and rate != RATE and not track.synchronised:
        return f"the file's sample rate is {rate:g} Hz, so it may have been resampled, {remedy}"
    loudest = max(probing.chosen(track), key=track.power)
    first = max(min(track.path.start + loudest * track.n, track.recording.size - _STRETCH), 0)
    y = track.recording.read(first, _STRETCH)
    y = np.where(np.isfinite(y), y, 0)
    powers = abs(np.fft.fft(y - y.mean())[: len(y) // (2 - np.iscomplexobj(y))]) ** 2
    levels = [np.median(band) for band in np.array_split(powers, _BANDS)]  # which a tone leaves
    if len(powers) < 256 * _BANDS or max(levels) <= _TILT * min(levels):
        return ""
    return (
        f"the samples are not white. They were filtered or resampled, {remedy}; "
        "or they are a waveform whose start was not recorded, or that needs --sample-rate"
        + (f"; {band}" if (band := bands.described(track.recording)) else "")
    )
