"""Base matrices from and to files: ``.npy``, MATLAB ``.mat`` and text. Nothing is unpickled."""

import io
import os
import tokenize
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.text import PathLike, check_file, lines_of
from scjax.codes import check_size
from scjax.matrix_io.text import parse_matrix

MAX_BYTES = 2**29
MAX_TEXT_BYTES = 2**26
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, such as .npz or .xlsx; save the matrix as .npy or CSV",
    b"\xd0\xcf\x11\xe0": "an .xls workbook; save the sheet as CSV",
    b"\x89HDF": "an HDF5 file; in MATLAB, save with -v7",
    b"MATLAB 7.3": "an HDF5 file; in MATLAB, save with -v7",
    b"\x80": "a pickle, which is never loaded; use numpy.save",
    b"\x1f\x8b": "compressed; unpack it first",
}
_TEXT_DELIMITERS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}
SUFFIXES = (".npy", ".mat", *_TEXT_DELIMITERS)


def load_matrix(path: PathLike) -> np.ndarray:
    """The base matrix in a file, checked but not scaled; see `scale_to_power`.

    The kind of file is told from its contents. A ``.mat`` file must hold one matrix, or one named
    W. ``docs/formats.md`` lists the forms of text.
    """
    check_file(path, MAX_BYTES)
    with open(path, "rb") as file:
        start = file.read(16)
    try:
        for magic, kind in _NOT_TEXT.items():
            if start.startswith(magic):
                raise ValueError(f"it is {kind}")
        if start.startswith(b"\x93NUMPY"):
            W = _read_npy(path)
        elif start.startswith(b"MATLAB 5.0") or (Path(path).suffix == ".mat" and b"\0\0" in start):
            W = _read_mat(path)
        else:
            check_file(path, MAX_TEXT_BYTES)
            W = parse_matrix(lines_of(Path(path).read_bytes()))
        checks.base_matrix_values(W)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return np.atleast_2d(W)


def _check_header(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise ValueError(f"it holds {dtype} and not real numbers (objects are never unpickled)")
    if len(shape) > 2:
        raise ValueError(f"it holds an array of shape {shape}, not a matrix")
    check_size(*(1, 1, *shape)[-2:])


def _read_npy(path: PathLike) -> np.ndarray:
    npy = np.lib.format
    try:
        with open(path, "rb") as file:
            old = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                file
            )
    except (ValueError, EOFError, SyntaxError, TypeError, tokenize.TokenError):
        raise ValueError("its .npy header is damaged") from None
    _check_header(shape, dtype)
    return np.load(path, allow_pickle=False).astype(float)


def _read_mat(path: PathLike) -> np.ndarray:
    try:
        listed = scipy.io.whosmat(path, appendmat=False)
        others = ("char", "cell", "struct", "object", "function", "opaque")
        shapes = {name: shape for name, shape, kind in listed if kind not in others}
        names = [name for name, shape in shapes.items() if np.prod(shape) > 1] or list(shapes)
        if "W" not in shapes and len(names) != 1:
            raise ValueError(f"it holds {len(names)} matrices ({', '.join(names):.80}); name one W")
        name = "W" if "W" in shapes else names[0]
        _check_header(shapes[name], np.dtype(float))
        W = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    except (scipy.io.matlab.MatReadError, OSError, TypeError, LookupError, zlib.error) as error:
        raise ValueError(f"it is a damaged MATLAB file ({error})") from None
    if scipy.sparse.issparse(W):
        W = W.tocsc()
        W.check_format()
        W = W.toarray()
    _check_header(W.shape, W.dtype)
    return W.astype(float)


def check_suffix(path: PathLike) -> str:
    """The suffix of a file to be written, if it is one of `SUFFIXES`."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path}: the name of a matrix file must end in {', '.join(SUFFIXES)}")
    return suffix


def save_matrix(path: PathLike, W: ArrayLike) -> None:
    """Write a base matrix in the form that the suffix names, so that it loads back exactly.

    The suffixes are ``.npy``, ``.mat``, ``.txt``, ``.dat``, ``.csv`` and ``.tsv``. A file that is
    there already is replaced only once the new one is complete.
    """
    suffix, values, data = check_suffix(path), np.atleast_2d(np.asarray(W)), io.BytesIO()
    checks.base_matrix_values(values)
    values = values.astype(float)
    if suffix == ".npy":
        np.save(data, values)
    elif suffix == ".mat":
        scipy.io.savemat(data, {"W": values})
    else:
        for row in values.tolist():
            data.write(_TEXT_DELIMITERS[suffix].join(map(repr, row)).encode() + b"\n")
    partial = Path(f"{path}.{os.getpid()}.partial")
    try:
        partial.write_bytes(data.getvalue())
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None
