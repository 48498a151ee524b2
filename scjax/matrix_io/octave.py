"""Octave's own text format, in which what looks like comments describes the variables."""

import re

import numpy as np

from scjax.codes import check_size
from scjax.matrix_io.table import Row, to_array

_FIELD = re.compile(r"[#%] (name|type|rows|columns|ndims|nnz): (.*)")
_NOT_MATRICES = re.compile("string|struct|cell|function|class|null")


def is_octave(lines: list[str]) -> bool:
    """Whether a variable is announced as Octave does it."""
    fields = [match[1] for line in lines[:8] if (match := _FIELD.match(line))]
    return fields[:2] == ["name", "type"]


def read_octave(lines: list[str]) -> dict[str, np.ndarray]:
    """The numeric variables, or only W if that is one."""
    variables: list[tuple[dict[str, str], list[Row]]] = []
    for number, line in enumerate(lines, 1):
        if field := _FIELD.match(line):
            if field[1] == "name":
                variables.append(({"line": str(number), "type": ""}, []))
            variables[-1][0][field[1]] = field[2].strip()
        elif variables and line.strip() and not line.startswith(("#", "%")):
            variables[-1][1].append(Row(number, line.split()))
    numeric = [v for v in variables if not _NOT_MATRICES.search(v[0]["type"])]
    named = [v for v in numeric if v[0]["name"] == "W"]
    wanted = named or [v for v in numeric if "scalar" not in v[0]["type"]] or numeric
    return {f"{head['line']}/{head['name']}": _variable(head, rows) for head, rows in wanted}


def _variable(head: dict[str, str], rows: list[Row]) -> np.ndarray:
    kind, where = head["type"].removeprefix("global "), f"line {head['line']}"
    if not re.fullmatch(r"(sparse )?(float |bool |u?int\d+ )?(diagonal )?(matrix|scalar)", kind):
        raise ValueError(f"{where}: Octave's type {kind!r:.40} is not read; save a real matrix")
    sizes = [head.get("rows", "1"), head.get("columns", "1")]
    if "ndims" in head and rows:
        sizes, rows = rows[0].cells, rows[1:]
    if len(sizes) != 2 or not all(size.isdecimal() for size in sizes):
        raise ValueError(f"{where}: {head['name']} is not a matrix")
    Lr, Lc = map(int, sizes)
    check_size(Lr, Lc)
    W, values = np.zeros((Lr, Lc)), to_array(rows)
    if "sparse" in kind and (str(len(values)), values.shape[1]) == (head.get("nnz"), 3):
        r, c = values[:, :2].T - 1
        if ((r >= 0) & (r < Lr) & (c >= 0) & (c < Lc)).all():
            W[r.astype(int), c.astype(int)] = values[:, 2]
            return W
    elif "diagonal" in kind and values.size == min(Lr, Lc):
        np.fill_diagonal(W, values)
        return W
    elif "ndims" in head and values.size == W.size:
        return values.reshape(Lc, Lr).T
    elif "sparse" not in kind and values.shape == W.shape:
        return values
    raise ValueError(f"{where}: the entries of {head['name']} do not fit its size, {Lr}x{Lc}")
