"""Bytes to the bits of frames and back, in the layouts of ``docs/formats.md``."""

import hashlib
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from scjax._support import checks
from scjax._support.units import Channel

LAYOUT, REPAIRED = 2, 3  # the usual one; and that of `repair`
_HEADER, _CHECK, _DIGEST = 2, 4, 8  # bytes
_LAST = 0x8000
FEWEST_BITS = 8 * (_HEADER + _CHECK + 1)


class Frame(NamedTuple):
    """What a link needs to know of a code: one codeword, or several of a short one."""

    n: int
    bits: int
    channel: Channel
    W: Any
    power: Any

    @property
    def rate(self) -> float:
        """Bits per channel use."""
        return self.bits / self.n


class Contents(NamedTuple):
    """What a frame that passes its check holds."""

    data: bytes  # with its padding, and in the last frame of layout 2 the digest
    last: bool
    number: int  # the rest of its header: a count of bytes, or a mark of its file
    layout: int

    @property
    def has_repair(self) -> bool:
        """Whether its file may arrive without its last frames."""
        return self.layout == REPAIRED


def capacity(bits: int) -> int:
    """The bytes of data in a frame of so many information bits."""
    size = bits // 8 - _HEADER - _CHECK
    if not 0 < size < _LAST:
        raise ValueError(f"a frame needs from {FEWEST_BITS} to {8 * (_LAST + 5)} bits, got {bits}")
    return size


def frames(size: int, bits: int, layout: int) -> int:
    """The frames that carry so many bytes."""
    checks.integer("layout", layout, 1, LAYOUT)
    return max(1, -(-(size + _digest_size(capacity(bits), layout)) // capacity(bits)))


class Outgoing:
    """A file is read twice: for its digest, of which every frame has a mark, and to be sent."""

    def __init__(self, file: Any) -> None:
        self.digest, self.size = hashlib.file_digest(file, "sha256").digest(), file.seek(0, 2)
        self._file, self._sent, self._left = file, hashlib.sha256(), self.size
        file.seek(0)

    def read(self, most: int) -> bytes:
        """Its next bytes."""
        self._sent.update(data := self._file.read(wanted := min(most, self._left)))
        self._left -= wanted
        if len(data) != wanted or (not self._left and self._sent.digest() != self.digest):
            raise ValueError("the file changed while it was read")
        return data


def cut(source: Outgoing, bits: int, layout: int) -> Iterator[Contents]:
    """The frames of a file."""
    room, count = capacity(bits), frames(source.size, bits, layout)
    digest = source.digest[: _digest_size(room, layout)]
    for index in range(count):
        left, data = source.size - index * room, source.read(room)
        if index == count - 1:
            yield Contents(
                data.ljust(room - len(digest), b"\0") + digest, True, left + len(digest), layout
            )
        else:
            number = mark(digest) if digest else room
            yield Contents(data.ljust(room, b"\0"), False, number, layout)


class Assembly:
    """Writes frames to a sink in order, and sees that they have the marks of one file.

    Attributes:
        digest: the start of the file's SHA-256, once the last frame has told it.
    """

    def __init__(self, sink: BinaryIO, bits: int) -> None:
        self.sink, self.room, self.size = sink, capacity(bits), 0
        self._marks: dict[tuple[int, int | None], int] = {}  # a layout and mark's first frame
        self.digest: bytes | None = None
        self._held = b""

    def add(self, index: int, contents: Contents | None) -> None:
        """The next frame; None stands for a lost one, which becomes zeros."""
        if contents is None:
            contents = Contents(bytes(self.room), False, 0, 0)
        data, last, number, layout = contents
        digest = data[self.room - _digest_size(self.room, layout) :]
        if layout:
            self._marks.setdefault((layout, mark_of(contents)), index)
        if len(self._marks) > 1:
            first, other = self._marks.values()
            raise ValueError(f"frames {first} and {other} are of different files")
        if not last:
            self._write(self._held)
            self._held = data  # since the last frame may say that its end is padding
            return
        self._write((self._held + data)[: len(self._held) + number - len(digest)])
        self._held, self.digest = b"", digest

    def close(self) -> None:
        """After the final `add`."""
        self._write(self._held)

    def _write(self, data: bytes) -> None:
        self.size += self.sink.write(data)


def pack(contents: Contents, index: int, bits: int) -> np.ndarray:
    """The bits of frame ``index``."""
    tag = _tag(contents.layout, index)
    body = (_LAST * contents.last | contents.number).to_bytes(_HEADER, "big") + contents.data
    frame = body + _check(body, tag)
    return np.unpackbits(np.frombuffer(frame, np.uint8), count=bits) ^ _scrambler(tag, bits)


def unpack(received: np.ndarray, index: int) -> Contents | None:
    """The inverse of `pack`; None if the frame fails the check of every layout."""
    bits = len(received)
    for layout in (LAYOUT, REPAIRED, 1):
        tag = _tag(layout, index)
        frame = np.packbits(received.astype(np.uint8) ^ _scrambler(tag, bits)).tobytes()[
            : bits // 8
        ]
        body, header = frame[:-_CHECK], int.from_bytes(frame[:_HEADER], "big")
        if frame[-_CHECK:] == _check(body, tag):
            return Contents(body[_HEADER:], header >= _LAST, header % _LAST, layout)
    return None


def _digest_size(room: int, layout: int) -> int:
    return min(_DIGEST, room) if layout > 1 else 0


def mark(digest: bytes) -> int:
    """What every frame of one file carries."""
    return int.from_bytes(digest[:2], "big") % _LAST


def mark_of(contents: Contents) -> int | None:
    """That of a frame's file; layout 1 has none."""
    data, last, number, layout = contents
    if last and layout == LAYOUT:
        return mark(data[-_digest_size(len(data), layout) :])
    return None if layout == 1 else number


def may_be_of(contents: Contents, digest: bytes) -> bool:
    """Whether a frame has the mark of the file with this digest, as far as it has room for one."""
    return mark_of(contents) in (None, mark(digest[: len(contents.data)]))


def _tag(layout: int, index: int) -> bytes:
    return b"scjax-frame-%d" % layout + index.to_bytes(8, "big")


def _check(body: bytes, tag: bytes) -> bytes:
    return zlib.crc32(tag + body).to_bytes(_CHECK, "big")


def _scrambler(tag: bytes, bits: int) -> np.ndarray:
    """Makes any data look random, as the design's error rates assume."""
    stream = hashlib.shake_128(tag).digest(-(-bits // 8))
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=bits)
