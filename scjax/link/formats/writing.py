"""Samples into a file of any format."""

import zipfile
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from scjax._support import checks
from scjax._support.text import PathLike, replacing
from scjax._support.units import dimensions
from scjax.link.formats import audio, radio
from scjax.link.formats.names import AUDIO, RAW, suffix_of
from scjax.link.recordings import Signal, integer_range


def has_preamble(format: str) -> bool:
    """Whether the format always gets one, as a file that may be played does."""
    return format in AUDIO


def write(
    path: PathLike, format: str, pieces: Iterable[np.ndarray], size: int, signal: Signal
) -> int:
    """Write ``size`` samples; returns how many real numbers among them were clipped."""
    dtype, clipped = np.dtype((RAW | AUDIO).get(format, "<f4")), 0
    parts, scale = dimensions(signal.channel), signal.full_scale(dtype.itemsize)

    if signal.largest and (dtype.kind == "f" or signal.largest > integer_range(dtype)[1]):
        raise ValueError(
            f"full_scale needs a format of integers that reach it, but this is {format}"
        )

    def numbers() -> Iterator[np.ndarray]:
        nonlocal clipped
        for piece in pieces:
            x = piece.view(piece.real.dtype).reshape(-1, parts)
            if dtype.kind != "f":
                (middle, half), limits = integer_range(dtype), np.iinfo(dtype)
                x = np.rint(x * ((signal.largest or half) / scale) + middle).astype(float)
                clipped += int(np.sum((x < limits.min) | (x > limits.max)))
                x = x.clip(limits.min, limits.max)
            yield (x / scale if format == "wav-float" else x).astype(dtype)

    if format == "sigmf":
        radio.write(path, numbers(), parts, signal.deviation is None)
        return 0
    with replacing(path) as file:
        if format in AUDIO:
            audio.write(file, format, numbers(), parts, size)
        elif format == "text":
            delimiter = {".csv": ",", ".tsv": "\t"}.get(suffix_of(path), " ")
            for x in numbers():
                np.savetxt(file, x, "%.9g", delimiter)
        elif format == "mat":
            _write_mat(file, numbers(), parts, size)
        elif format == "npy":
            _write_npy(file, numbers(), parts, size)
        elif format == "npz":
            with (
                zipfile.ZipFile(file, "w") as zipped,
                zipped.open("x.npy", "w", force_zip64=True) as member,
            ):
                _write_npy(member, numbers(), parts, size)
        else:
            file.writelines(x.tobytes() for x in numbers())
            if dtype.kind != "f" and size * parts % 2:  # a radio takes whole pairs
                file.write(np.array(integer_range(dtype)[0], dtype).tobytes())
    return clipped


def _write_npy(file: IO[bytes], numbers: Iterator[np.ndarray], parts: int, size: int) -> None:
    header = {"descr": "<f4" if parts == 1 else "<c8", "fortran_order": False, "shape": (size,)}
    np.lib.format.write_array_header_1_0(file, header)
    file.writelines(x.tobytes() for x in numbers)


def _write_mat(file: IO[bytes], numbers: Iterator[np.ndarray], parts: int, size: int) -> None:
    import scipy.io

    if 4 * parts * size >= 2**31:
        raise ValueError("a MATLAB file holds at most 2 GiB of samples; use .npy")
    checks.memory("a MATLAB file of these samples", 12 * parts * size)
    x = np.concatenate(list(numbers))
    scipy.io.savemat(file, {"x": x.view("<c8") if parts == 2 else x})
