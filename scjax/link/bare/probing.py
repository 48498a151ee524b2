"""A few frames are tried before all the others. One that decodes shows the path and the medium."""

from collections.abc import Iterable
from contextlib import closing

import numpy as np

from scjax.link import framing
from scjax.link.bare import gains
from scjax.link.bare.track import Track
from scjax.link.preamble import Alignment

_PROBES = 8  # frames, spread through the samples
_BETTER = 0.95  # a straight line that leaves this share of what the code's model does is the truth
_SLIPS = (-1, 1, -2, 2)  # samples


def chosen(track: Track) -> list[int]:
    """The last comes first, since it shows at once whether the end is missing."""
    last = track.count - 1
    spread = np.linspace(0, last, _PROBES).round().astype(int).tolist()
    return list(dict.fromkeys([last, 0, min(1, last), *spread]))


def settled(track: Track) -> Alignment | None:
    """`first`, of the chosen frames. After a preamble they may not have met the channel."""
    if track.guessing:
        return first(track, gains.guesses(track, chosen(track)))
    found = first(track, ((i, track.path) for i in chosen(track)))
    if found is None and track.synchronised and not track.medium.is_plain:
        own, track.medium = track.medium, track.plain
        if (found := first(track, ((i, track.linear) for i in chosen(track)))) is None:
            track.medium = own
        else:
            track.give_up_the_model()
    return found


def first(track: Track, tries: Iterable[tuple[int, Alignment]]) -> Alignment | None:
    """The path as the first of these frames that decodes shows it."""
    heard = [(i, path) for i, path in tries if track.is_heard(track.power(i, path))]
    with closing(track.modem.receive((track.word(*x) for x in heard), track.medium.model)) as words:
        for (index, path), bits in zip(heard, words, strict=True):
            if contents := framing.unpack(bits, index):
                if index == track.count - 1 and not contents.last and not contents.has_repair:
                    raise cut_short(index)
                return _fitted(track, index, path, bits)
    return None


def slip(track: Track, index: int) -> int:
    """The samples that were inserted before a frame, if it decodes with some; else 0.

    It tries a few, and as many as would make the recording end with a frame.
    """
    path, over = track.path, (track.recording.size - track.path.start) % track.n
    slips = [x for x in dict.fromkeys([over - track.n, over, *_SLIPS]) if x % track.n]
    slips = sorted((x for x in slips if path.start + index * track.n + x >= 0), key=abs)
    words = (track.word(index, path._replace(start=path.start + x)) for x in slips)
    with closing(track.modem.receive(words, track.medium.model)) as decoded:
        found = (x for x, bits in zip(slips, decoded, strict=True) if framing.unpack(bits, index))
        return next(found, 0)


def ends_within(track: Track, frames: range) -> bool:
    """Whether the last of these frames that decodes is a file's last."""
    heard = [index for index in reversed(frames) if track.is_heard(track.power(index))]
    with closing(track.modem.receive(map(track.word, heard), track.medium.model)) as words:
        found = (framing.unpack(bits, index) for index, bits in zip(heard, words, strict=True))
        return (contents := next(filter(None, found), None)) is not None and contents.last


def cut_short(index: int) -> ValueError:
    """After a frame that says it is not the last."""
    return ValueError(f"the samples are cut short: the data go on after frame {index}")


def _fitted(track: Track, index: int, path: Alignment, bits: np.ndarray) -> Alignment:
    """The path, from a frame whose bits are known."""
    if not (track.medium.is_plain or track.synchronised):
        return path
    place, x = path.start + index * track.n, track.modem.codeword(bits)
    found, left = track.fit(track.medium, place, x)
    if not track.medium.is_plain:
        straight, rest = track.fit(track.plain, place, x)
        if rest < _BETTER * left:
            track.give_up_the_model()
            return straight
    return found
