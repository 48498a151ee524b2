"""Sound files, through libsndfile."""

import io
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np

from scjax._support.units import dimensions
from scjax.link.formats.source import Source
from scjax.link.recordings import RATE, Recording

_LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC")


def write(
    file: IO[bytes], format: str, numbers: Iterator[np.ndarray], parts: int, size: int
) -> None:
    """As ``wav``, ``wav-float`` or ``flac``."""
    import soundfile

    subtype, width = ("FLOAT", 4) if format == "wav-float" else ("PCM_16", 2)
    kind = "FLAC" if format == "flac" else "RF64" if size * parts * width > 2**32 - 2**10 else "WAV"
    try:
        with soundfile.SoundFile(
            file.fileno(), "w", RATE, parts, subtype, format=kind, closefd=False
        ) as sound:
            # SFC_SET_ADD_PEAK_CHUNK, off: that chunk holds the time of day.
            soundfile._snd.sf_command(sound._file, 0x1050, soundfile._ffi.NULL, 0)
            for x in numbers:
                sound.write(x)
    except (soundfile.SoundFileError, AssertionError) as error:
        raise OSError(0, f"the {kind} file cannot be written ({error})") from None


def read(source: Source) -> list[Recording]:
    """Each channel, or for a complex code each pair."""
    import soundfile

    path, parts = source.path, dimensions(source.signal.channel)
    try:
        sound = source.stack.enter_context(soundfile.SoundFile(_Mended(source)))
    except soundfile.SoundFileError as error:
        cause = getattr(error, "error_string", error)
        raise ValueError(
            f"{path} is not a WAV file or another sound file that libsndfile reads, or it is "
            f"damaged ({cause})"
        ) from None
    lossy = f"{path} is compressed as {sound.subtype_info}, which changes the samples; record PCM"
    if sound.channels < parts:
        raise ValueError(f"{path} is mono, but a complex code needs two channels, I and Q")
    rate, doubt = sound.samplerate, lossy * (not sound.subtype.startswith(_LOSSLESS))
    sound = _unpacked(source, sound) if doubt or sound.format == "FLAC" else sound
    size, scale = sound.frames, source.signal.full_scale()

    def samples(first: int, start: int, count: int) -> np.ndarray:
        x = np.zeros((0, sound.channels))
        try:
            if start < size:
                sound.seek(start)
                x = sound.read(min(count, size - start), always_2d=True) * scale
        except soundfile.SoundFileError:
            raise ValueError(f"{path} is damaged after sample {start}") from None
        return x[:, first] + 1j * x[:, first + 1] if parts == 2 else x[:, first]

    def choice(first: int) -> str:
        which = f"channel {first + 1}" if parts == 1 else f"channels {first + 1} and {first + 2}"
        return f"{which} of {sound.channels}" * (sound.channels > parts)

    firsts = range(0, sound.channels - parts + 1, parts)
    return [Recording(size, partial(samples, i), choice(i), doubt, rate) for i in firsts]


def _unpacked(source: Source, sound: Any) -> Any:
    """As plain floats. A lossy file seeks inexactly, and a FLAC file may not tell its length."""
    import soundfile

    block = np.empty((2**16, sound.channels), np.float32)
    copy = source.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    place = soundfile._ffi.from_buffer("float[]", block)
    # `read` would seek after each block, which fails at such an end.
    while (count := soundfile._snd.sf_readf_float(sound._file, place, len(block))) > 0:
        copy.write(block[:count].tobytes())
    copy.seek(0)
    plain = soundfile.SoundFile(copy, "r", RATE, sound.channels, "FLOAT", format="RAW")
    return source.stack.enter_context(plain)


class _Mended(io.RawIOBase):
    """A file without its name, and with the sizes that a killed recorder did not get to write."""

    def __init__(self, source: Source) -> None:
        self._file, self._patches = source.file, _true_sizes(source.file, source.size)
        self._file.seek(0)
        self.seek, self.tell = self._file.seek, self._file.tell  # type: ignore[method-assign]

    def readinto(self, buffer: Any) -> int:
        first, data = self._file.tell(), bytearray(self._file.read(len(buffer)))
        for place, byte in self._patches.items():
            if first <= place < first + len(data):
                data[place - first] = byte
        buffer[: len(data)] = data
        return len(data)


def _true_sizes(file: IO[bytes], size: int) -> dict[int, int]:
    """New bytes by their place, if a WAV file's samples go on where its header says they end."""

    def chunk(place: int) -> tuple[bytes, int]:
        file.seek(place)
        name, length = struct.unpack("<4sI", file.read(8))
        return name, place + 8 + length + length % 2

    with suppress(struct.error):
        place = 12
        while chunk(0)[0] == b"RIFF" and (found := chunk(place))[0] != b"data":
            place = found[1]
        if chunk(0)[0] == b"RIFF":
            name, end = chunk(chunk(place)[1])
            if not (re.fullmatch(rb"[ -~]{4}", name) and end <= size + 1):
                sizes = {
                    at: struct.pack("<I", min(size - at - 4, 2**32 - 1)) for at in (4, place + 4)
                }
                return {at + i: byte for at, new in sizes.items() for i, byte in enumerate(new)}
    return {}
