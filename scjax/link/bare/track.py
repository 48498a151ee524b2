"""Synchronisation: where a recording's frames lie, and how they look after the plain channel."""

import warnings
from typing import Any

import numpy as np

from scjax._support import checks
from scjax.channels import AWGN, Erasure, Rayleigh, channel_model
from scjax.link import preamble
from scjax.link.bare.medium import Medium
from scjax.link.modem import Modem
from scjax.link.preamble import Alignment
from scjax.link.recordings import Recording

_SILENT = 0.25  # a frame with less than this share of the code's power is not tried
_LEAST_NOISE = 0.5  # that is assumed after an estimate: it covers the errors of the other estimates
_CLICK, _CLICK_BLOCK = 8.0, 256  # standard deviations; and samples, of which a row block has few


class Track:
    """One sending, from the first preamble after the sample ``after``, or from the start.

    Attributes:
        path: as it is known so far; ``linear`` is the same, before any model was fitted.
        medium: the channel that the samples are taken to have met.
        count: the frames that there is room for.
    """

    def __init__(
        self, modem: Modem, recording: Recording, noise_var: Any, gain: Any, after: int = 0
    ) -> None:
        self.modem, self.n, self.auto = modem, modem.code.n, gain == "auto"
        self.model, code = channel_model(modem.named.through), modem.code
        self.plain, self.medium = (Medium(m, code, modem.named.snr) for m in (AWGN(), self.model))
        self.variances, noise_var = _variances(recording, noise_var)
        if self.variances is None and isinstance(self.model, Erasure):
            recording = _with_zeros_erased(recording)
        self.recording, uneven = recording, isinstance(self.model, Rayleigh) or self.variances
        calm = recording if uneven else recording.without_clicks(_CLICK, _CLICK_BLOCK)
        self._calm, self.recording = calm, calm if self.medium.is_plain else recording
        found = self.next_preamble(after)
        self.synchronised = bool(found)
        self.path = self.linear = found or Alignment(0, 1.0 if self.auto else gain, 0.0, noise_var)
        if (left := recording.size - self.path.start) < self.n / 2:
            raise ValueError(
                f"{left} samples are less than a frame of {self.n}: "
                f"they are cut short, or the code is not {modem.named.name}"
            )
        if self.medium.is_plain:
            return
        if self.synchronised:
            known = modem.preamble
            self.path = self.fit(self.medium, self.path.start - len(known), known)[0]
            return
        y, variances = self.word(0)
        if not self.medium.can_give(y[variances < np.inf]):
            self.give_up_the_model()

    def next_preamble(self, after: int) -> Alignment | None:
        """The path of the first that starts at this sample or later."""
        return preamble.find(self._calm, self.modem.preamble, self.variances, after)

    @property
    def count(self) -> int:
        return -(-(self.recording.size - self.path.start) // self.n)

    @property
    def snr(self) -> float:
        """The power of a frame without its noise; −1 for the numbers of a quantiser or a sign."""
        return self.modem.named.snr if self.medium.levels is None else -1.0

    @property
    def guessing(self) -> bool:
        """Whether the gain must be found from the frames alone."""
        return self.auto and not self.synchronised

    def samples(self, index: int, path: Alignment | None = None) -> np.ndarray:
        """Of a frame, as far as there are any."""
        return self.recording.read((path or self.path).start + index * self.n, self.n)

    def word(self, index: int, path: Alignment | None = None) -> tuple[np.ndarray, np.ndarray]:
        """A frame as it would be after the plain channel, and its variances."""
        path = path or self.path
        y, first = self.samples(index, path), path.start + index * self.n
        estimated = self.synchronised or self.auto
        noise: Any = max(path.noise_var, _LEAST_NOISE) if estimated else path.noise_var
        noise = noise if self.variances is None else self.variances.read(first, self.n)
        there, missing = np.isfinite(y) & (noise < np.inf), (0, self.n - len(y))
        y = np.pad((np.where(there, y, path.offset) - path.offset) / path.gain, missing)
        y = self.medium.rounded(y) if self.synchronised else y
        return y, np.pad(np.where(there, noise, np.inf), missing, constant_values=np.inf)

    def power(self, index: int, path: Alignment | None = None) -> float:
        """Of a frame's `word`, as if σ² were 1."""
        (y, variances), snr = self.word(index, path), self.modem.named.snr
        there = variances < np.inf
        shares = there if self.variances is None else (snr + 1) / (snr + variances)
        return float(np.sum(shares * abs(y) ** 2) / max(there.sum(), 1))

    def is_heard(self, power: float) -> bool:
        """Whether a frame of this power is worth decoding."""
        return power > _SILENT * self.snr

    def fit(self, medium: Medium, first: int, x: np.ndarray) -> tuple[Alignment, float]:
        """`Medium.fit`, where x was sent from the sample ``first`` on."""
        y = self.recording.read(first, len(x))
        variances = 1.0 if self.variances is None else self.variances.read(first, len(x))
        path, left = medium.fit(y, x[: len(y)], variances, offset=self.synchronised)
        return path._replace(start=self.path.start), left

    def give_up_the_model(self) -> None:
        """For the Gaussian channel."""
        self.medium = self.plain
        message = f"the samples did not come through {self.model.spelling}; decoded as through awgn"
        warnings.warn(message, stacklevel=1)


def _variances(recording: Recording, noise_var: Any) -> tuple[Recording | None, float]:
    """Those of each sample, if they are given; and the harmonic mean of the finite ones."""
    if not np.ndim(noise_var):
        checks.scalar("noise_var", noise_var, zero=True)
        return None, float(noise_var)
    checks.variances(each := checks.numpy("noise_var", noise_var), (recording.size,))
    with np.errstate(divide="ignore", invalid="ignore"):
        typical = np.sum(each < np.inf) / np.sum(1.0 / each)
    return Recording(len(each), lambda i, count: each[i : i + count].astype(float)), float(typical)


def _with_zeros_erased(recording: Recording) -> Recording:
    """As the erasure channel leaves them."""

    def read(start: int, count: int) -> np.ndarray:
        return np.where((y := recording.read(start, count)) == 0, np.nan, y)

    return recording._replace(read=read)
