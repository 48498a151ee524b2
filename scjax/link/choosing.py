"""A file may hold its samples in one of several ways: a frame that decodes tells which."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

from scjax.link.modem import Modem
from scjax.link.received import Received
from scjax.link.receiver import Gain, Receiver
from scjax.link.recordings import Recording


def receive(
    modem: Modem, ways: list[Recording], noise_var: Any, gain: Gain, sink: BinaryIO
) -> Received:
    """`Receiver.receive`, from the first of the recordings that can be made sense of."""
    recording = ways[0] if len(ways) == 1 else _best(modem, ways, noise_var, gain)
    try:
        found = Receiver(modem, recording, noise_var, gain).receive(sink)
    except ValueError as error:
        if not recording.doubt:
            raise
        raise ValueError(f"{error}; {recording.doubt}") from None
    if recording.doubt and len(found.lost) == found.frames:
        return replace(
            found, causes=f"{recording.doubt}; else {found.causes}".removesuffix("; else ")
        )
    if recording.choice:
        warnings.warn(f"read {recording.choice}", stacklevel=3)
    return found


def _best(modem: Modem, ways: list[Recording], noise_var: Any, gain: Gain) -> Recording:
    """One that decodes; else one with a preamble; else one that decodes at another gain."""
    with warnings.catch_warnings(action="ignore"):
        for told in dict.fromkeys([gain, "auto"]) if isinstance(gain, float) else [gain]:
            with_preamble = []
            for recording in ways:
                with suppress(ValueError):
                    receiver = Receiver(modem, recording, noise_var, told)
                    with_preamble += [recording] * receiver.synchronised
                    if receiver.decodes():
                        return recording
            if with_preamble:
                return with_preamble[0]
    return ways[0]
