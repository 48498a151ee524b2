"""What a receiver hands over."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

_MOST_ROWS = 2048  # of a log


class Course(NamedTuple):
    """A link over time: in seconds for a waveform, and in frames for bare symbols."""

    columns: dict[str, np.ndarray]  # ``time``, and what was measured then
    lost: np.ndarray  # the times of those frames
    repaired: np.ndarray
    needed_db: float  # the code's snr


class Log:
    """Measurements in bounded memory: when it is full, every other row goes."""

    def __init__(self) -> None:
        self._rows, self._seen, self._stride = list[dict[str, float]](), 0, 1

    def add(self, **row: float) -> None:
        """The next one."""
        self._rows += [row] * (self._seen % self._stride == 0)
        self._seen += 1
        if len(self._rows) == _MOST_ROWS:
            self._rows, self._stride = self._rows[::2], 2 * self._stride

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """By their names."""
        return {name: np.array([row[name] for row in self._rows]) for name in self._rows[0]}

    def course(self, lost: Any, repaired: Any, snr: float) -> Course:
        """With the times of some frames, for a code of this snr."""
        return Course(self.columns, np.array(lost), np.array(repaired), 10 * math.log10(snr))


def _extra(default: Any) -> Any:
    return field(default=default, kw_only=True, compare=False)


@dataclass(frozen=True)
class Received:
    """What `decode_bytes` or `decode_file` found.

    Attributes:
        frames: how many there were.
        lost: the numbers, from 0, of those that failed their check and were not made up for.
        size: of the data, in bytes. If the last frame is lost, bare symbols count it as full.
        data: with zeros in the places of lost frames; None from `decode_file`.
        start: the first sample of the first frame, or of a waveform; 0 unless there was a preamble.
        gain: in gain·(x + w) + offset, as given or estimated; complex for a turned phase.
        offset: the same.
        noise_var: the variance of that w, as given or estimated.
        causes: what may have lost the frames, in words.
        repaired: the frames that failed, but which the code across frames made up for.
        waveform: ``"audio"`` or ``"iq"``; None for bare symbols.
        sample_rate: that the file names. Here and below, NaN stands for what was not seen.
        clock_ppm: how many samples more, in a million, were recorded than that rate explains.
        carrier_offset: in cycles for each sample of the recording.
        mirrored: whether I and Q were swapped, or one of them negated.
        snr_db: as measured; for a waveform, that of a flat channel with the same capacity.
        margin_db: how far that is above the code's own snr.
        erased: samples that were clicks, masked or not finite.
        slips: when samples were inserted, and how many; a negative number were dropped.
        others: the other sendings in the recording, in words.
        course: the measurements over time, for `plot_reception`.
    """

    frames: int
    lost: list[int]
    size: int
    data: bytes | None = field(default=None, repr=False)
    start: int = _extra(0)
    gain: complex = _extra(1.0)
    offset: complex = _extra(0.0)
    noise_var: float = _extra(1.0)
    causes: str = _extra("")
    repaired: list[int] = field(default_factory=list, kw_only=True, compare=False)
    waveform: str | None = _extra(None)
    sample_rate: float = _extra(math.nan)
    clock_ppm: float = _extra(math.nan)
    carrier_offset: float = _extra(math.nan)
    mirrored: bool = _extra(False)
    snr_db: float = _extra(math.nan)
    margin_db: float = _extra(math.nan)
    erased: int = _extra(0)
    slips: list[tuple[float, int]] = field(default_factory=list, kw_only=True, compare=False)
    others: list[str] = field(default_factory=list, kw_only=True, compare=False)
    course: Course | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks some fields."""
        vars(self).update(vars(Received(0, [], 0)) | state)


class FramesLost(ValueError):
    """Some frames failed their check. ``received`` is a `Received` that names them."""

    def __init__(self, received: Received) -> None:
        lost, causes = received.lost, f"; {received.causes}" * bool(received.causes)
        names = ", ".join(map(str, lost[:20])) + ", ..." * (len(lost) > 20)
        super().__init__(f"{len(lost)} of {received.frames} frames were lost ({names}){causes}")
        self.received = received

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.received,), vars(self)
