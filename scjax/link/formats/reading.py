"""Telling what a file holds, by its contents before its suffix."""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from scjax._support import checks
from scjax._support.text import PathLike
from scjax.link.formats import arrays, audio, radio, raw
from scjax.link.formats.names import (
    AUDIO,
    FORMATS,
    PAIR,
    RAW,
    SUFFIXES,
    UNSUPPORTED,
    format_of,
    suffix_of,
)
from scjax.link.formats.source import Source
from scjax.link.recordings import Recording, Signal

_MARKS = {  # with which a file starts
    "npy": re.escape(np.lib.format.MAGIC_PREFIX),
    "wav": rb"(RIFF|RIFX|RF64)....WAVE|FORM....AIF|OggS\0"
    rb"|fLaC[\0\x80]|riff\.\x91|caff\0\x01|\.snd\0\0",
    "sigmf": rb".{257}ustar",
    "mat": rb"MATLAB \d\.\d MAT",
    "zip": rb"PK\x03\x04[\x0a-\x3f]",
}
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"\xfd7zXZ\0": lzma, b"BZh91AY": bz2}
_DAMAGE = (
    EOFError,
    NotImplementedError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@contextmanager
def opened(path: PathLike, format: str | None, signal: Signal) -> Iterator[list[Recording]]:
    """The ways in which a file may hold the samples, the likeliest first."""
    if format is not None:
        checks.one_of("format", format, FORMATS)
    with ExitStack() as stack:
        source = Source(Path(path), stack.enter_context(open(path, "rb")), signal, stack)
        try:
            found = _recordings(_unpacked(source), format)
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged, or cut short ({error!s:.200})") from None
        yield found


def read_files(path: PathLike) -> list[Path]:
    """The file; and for one of a SigMF pair, the others that go with it."""
    if (path := Path(path)).suffix not in PAIR:
        return [path]
    return [*map(path.with_suffix, PAIR), radio.data_file(path)]


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(2**14)
    file.seek(0)
    return start


def _unpacked(source: Source) -> Source:
    start = _start(source.file)
    for mark, packer in _PACKERS.items():
        if start.startswith(mark) and source.path.suffix != PAIR[1] and not raw.is_float32(start):
            return source._replace(file=source.spooled(packer.open(source.file)))
    return source


def _recordings(source: Source, asked: str | None) -> list[Recording]:
    path, start = source.path, _start(source.file)
    format = next((name for name, mark in _MARKS.items() if re.match(mark, start, re.S)), asked)
    described = path.suffix == PAIR[1] and os.path.exists(path.with_suffix(PAIR[0]))
    if format is None and not described:
        if raw.is_float32(start):  # earlier releases wrote that under any suffix
            if suffix_of(path) not in (*UNSUPPORTED, *SUFFIXES):
                format_of(
                    path, source.signal.channel, None
                )  # which refuses the suffix of the other channel
            return raw.guessed(source)
        if suffix_of(path) in UNSUPPORTED:  # for writing
            format = "wav"
        elif path.suffix not in PAIR and arrays.is_text(start):
            format = "text"
    if format is None and (format := format_of(path, source.signal.channel, None)) == "f32":
        return raw.guessed(source)
    if format == "zip":
        names = zipfile.ZipFile(source.file).namelist()
        format = "sigmf" if any(name.endswith(PAIR) for name in names) else "npz"
    if format in RAW:
        return [raw.read(source, format)]
    if format in AUDIO:
        return audio.read(source)
    return radio.read(source) if format == "sigmf" else arrays.READERS[str(format)](source)
