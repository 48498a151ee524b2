"""Going through the frames: which are lost, where samples slipped, and where the data end."""

import math
from contextlib import closing
from itertools import takewhile

from scjax.link import framing
from scjax.link.assembly import Assembly
from scjax.link.bare import probing
from scjax.link.bare.track import Track

_FAILED_SEARCHES = 3  # for a slip, after which lost frames are taken as they come


class Walk:
    """Hands every frame of a track to an assembly.

    Attributes:
        powers: of each frame that there is room for.
        slips: the frame in which samples were inserted, and how many; a negative number dropped.
        ended: whether the last frame is known for certain.
    """

    def __init__(self, track: Track, assembly: Assembly) -> None:
        self.track, self.assembly, self.slips = track, assembly, list[tuple[float, int]]()
        self.powers = [track.power(index) for index in range(track.count)]
        self._good, self._searches = -1, _FAILED_SEARCHES
        while self._run():
            pass
        self.ended = assembly.frames is not None
        if not self.ended:
            assembly.add(self._guessed_last(), None)

    def _run(self) -> bool:
        """From the last good frame on. Returns whether it stopped at a slip."""
        track, assembly = self.track, self.assembly
        rest = range(self._good + 1, len(self.powers))
        heard = [index for index in rest if track.is_heard(self.powers[index])]
        words = map(track.word, heard)
        with closing(track.modem.receive(words, track.medium.model, len(heard))) as decoded:
            for index, bits in zip(heard, decoded, strict=True):
                if index >= (assembly.frames or math.inf):
                    break
                if contents := framing.unpack(bits, index):
                    assembly.add(index, contents)
                    self._good = index
                elif index == self._good + 2 and self._searches:
                    if slip := probing.slip(track, index):
                        self.slips.append((index - 1, slip))
                        track.path = track.path._replace(start=track.path.start + slip)
                        self.powers[index:] = map(track.power, range(index, track.count))
                        return True
                    self._searches -= 1
        return False

    def _guessed_last(self) -> int:
        """The last frame was not seen. One more must have been sent, and any that look sent."""
        track, first = self.track, self._good + 1
        there = [i for i in range(first, track.count) if len(track.samples(i)) >= track.n / 2]
        if not there:
            raise probing.cut_short(self._good)
        if self._good < 0:
            return max((i for i in there if track.is_heard(self.powers[i])), default=there[-1])
        usual, spread = self.powers[self._good], 0.02 + 5 * math.sqrt(4 / track.n)
        # Whole frames of exact silence or NaN never left the computer, so they were wiped there.
        whole = (track.recording.size - track.path.start) % track.n == 0

        def looks_sent(index: int) -> bool:
            power = self.powers[index]
            return abs(power - usual) < spread * usual or (whole and not power)

        return max(takewhile(looks_sent, there[1:]), default=first)
