"""Files through a link, in bounded memory. Samples are ``.npy``, or raw for radio tools."""

import os
import tokenize
from pathlib import Path
from typing import BinaryIO

import numpy as np

from scjax._support.text import PathLike, check_file, replacing
from scjax.link.catalogue import NamedCode
from scjax.link.modem import FramesLost, Modem, Received

_NAMED = {"f": (".f32", ".float32"), "c": (".cf32", ".c64", ".complex64", ".cfile", ".fc32")}


def encode_file(
    path: PathLike, code: NamedCode | str, out: PathLike, *, seed: int = 0, progress: bool = True
) -> int:
    """`encode_bytes` from file to file; returns the number of frames.

    Unless ``out`` ends in ``.npy``, it gets raw little-endian float32, or complex64 for a complex
    code.
    """
    _check_paths(path, out)
    modem, size = Modem(code, seed, progress), os.path.getsize(path)
    dtype, frames = _raw_dtype(modem, out), modem.frames(size)
    with open(path, "rb") as source, replacing(out) as sink:
        if Path(out).suffix.lower() == ".npy":
            header = {"descr": dtype.str, "fortran_order": False, "shape": (frames * modem.code.n,)}
            np.lib.format.write_array_header_1_0(sink, header)
        for samples in modem.send(source, size):
            sink.write(samples.astype(dtype).tobytes())
    return frames


def decode_file(
    path: PathLike,
    code: NamedCode | str,
    out: PathLike,
    *,
    seed: int = 0,
    noise_var: float = 1.0,
    partial: bool = False,
    progress: bool = True,
) -> Received:
    """`decode_bytes` from file to file. After an error, or `FramesLost`, nothing is written."""
    _check_paths(path, out)
    modem = Modem(code, seed, progress)
    with open(path, "rb") as source, replacing(out) as sink:
        dtype, samples = _read_header(modem, source, path)
        start, width = source.tell(), modem.code.n * dtype.itemsize

        def frame(index: int) -> np.ndarray:
            source.seek(start + index * width)
            return np.frombuffer(source.read(width), dtype).astype(modem.dtype)

        found = modem.receive(frame, samples, noise_var, sink)
        if found.lost and not partial:
            raise FramesLost(found)
    return found


def _check_paths(path: PathLike, out: PathLike) -> None:
    check_file(path, 2**62)
    if Path(out).exists():
        check_file(out, 2**62)
        if Path(out).samefile(path):
            raise ValueError(f"{out} is the input; choose another name")


def _raw_dtype(modem: Modem, path: PathLike) -> np.dtype:
    if Path(path).suffix.lower() in _NAMED["f" if modem.dtype.kind == "c" else "c"]:
        raise ValueError(f"{path}: the samples of {modem.named.name} are {modem.dtype}")
    return modem.dtype.newbyteorder("<")


def _read_header(modem: Modem, file: BinaryIO, path: PathLike) -> tuple[np.dtype, int]:
    """The type and number of the samples that follow."""
    npy, size = np.lib.format, os.path.getsize(path)
    is_npy = file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX
    file.seek(0)
    if is_npy or Path(path).suffix.lower() == ".npy":
        try:
            old = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                file
            )
        except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
            raise ValueError(f"{path} is not a .npy file, or its header is damaged") from None
    else:
        dtype = _raw_dtype(modem, path)
        shape = (-(-size // dtype.itemsize),)
    modem.check_samples(shape, dtype)
    if size - file.tell() < shape[0] * dtype.itemsize:
        raise ValueError(f"{path} is cut short")
    return dtype, shape[0]
