"""From a recording of bare symbols to data."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

from scjax.channels import Erasure
from scjax.link.assembly import Assembly
from scjax.link.bare import diagnosis, gains, probing
from scjax.link.bare.frames import Walk
from scjax.link.bare.track import Track
from scjax.link.modem import Modem
from scjax.link.received import Log, Received
from scjax.link.recordings import Recording


def receive(
    modem: Modem, recording: Recording, noise_var: Any, gain: Any, sink: BinaryIO
) -> Received:
    """The first sending; or, if that was aborted, the next. Any other is named."""
    track, others = Track(modem, recording, noise_var, gain), []
    while track.synchronised and (later := _cut_off(track)):
        others.append(f"an aborted sending, at sample {track.path.start - len(modem.preamble)}")
        track = Track(modem, recording, noise_var, gain, later)
    found = _receive(track, sink)
    if following := track.next_preamble(track.path.start + (found.frames - 1) * track.n):
        place = following.start - len(modem.preamble)
        others.append(f"another sending, from sample {place} on; cut it out to decode it")
    return replace(found, others=others)


def _cut_off(track: Track) -> int:
    """Where the next preamble starts, if this sending's last frame does not come before it."""
    if (following := track.next_preamble(track.path.start)) is None:
        return 0
    place = following.start - len(track.modem.preamble)
    room = range((place - track.path.start + track.n // 2) // track.n)
    return 0 if probing.ends_within(track, room) else place


def _receive(track: Track, sink: BinaryIO) -> Received:
    start, causes, measured = track.path.start, "", math.nan
    if (fitted := probing.settled(track)) is None:
        if track.guessing or track.count < 2 or not probing.slip(track, 1):
            causes = diagnosis.of_failure(track)
    elif track.guessing or track.synchronised:
        track.path = fitted
    elif hint := gains.hint(track, fitted, errors=5):
        warnings.warn(f"the samples have {hint}", stacklevel=5)
        causes = f"the likely cause is {hint}"
    if track.medium.is_plain and (fitted or track.synchronised):
        measured = (fitted or track.path).noise_var
    walk = Walk(track, assembly := Assembly(sink, track.modem.code.bits))
    found, log, snr = assembly.finish(), Log(), track.modem.named.snr
    for index, power in enumerate(walk.powers[: found.frames]):
        log.add(time=index, power_db=10 * math.log10(max(power / (snr + 1), 1e-6)))
    first = start - len(track.modem.preamble) * track.synchronised
    erased = track.recording.missing(first, track.path.start + found.frames * track.n)
    if erased and not isinstance(track.model, Erasure):
        message = f"samples that are masked, clicks or not finite were taken as erased: {erased}"
        warnings.warn(message, stacklevel=5)
    margin = -10 * math.log10(max(measured, 1e-20))
    return replace(
        found,
        **track.path._replace(start=start)._asdict(),
        causes=causes or (diagnosis.of_losses(walk, found.lost) if found.lost else ""),
        sample_rate=track.recording.rate or math.nan,
        snr_db=10 * math.log10(snr) + margin,
        margin_db=margin,
        erased=erased,
        slips=walk.slips,
        course=log.course(found.lost, found.repaired, snr),
    )


def decodes(modem: Modem, recording: Recording, noise_var: Any, gain: Any) -> tuple[bool, bool]:
    """Whether one of a few frames does; and whether there is a preamble."""
    track = None
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        track = Track(modem, recording, noise_var, gain)
        return probing.settled(track) is not None, track.synchronised
    return False, bool(track and track.synchronised)


def best_way(modem: Modem, ways: list[Recording], noise_var: Any, gain: Any) -> Recording:
    """One that decodes; else one with a preamble; else one that decodes at another gain."""
    gains_told = dict.fromkeys([gain, "auto"]) if isinstance(gain, float) else [gain]
    for told in gains_told if len(ways) > 1 else ():
        with_preamble = []
        for recording in ways:
            decoded, synchronised = decodes(modem, recording, noise_var, told)
            if decoded:
                return recording
            with_preamble += [recording] * synchronised
        if with_preamble:
            return with_preamble[0]
    return ways[0]
