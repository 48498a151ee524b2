"""Base matrices from and to files. The kind of file is told from its contents."""

from __future__ import annotations

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import scipy

from scjax._support import checks
from scjax._support.text import PathLike, check_file, lines_of, replacing
from scjax.codes import AnyMatrix
from scjax.matrix_io import structured
from scjax.matrix_io.octave import is_octave, read_octave
from scjax.matrix_io.text import read_text

MAX_BYTES = 2**29
MAX_TEXT_BYTES = 2**26
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook; save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file, which does not say which way a matrix lies; save it as .npy or .mat",
    b"Octave-1-": "in Octave's binary format; save it with -v7",
    b"\x80": "a pickle, which is never loaded; use numpy.save",
    b"PAR1": "a Parquet file; save the matrix as .npy or CSV",
}
_TEXT_DELIMITERS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}
SUFFIXES = (".npy", ".mat", *_TEXT_DELIMITERS)


def load_matrix(path: PathLike) -> np.ndarray:
    """The base matrix in a file, checked but not scaled; see `scale_to_power`.

    A file with several variables must hold one matrix, or one named W. Nothing is unpickled.
    ``docs/formats.md`` lists the formats.
    """
    check_file(path, MAX_BYTES)
    data = Path(path).read_bytes()
    try:
        W, oriented = _read(data, Path(path).suffix.lower())
        checks.base_matrix_values(W)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise ValueError(f"{path}: it is damaged ({type(error).__name__}: {error})") from error
    W = np.atleast_2d(W)
    if W.shape[1] == 1 < len(W) and not oriented:
        raise ValueError(
            f"{path} has one column, which could be {len(W)} row blocks or a power allocation. For "
            f"an allocation, write it as one row; else save it as text with the line "
            f"'{_size_line(W)}' first"
        )
    return W


def _read(data: bytes, suffix: str) -> tuple[np.ndarray, bool]:
    """The matrix, and whether the file says which way it lies."""
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
        _check_length(len(data), MAX_TEXT_BYTES)
    for magic, kind in _NOT_READ.items():
        if data.startswith(magic):
            raise ValueError(f"it is {kind}")
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_length(sum(member.file_size for member in archive.infolist()), MAX_BYTES)
        if "xl/workbook.xml" in archive.namelist():
            return structured.choose(structured.read_xlsx(data)), False
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise ValueError("it is a zip archive, but neither .npz nor .xlsx")
        arrays = structured.read_npz(data, archive)
    elif data.startswith(b"\x93NUMPY"):
        arrays = structured.read_npy(data)
    elif data.startswith(b"MATLAB 7.3"):
        arrays = structured.read_hdf5_mat(data)
    elif data.startswith(b"MATLAB 5.0") or (suffix == ".mat" and b"\0\0" in data[:16]):
        arrays = structured.read_mat(data)
    else:
        _check_length(len(data), MAX_TEXT_BYTES)
        return _read_lines(lines_of(data))
    return structured.choose(arrays), True


def _read_lines(lines: list[str]) -> tuple[np.ndarray, bool]:
    text = "\n".join(lines).lstrip()
    if "%matrixmarket" in text[:1000].lower():
        return structured.choose(structured.read_market(text)), True
    if is_octave(lines):
        return structured.choose(read_octave(lines)), True
    if text.startswith(("[", "{")) and (arrays := structured.read_json(text)) is not None:
        return structured.choose(arrays), True
    return read_text(lines)


def _check_length(length: int, limit: int) -> None:
    if length > limit:
        raise ValueError(f"it is larger than the limit of {limit // 2**20} MiB")


def _size_line(W: np.ndarray) -> str:
    return f"# {W.shape[0]} x {W.shape[1]}"


def check_suffix(path: PathLike) -> str:
    """The suffix of a file to be written, if it is one of `SUFFIXES`."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path}: the name of a matrix file must end in {', '.join(SUFFIXES)}")
    return suffix


def save_matrix(path: PathLike, W: AnyMatrix) -> None:
    """Write a base matrix in the form that the suffix names, so that it loads back exactly.

    The suffixes are ``.npy``, ``.mat``, ``.txt``, ``.dat``, ``.csv`` and ``.tsv``. A file that is
    there already is replaced only once the new one is complete.
    """
    suffix, data = check_suffix(path), io.BytesIO()
    values = np.atleast_2d(checks.numpy("W", checks.matrix_of(W)))
    checks.base_matrix_values(values)
    values = values.astype(float)
    if suffix == ".npy":
        np.save(data, values)
    elif suffix == ".mat":
        scipy.io.savemat(data, {"W": values})
    else:
        if values.shape[1] == 1 < len(values):  # else it could be a row that was written downward
            data.write(_size_line(values).encode() + b"\n")
        for row in values.tolist():
            data.write(_TEXT_DELIMITERS[suffix].join(map(repr, row)).encode() + b"\n")
    with replacing(path) as file:
        file.write(data.getvalue())
