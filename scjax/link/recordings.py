"""Samples in the files that audio and radio tools use; ``docs/formats.md`` lists them."""

import math
import os
import tempfile
import tokenize
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from scjax._support import checks
from scjax._support.text import PathLike, replacing
from scjax._support.units import dimensions
from scjax.codes import Code

RAW = {"f32": "<f4", "f64": "<f8", "cs16": "<i2", "cs8": "i1", "cu8": "u1"}  # of one real number
_WAV = {"wav": "<i2", "wav-float": "<f4"}
FORMATS = ("npy", *_WAV, "sigmf", *RAW)
_SUFFIXES = {
    **{f".{name}": name for name in FORMATS},
    **dict.fromkeys((".sigmf-data", ".sigmf-meta"), "sigmf"),
    **dict.fromkeys((".float64", ".cf64", ".fc64", ".c128", ".complex128"), "f64"),
    **dict.fromkeys((".sc16", ".ci16", ".s16"), "cs16"),
    **dict.fromkeys((".sc8", ".ci8", ".s8"), "cs8"),
    ".u8": "cu8",
}
_OF_CHANNEL = {
    "real": (".f32", ".float32"),
    "complex": (".cf32", ".c64", ".complex64", ".cfile", ".fc32", ".cf64", ".fc64", ".c128"),
}
_UNSUPPORTED = (".mp3", ".ogg", ".opus", ".flac", ".m4a", ".aac", ".wma", ".aif", ".aiff")
_SAMPLE_RATE = 48_000  # which a WAV file must state
_HEADROOM = {1: 4.0, 2: 5.0}  # standard deviations in the full scale, by the bytes of a number


class Recording(NamedTuple):
    """Samples that are read a stretch at a time, in double precision; NaN marks a missing one."""

    size: int
    read: Callable[[int, int], np.ndarray]  # from a start, at most a count


def format_of(path: PathLike, code: Code, format: str | None) -> str:
    """The format that is asked for; or that of the suffix, which is f32 if it is unknown."""
    if format is not None:
        checks.one_of("format", format, FORMATS)
        return format
    suffix = Path(path).suffix.lower()
    if suffix in _UNSUPPORTED:
        raise ValueError(f"{path}: {suffix[1:].upper()} is not supported; use WAV")
    if suffix in _OF_CHANNEL["complex" if code.channel == "real" else "real"]:
        own = "float32" if code.channel == "real" else "complex64"
        raise ValueError(f"{path}: the samples of this code are {own}")
    return _SUFFIXES.get(suffix, "f32")


def full_scale(code: Code, snr: float, width: int = 2) -> float:
    """The value that the largest integer stands for: far out for the strongest row block."""
    powers = np.asarray(code.W, float).mean(axis=1)
    return _HEADROOM[min(width, 2)] * math.sqrt(
        snr * powers.max() / powers.mean() / dimensions(code.channel)
    )


def write(
    path: PathLike, format: str, pieces: Iterable[np.ndarray], size: int, code: Code, snr: float
) -> int:
    """Write ``size`` samples; returns how many real numbers among them were clipped."""
    dtype, clipped = np.dtype((RAW | _WAV).get(format, "<f4")), 0
    parts, scale = dimensions(code.channel), full_scale(code, snr, dtype.itemsize)

    def numbers() -> Iterator[np.ndarray]:
        nonlocal clipped
        for piece in pieces:
            x = piece.view(piece.real.dtype).reshape(-1, parts)
            if dtype.kind != "f":
                (middle, half), limits = _range(dtype), np.iinfo(dtype)
                x = np.rint(x * (half / scale) + middle)
                clipped += int(np.sum((x < limits.min) | (x > limits.max)))
                x = x.clip(limits.min, limits.max)
            yield (x / scale if format == "wav-float" else x).astype(dtype)

    if format == "sigmf":
        _write_sigmf(Path(path), numbers(), parts)
        return 0
    with replacing(path) as file:
        if format in _WAV:
            _write_wav(file, numbers(), dtype, parts, size)
            return clipped
        if format == "npy":
            header = {"descr": "<f4" if parts == 1 else "<c8", "fortran_order": False}
            np.lib.format.write_array_header_1_0(file, header | {"shape": (size,)})
        file.writelines(x.tobytes() for x in numbers())
        if dtype.kind != "f" and size * parts % 2:  # a radio takes whole pairs
            file.write(np.array(_range(dtype)[0], dtype).tobytes())
    return clipped


def _range(dtype: np.dtype) -> tuple[float, int]:
    """The integer that stands for zero, and the distance from there to the full scale."""
    half = 2 ** (8 * dtype.itemsize - 1)
    return half - 0.5 if dtype.kind == "u" else 0, half


def _write_wav(file: BinaryIO, numbers: Any, dtype: np.dtype, parts: int, size: int) -> None:
    import soundfile

    kind = "RF64" if size * parts * dtype.itemsize > 2**32 - 2**10 else "WAV"
    subtype = "FLOAT" if dtype.kind == "f" else "PCM_16"
    try:
        with soundfile.SoundFile(
            file.fileno(), "w", _SAMPLE_RATE, parts, subtype, format=kind, closefd=False
        ) as wav:
            # SFC_SET_ADD_PEAK_CHUNK, off: that chunk holds the time of day.
            soundfile._snd.sf_command(wav._file, 0x1050, soundfile._ffi.NULL, 0)
            for x in numbers:
                wav.write(x)
    except (soundfile.SoundFileError, AssertionError) as error:
        raise OSError(0, f"the WAV file cannot be written ({error})") from None


def sigmf_pair(path: PathLike) -> list[Path]:
    """The files of the header and the samples that go with a name; none for an archive."""
    import sigmf

    if Path(path).suffix.lower() == ".sigmf":
        return []
    names = sigmf.sigmffile.get_sigmf_filenames(path)
    return [names["meta_fn"], names["data_fn"]]


def _write_sigmf(path: Path, numbers: Iterator[np.ndarray], parts: int) -> None:
    """An archive under the suffix .sigmf, and else a pair of files."""
    import sigmf

    described = {"core:datatype": "rc"[parts - 1] + "f32_le", "core:recorder": "scjax"}
    meta = sigmf.SigMFFile(global_info=described)
    meta.add_capture(0)
    if not (pair := sigmf_pair(path)):
        with tempfile.TemporaryDirectory(dir=path.parent) as folder, replacing(path) as file:
            with open(data := Path(folder, "samples.sigmf-data"), "wb") as samples:
                samples.writelines(x.tobytes() for x in numbers)
            meta.set_data_file(data)
            meta.archive(name=path.stem, fileobj=file)
        return
    with replacing(pair[0]) as header, replacing(pair[1]) as file:
        file.writelines(x.tobytes() for x in numbers)
        header.write(meta.dumps().encode())


def in_memory(samples: Any, code: Code) -> Recording:
    """A vector, row or column; a masked sample is missing."""
    y = samples if np.ma.isMaskedArray(samples) else checks.numpy("samples", samples)
    _check_array(y.shape, y.dtype, code)
    y, dtype = y.reshape(-1), float if code.channel == "real" else complex
    return Recording(len(y), lambda i, count: np.ma.filled(y[i : i + count].astype(dtype), np.nan))


def _check_array(shape: tuple[int, ...], dtype: np.dtype, code: Code) -> None:
    vector = len(shape) == 1 or (len(shape) == 2 and 1 in shape)
    if not vector or dtype.kind not in ("fiu" if code.channel == "real" else "c"):
        raise ValueError(
            f"this code needs one vector of {code.channel} samples, got {dtype} of shape {shape}"
        )


@contextmanager
def opened(path: PathLike, format: str | None, code: Code, snr: float) -> Iterator[Recording]:
    """The samples in a file, whose contents count before its suffix."""
    if format is not None:
        checks.one_of("format", format, FORMATS)
    with open(path, "rb") as file:
        start, size = file.read(2**14), os.fstat(file.fileno()).st_size
        described = (
            Path(path).suffix == ".sigmf-data" and Path(path).with_suffix(".sigmf-meta").exists()
        )
        if start.startswith(np.lib.format.MAGIC_PREFIX):
            format = "npy"
        elif start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE":
            format = "wav"
        elif start[257:262] == b"ustar":
            format = "sigmf"
        elif format is None and not described and _is_float32(start):
            format = "f32"  # release 0.2 wrote that under any suffix
            if Path(path).suffix.lower() not in (*_UNSUPPORTED, *_SUFFIXES):
                format_of(path, code, None)  # which refuses the suffix of the other channel
        format = format_of(path, code, format)
        if format in _WAV:
            with _wav(path, code, snr) as recording:
                yield recording
        elif format == "sigmf":
            yield _sigmf(path, code, snr)
        elif format == "npy":
            file.seek(0)
            yield _npy(file, path, size, code)
        else:
            yield _raw(file, np.dtype(RAW[format]), size, code, snr)


def _is_float32(start: bytes) -> bool:
    """Read as float32, other formats are mostly huge or tiny, or have one sign."""
    x = np.frombuffer(start[: len(start) // 4 * 4], "<f4")
    if not (x[::2].view("<u4") << 3).any():  # the low halves of float64 that came from float32
        return False
    with np.errstate(invalid="ignore"):
        shares = [np.sum(kind) / max(len(x), 1) for kind in (abs(x) < 1e7, x > 1e-7, x < -1e-7)]
    return bool(shares[0] > 0.97 and min(shares[1:]) > 0.25)


def _reader(file: BinaryIO, first: int, dtype: np.dtype, parts: int, size: int) -> Any:
    def read(start: int, count: int) -> np.ndarray:
        file.seek(first + start * parts * dtype.itemsize)
        data = file.read(max(min(count, size - start), 0) * parts * dtype.itemsize)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, dtype).astype(complex if dtype.kind == "c" else float)

    return read


def _raw(file: BinaryIO, dtype: np.dtype, size: int, code: Code, snr: float) -> Recording:
    parts = dimensions(code.channel)
    count, scale = size // (parts * dtype.itemsize), full_scale(code, snr, dtype.itemsize)
    numbers = _reader(file, 0, dtype, parts, count)

    def read(start: int, count: int) -> np.ndarray:
        x = numbers(start, count)
        if dtype.kind != "f":
            middle, half = _range(dtype)
            x = (x - middle) * (scale / half)
        return x.view(complex) if parts == 2 else x

    return Recording(count, read)


def _npy(file: BinaryIO, path: PathLike, size: int, code: Code) -> Recording:
    npy = np.lib.format
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise ValueError(f"{path} is not a .npy file, or its header is damaged") from None
    _check_array(shape, dtype, code)
    if size - file.tell() < (count := math.prod(shape)) * dtype.itemsize:
        raise ValueError(f"{path} is cut short")
    return Recording(count, _reader(file, file.tell(), dtype, 1, count))


@contextmanager
def _wav(path: PathLike, code: Code, snr: float) -> Iterator[Recording]:
    import soundfile

    try:
        wav = soundfile.SoundFile(path)
    except (soundfile.SoundFileError, TypeError) as error:
        raise ValueError(f"{path} is not a WAV file, or it is damaged ({error})") from None
    parts, scale = dimensions(code.channel), full_scale(code, snr)

    def read(start: int, count: int) -> np.ndarray:
        wav.seek(min(start, wav.frames))
        x = wav.read(count, always_2d=True) * scale
        return x[:, 0] + 1j * x[:, 1] if parts == 2 else x[:, 0]

    with wav:
        if wav.channels < parts:
            raise ValueError(f"{path} is mono, but a complex code needs two channels, I and Q")
        if wav.channels > parts:
            warnings.warn(
                f"{path} has {wav.channels} channels; read the first {parts}", stacklevel=1
            )
        yield Recording(wav.frames, read)


def _sigmf(path: PathLike, code: Code, snr: float) -> Recording:
    import sigmf

    try:
        is_archive = Path(path).suffix not in (".sigmf-data", ".sigmf-meta")
        load = sigmf.sigmffile.fromarchive if is_archive else sigmf.sigmffile.fromfile
        found = load(str(path), skip_checksum=True)
        kind = sigmf.sigmffile.dtype_info(found.get_global_field("core:datatype"))
        size, channels = found.sample_count, found.num_channels
        found.read_samples(0, 1)
    except Exception as error:  # the library has many ways to fail on a damaged file
        raise ValueError(f"{path} is not a whole SigMF recording ({error!s:.200})") from None
    if kind["is_complex"] != (code.channel == "complex") or channels != 1:
        raise ValueError(
            f"{path} has {channels} channels of {found.get_global_field('core:datatype')}, but "
            f"this code needs one of {code.channel} samples"
        )
    scale = full_scale(code, snr, kind["component_size"]) if kind["is_fixedpoint"] else 1.0
    dtype = complex if kind["is_complex"] else float

    def read(start: int, count: int) -> np.ndarray:
        count = min(count, size - start)
        return found.read_samples(start, count).astype(dtype) * scale if count > 0 else np.zeros(0)

    return Recording(size, read)
