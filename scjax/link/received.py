"""What a receiver hands over."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Received:
    """What `decode_bytes` or `decode_file` found.

    Attributes:
        frames: how many there were.
        lost: the numbers, from 0, of those that failed their check.
        size: of the data, in bytes. If the last frame is lost, it counts as full.
        data: with zeros in the places of lost frames; None from `decode_file`.
        start: the first sample of the first frame; 0 unless there was a preamble.
        gain: in gain·(x + w) + offset, as given or estimated; complex for a turned phase.
        offset: the same.
        noise_var: the variance of that w, as given or estimated.
        causes: what may have lost the frames, in words.
    """

    frames: int
    lost: list[int]
    size: int
    data: bytes | None = None
    start: int = field(default=0, kw_only=True, compare=False)
    gain: complex = field(default=1.0, kw_only=True, compare=False)
    offset: complex = field(default=0.0, kw_only=True, compare=False)
    noise_var: float = field(default=1.0, kw_only=True, compare=False)
    causes: str = field(default="", kw_only=True, compare=False)


class FramesLost(ValueError):
    """Some frames failed their check. ``received`` is a `Received` that names them."""

    def __init__(self, received: Received) -> None:
        lost, causes = received.lost, f"; {received.causes}" * bool(received.causes)
        names = ", ".join(map(str, lost[:20])) + ", ..." * (len(lost) > 20)
        super().__init__(f"{len(lost)} of {received.frames} frames were lost ({names}){causes}")
        self.received = received

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.received,), vars(self)
