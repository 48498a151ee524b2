"""Samples may be a waveform or bare symbols, and a file may hold them in several ways."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

from scjax._support import pickles
from scjax.link import bands, bare, waveform
from scjax.link.modem import Modem
from scjax.link.received import Received
from scjax.link.recordings import Recording, Signal

Opener = Callable[[Signal], list[Recording]]  # the ways to read a file as this kind of samples


def receive(modem: Modem, opener: Opener, noise_var: Any, gain: Any, sink: BinaryIO) -> Received:
    """By the way that shows a waveform's preamble, or else in which a bare frame decodes."""
    recording, run = _chosen(modem, opener, noise_var, bare.checked_gain(gain, modem))
    try:
        found = run(sink)
    except ValueError as error:
        if not recording.doubt:
            raise
        raise ValueError(f"{error}; {recording.doubt}") from None
    for other in found.others[:8]:
        warnings.warn(f"the recording also holds {other}", stacklevel=3)
    if recording.doubt and len(found.lost) == found.frames:
        causes = f"{recording.doubt}; else {found.causes}".removesuffix("; else ")
        return replace(found, causes=causes)
    if recording.choice:
        warnings.warn(f"read {recording.choice}", stacklevel=3)
    return found


def _chosen(
    modem: Modem, opener: Opener, noise_var: Any, gain: Any
) -> tuple[Recording, Callable[[BinaryIO], Received]]:
    """The whole of a long recording is searched for a waveform only if no bare frame decodes."""
    ways: list[tuple[str, Recording]] = []
    for name, channel in waveform.CHANNELS.items():
        with suppress(ValueError):
            ways += [(name, way) for way in opener(Signal(channel, waveform.SHORTEST))]
    if (reading := waveform.find(ways, waveform.HEAD)) is None:
        long = any(way.size > waveform.HEAD * waveform.SHORTEST // 4 for _, way in ways)
        try:
            own = opener(Signal.of(modem.code, modem.named.snr))
        except ValueError as error:
            if (reading := waveform.find(ways, None)) is None:
                raise ValueError(_neither(error, [way for _, way in ways])) from None
        else:
            recording = bare.best_way(modem, own, noise_var, gain)
            if long and not any(bare.decodes(modem, recording, noise_var, gain)):
                reading = waveform.find(ways, None)
            if reading is None:
                return recording, partial(bare.receive, modem, recording, noise_var, gain)
    return reading.recording, partial(waveform.receive, modem, reading)


def _neither(refusal: ValueError, ways: list[Recording]) -> str:
    """Samples that cannot be bare symbols may be a waveform that was not found."""
    if ways and (band := bands.described(ways[-1])):
        return f"no preamble of a waveform was found: {band}"
    return f"{refusal}" + "; nor was the preamble of a waveform found" * bool(ways)


__getattr__ = partial(pickles.moved, __name__)
