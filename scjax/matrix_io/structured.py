"""Formats that have a library of their own. A reader returns the arrays that it finds, by name."""

import importlib
import io
import json
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from scjax.codes import check_size
from scjax.matrix_io.printed import Line
from scjax.matrix_io.table import Row, find_matrix, refuse_coordinates, to_array
from scjax.matrix_io.text import check_notes

Arrays = dict[str, Any]
_HARMLESS_KEYS = {"columns", "index"}  # beside "data", as pandas writes them


def check_header(shape: tuple[int, ...], dtype: Any) -> None:
    """Refuse what is no real matrix, or too large, before it is read."""
    if np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"it holds {dtype} and not real numbers (objects are never unpickled)")
    if len(shape) > 2:
        raise ValueError(f"it holds an array of shape {shape}, not a matrix")
    check_size(*(1, 1, *shape)[-2:])


def choose(arrays: Arrays) -> np.ndarray:
    """The array named W, or else the only one that is more than a number."""
    names = [name for name in arrays if name.rpartition("/")[2] == "W"]
    names = names or [name for name in arrays if np.prod(arrays[name].shape) > 1] or list(arrays)
    if len(names) != 1:
        listed = ", ".join(name.rpartition("/")[2] for name in names)
        raise ValueError(f"it holds {len(names)} matrices ({listed:.80}); name one W")
    W = arrays[names[0]]
    check_header(W.shape, W.dtype)
    if scipy.sparse.issparse(W):
        if hasattr(W, "check_format"):
            W.check_format(full_check=True)
        W = W.toarray()
    return np.asarray(W, float)


def read_npy(data: bytes) -> Arrays:
    """NumPy's ``.npy``."""
    npy, file = np.lib.format, io.BytesIO(data)
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except ValueError:
        raise ValueError("its .npy header is damaged") from None
    check_header(shape, dtype)
    return {"W": np.load(io.BytesIO(data), allow_pickle=False)}


def read_npz(data: bytes, archive: zipfile.ZipFile) -> Arrays:
    """From ``numpy.savez`` or ``scipy.sparse.save_npz``."""
    names = [name.removesuffix(".npy") for name in archive.namelist()]
    if {"format", "shape", "data"} <= set(names):
        return {"W": scipy.sparse.load_npz(io.BytesIO(data))}
    if "W" in names:
        return read_npy(archive.read("W.npy"))
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return {name: x for name, x in arrays.items() if x.dtype.kind not in "SU"}


def read_mat(data: bytes) -> Arrays:
    """MATLAB's formats up to ``-v7``."""

    def within(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from within(f"{name}/{field}", value.flat[0][field])
        elif value.dtype.kind in "biufc":
            yield name, value

    listed = {name: shape for name, shape, _ in scipy.io.whosmat(io.BytesIO(data))}
    names = ["W"] if "W" in listed else list(listed)
    for name in names:
        check_size(1, int(np.prod(listed[name], dtype=object)))
    variables = scipy.io.loadmat(io.BytesIO(data), variable_names=names)
    return dict(pair for name in names for pair in within(name, variables[name]))


def read_hdf5_mat(data: bytes) -> Arrays:
    """MATLAB's ``-v7.3``, which stores the transpose."""
    h5py, arrays = _library("h5py", "a MATLAB 7.3 file"), {}

    def values(dataset: Any) -> np.ndarray:
        check_size(1, dataset.size)
        if dataset.external or dataset.is_virtual:
            raise ValueError("it refers to other files")
        return np.asarray(dataset)

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or item.attrs.get("MATLAB_class") in (b"char", "char", b"cell"):
            return
        if "MATLAB_sparse" in item.attrs:
            parts = tuple(values(item[part]) for part in ("data", "ir", "jc"))
            shape = int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1
            arrays[name] = scipy.sparse.csc_array(parts, shape=shape)
        elif isinstance(item, h5py.Dataset) and "MATLAB_sparse" not in item.parent.attrs:
            arrays[name] = values(item).T

    with h5py.File(io.BytesIO(data)) as file:
        file.visititems(visit)
    return arrays


def read_xlsx(data: bytes) -> Arrays:
    """The sheet named W, or the only one in use."""
    book = _library("openpyxl", "an .xlsx workbook").load_workbook(io.BytesIO(data), data_only=True)
    sheets = [sheet for sheet in book if sheet.title == "W"]
    sheets = sheets or [
        sheet for sheet in book if sheet.calculate_dimension() != "A1:A1" or sheet["A1"].value
    ]
    if len(sheets) != 1:
        raise ValueError(f"it has {len(sheets)} sheets in use; name the one with the matrix W")
    check_size(sheets[0].max_row, sheets[0].max_column)
    cells = enumerate(sheets[0].iter_rows(values_only=True), 1)
    table = [Row(n, ["" if x is None else str(x).strip() for x in row]) for n, row in cells]
    titles, rows = find_matrix(table)
    check_notes([Line(n, " ".join(cells)) for n, cells in titles], (W := to_array(rows)).shape)
    return {"W": W}


def read_market(text: str) -> Arrays:
    """Matrix Market, dense or sparse."""
    data = text.strip().encode() + b"\n"
    rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(data))
    check_size(rows, columns)
    check_size(1, entries)
    for number, line in enumerate(text.splitlines(), 1):  # the library reads 37,5 as 37
        if not line.lstrip().startswith("%") and not re.fullmatch(r"[\d\s.eE+-]*", line):
            raise ValueError(f"line {number}: {line.strip()!r:.40} is not a line of numbers")
    return {"W": scipy.io.mmread(io.BytesIO(data))}


def read_json(text: str) -> Arrays | None:
    """Lists of rows, on their own or in objects; None if the text is not JSON."""

    def within(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
        if isinstance(value, dict) and "W" in value:
            yield from within("W", value["W"])
        elif (
            isinstance(value, dict)
            and "data" in value
            and value.keys() - {"data"} <= _HARMLESS_KEYS
        ):
            yield from within(name, value["data"])
        elif isinstance(value, dict):
            if unknown := value.keys() & {"data", "shape", "rows", "scale", "0"}:
                raise ValueError(
                    f"its key {min(unknown)!r} is not understood; store W as lists of rows"
                )
            for key, item in value.items():
                yield from within(f"{name}/{key}", item)
        elif isinstance(value, list):
            rows = [list(row.values()) if isinstance(row, dict) else row for row in value]
            if any(isinstance(row, dict) and list(row) != list(value[0]) for row in value):
                raise ValueError("its records have different keys")
            rows = rows if all(isinstance(row, list) for row in rows) else [rows]
            table = [Row(n, [json.dumps(x) for x in row]) for n, row in enumerate(rows, 1)]
            try:
                refuse_coordinates(
                    list(value[0]) if value and isinstance(value[0], dict) else [], table[:1]
                )
                yield name, to_array(table)
            except ValueError as error:
                if not all(isinstance(item, str) for item in value):
                    raise ValueError(str(error).replace("line", "row")) from None

    try:
        return dict(within("W", json.loads(text)))
    except json.JSONDecodeError as error:
        if re.match(r'{\s*"', text):  # which no other format starts with
            raise ValueError(f"it is not valid JSON: {error}") from None
        return None


def _library(name: str, what: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(f"it is {what}, which needs {name}: install scjax[files]") from None
