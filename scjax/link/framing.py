"""Bytes to the bits of frames and back: version 1 of the layout in ``docs/formats.md``."""

import hashlib
import zlib
from typing import NamedTuple

import numpy as np

_VERSION = b"scjax-frame-1"
_HEADER, _CHECK = 2, 4  # bytes
_LAST = 0x8000


class Contents(NamedTuple):
    """What a frame that passes its check holds."""

    data: bytes
    last: bool


def capacity(bits: int) -> int:
    """The bytes of data in a frame of so many information bits."""
    size = bits // 8 - _HEADER - _CHECK
    if not 0 < size < _LAST:
        raise ValueError(f"a frame needs from 56 to {8 * (_LAST + 5)} bits, got {bits}")
    return size


def pack(contents: Contents, index: int, bits: int) -> np.ndarray:
    """The bits of frame ``index``."""
    header = (_LAST * contents.last | len(contents.data)).to_bytes(_HEADER, "big")
    body = header + contents.data.ljust(capacity(bits), b"\0")
    frame = body + _check(body, index)
    return np.unpackbits(np.frombuffer(frame, np.uint8), count=bits) ^ _scrambler(index, bits)


def unpack(received: np.ndarray, index: int) -> Contents | None:
    """The inverse of `pack`; None if the frame fails its check."""
    bits = len(received)
    frame = np.packbits(received.astype(np.uint8) ^ _scrambler(index, bits)).tobytes()[: bits // 8]
    body, header = frame[:-_CHECK], int.from_bytes(frame[:_HEADER], "big")
    if frame[-_CHECK:] != _check(body, index):
        return None
    return Contents(body[_HEADER:][: header % _LAST], last=header >= _LAST)


def _check(body: bytes, index: int) -> bytes:
    return zlib.crc32(_VERSION + index.to_bytes(8, "big") + body).to_bytes(_CHECK, "big")


def _scrambler(index: int, bits: int) -> np.ndarray:
    """Makes any data look random, as the design's error rates assume."""
    stream = hashlib.shake_128(_VERSION + index.to_bytes(8, "big")).digest(-(-bits // 8))
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=bits)
