"""What the first and the last symbol say of a sending."""

import struct
import zlib
from typing import NamedTuple, Self

import numpy as np

from scjax.link.waveform.grid import Grid

_FIELDS = struct.Struct(">IQ4sII4s")
_BITS = 8 * (_FIELDS.size + 4)


class Header(NamedTuple):
    """With it, a failure can be told from a wrong code, and one file from another."""

    frames: int
    size: int  # of the file
    digest: bytes  # the start of the file's SHA-256
    n: int
    bits: int
    fingerprint: bytes  # of the codebook

    def points(self, grid: Grid) -> np.ndarray:
        """Its bits and their CRC, again and again."""
        fields = _FIELDS.pack(*self)
        bits = np.unpackbits(np.frombuffer(fields + zlib.crc32(fields).to_bytes(4, "big"), "u1"))
        return np.resize(1.0 - 2 * bits, grid.room) * grid.points("header", grid.room)

    @classmethod
    def read(cls, grid: Grid, z: np.ndarray, variances: np.ndarray) -> Self | None:
        """From a symbol's data; None if it is no header."""
        soft = (z * grid.points("header", grid.room).conj()).real / (variances + 0.01)
        whole = np.packbits(np.bincount(np.arange(grid.room) % _BITS, soft) < 0).tobytes()
        if zlib.crc32(whole[:-4]).to_bytes(4, "big") != whole[-4:]:
            return None
        return cls(*_FIELDS.unpack(whole[:-4]))
