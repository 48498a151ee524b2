"""Matrices as common tools write them. Those of MATLAB, Octave, R and Julia are typed."""

import gzip
import io
import json
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import scjax
from scjax.matrix_io.text import read_text

B = np.array([[37.5, 0, 0], [12.0, 37.5, 0], [0, 12.0, 37.5], [0, 0, 12.0]])
ROWS = "37.5 0 0\n12 37.5 0\n0 12 37.5\n0 0 12\n"
TRIPLETS = "1 1 37.5\n2 1 12\n2 2 37.5\n3 2 12\n3 3 37.5\n4 3 12\n"
OCTAVE = "# Created by Octave 8.4.0\n# name: W\n# type: {}\n# rows: 4\n# columns: 3\n{}\n\n"
VECTOR = np.linspace(17.64705882, 1.76470588, 12)


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def matlab_73(file, sparse):
    with h5py.File(file, "w", userblock_size=512) as saved:
        saved["omega"] = [[2.0]]
        if sparse:
            W, group = scipy.sparse.csc_array(B), saved.create_group("W")
            group.attrs["MATLAB_sparse"] = 4
            group["data"], group["ir"], group["jc"] = W.data, W.indices, W.indptr
        else:
            saved["base"] = B.T
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "W").write_bytes(data.encode() if isinstance(data, str) else data)
        return scjax.load_matrix(tmp_path / "W")

    return load


READ = {
    "Matrix Market": written(scipy.io.mmwrite, B),
    "Matrix Market, sparse": written(scipy.io.mmwrite, scipy.sparse.coo_array(B)),
    "npz": written(np.savez, B),
    "npz, named": written(np.savez_compressed, W=B, V=B.T),
    "npz, sparse": written(scipy.sparse.save_npz, scipy.sparse.csr_array(B)),
    "gzip": gzip.compress(ROWS.encode()),
    "struct": written(scipy.io.savemat, {"code": {"W": B, "n": 5, "note": "x"}}),
    "MATLAB 7.3": written(matlab_73, False),
    "MATLAB 7.3, sparse": written(matlab_73, True),
    "xlsx": written(pd.DataFrame(B).to_excel),
    "JSON": json.dumps({"rates": [1, 2], "W": B.tolist()}, indent=2),
    "JSON, split": pd.DataFrame(B).to_json(orient="split"),
    "JSON, records": pd.DataFrame(B).to_json(orient="records"),
    "pandas, no index": pd.DataFrame(B).to_csv(index=False),
    "pandas, no header": pd.DataFrame(B).to_csv(header=False),
    "Markdown": "| a | b | c |\n|---|---|---:|\n| "
    + ROWS.replace(" ", " | ").replace("\n", " |\n| ")[:-2],
    "LaTeX": "$W = \\begin{bmatrix}\n"
    + ROWS.replace(" ", " & ").replace("\n", "\\\\\n")
    + "\\end{bmatrix}$",
    "Octave": OCTAVE.format("matrix", ROWS) + OCTAVE.format("matrix", ROWS).replace(": W", ": p"),
    "Octave, sparse": OCTAVE.format("sparse matrix\n# nnz: 6", TRIPLETS),
    "MATLAB, factor": "W =\n\n   1.0e+01 *\n\n3.75 0 0\n1.2 3.75 0\n0 1.2 3.75\n0 0 1.2\n",
    "MATLAB, pages": "W =\n Columns 1 through 2\n37.5 0\n12 37.5\n0 12\n0 0\n Column 3\n"
    "0\n0\n37.5\n12\n",
    "MATLAB, script": f"omega = 2;\np = [1 2];\nW = [37.5 0 ...\n{ROWS[7:]}];\n",
    "R": "  [,1] [,2] [,3]\n"
    + "".join(f"[{i},] {row}\n" for i, row in enumerate(ROWS.splitlines(), 1)),
    "Julia": "4×3 Matrix{Float64}:\n" + ROWS,
    "Mathematica": str(B.tolist()).replace("[", "{").replace("]", "}"),
    "JAX": "Array(" + str(B.tolist()).replace("], ", "],\n ") + ", dtype=float32)",
    "a true size": "# shape: (4, 3)\n" + ROWS,
}


@pytest.mark.parametrize("name", READ)
def test_read(name, load):
    assert_allclose(load(READ[name]), B)


@pytest.mark.parametrize(
    "text", [str(VECTOR), repr(VECTOR), "[1] 1 2\n[3] 3 4", "2-element Vector{Int64}:\n 1\n 2"]
)
def test_a_printed_vector_is_one_row(text, load):
    assert load(text).shape in ((1, 12), (1, 4), (1, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TRIPLETS, "row, column and value"),
        ("row,col,value\n0,0,1.5\n1,1,2.5\n", "row, column and value"),
        ("(1,1) 37.5\n(2,1) 12\n", "line 1"),
        ("# transposed\n" + ROWS, "'transpos' may change"),
        ("Powers in dB\n" + ROWS, "'in dB' may change"),
        ("# scale = 1000\n" + ROWS, "may change"),
        ("# shape: (2, 6)\n" + ROWS, "size as 2x6, but the numbers form 4x3"),
        ("4 3\n" + ROWS, "line 2: 3 entries"),
        ("2 2\n1.5 3\n4 7.5\n", "could be the size of W"),
        (ROWS + "\n" + ROWS, "line 6: a second matrix"),
        ("# W\n" + ROWS + "# p\n1.5 2 3\n", "line 7: a second matrix"),
        ("A = [1 2]\nB = [3 4]\n", "line 2: a second matrix"),
        ("W = [1 2; 3 4]';", "is not understood"),
        ("np.array([[1, 2], [3, 4]]).T", "is not understood"),
        ("W = [1 2; 3 4];\nW = 2 * W;", "line 2"),
        ("\\frac{1}{2}\\begin{bmatrix}1 & 2\\end{bmatrix}", "is not understood"),
        ("W = [1, 2,\n 3, 4]", "one row in Python and several in MATLAB"),
        (str(np.ones((2, 2, 2))), "more than two dimensions"),
        (str(np.ones((40, 40))), "'...' is not a number"),
        ("a,1.5,2\nb,2.5,3\nTotal,4,5\n", "line 3: the row 'Total'"),
        ("a,1.5,2\nb,2.5,3\nYhteensä,4,5\n", "line 3: the row 'Yhteensä'"),
        ("a,b,Sum\n1.5,2,3.5\n", "the column 'Sum'"),
        ("40;0\n40;1.500\n", "line 2: the point in '1.500'"),
        ("37.5,,\n37.5,37.5,\n,37.5,37.5\n", "line 1: the cells from column 2 on are blank"),
        ('{"W": [[1, 2], [3, 4]],}', "not valid JSON"),
        (pd.DataFrame(B).to_json(), "is not understood"),
        (json.dumps({"shape": [2, 2], "data": [1, 2, 3, 4]}), "is not understood"),
        (OCTAVE.format("complex matrix", ROWS), "type 'complex matrix'"),
        (OCTAVE.format("matrix", ROWS[9:]), "do not fit its size"),
        ("%%MatrixMarket matrix array real general\n1 1\n37,5\n", "line 3"),
        ("%%MatrixMarket matrix coordinate real general\n99999 99999 0\n", "past the limit"),
    ],
)
def test_what_could_change_the_meaning_is_never_dropped(text, cause, load):
    with pytest.raises(ValueError, match=cause):
        load(text)


@pytest.mark.filterwarnings("error")
def test_one_column_of_text_is_refused_unless_it_is_marked(load, tmp_path):
    with pytest.raises(ValueError, match=r"write it as one row; else .* '# 3 x 1'"):
        load("8.5\n4.25\n2\n")
    assert load("# 3 x 1\n8.5\n4.25\n2\n").shape == (3, 1)
    scjax.save_matrix(tmp_path / "W.txt", [[8.5], [4.25], [2]])
    assert scjax.load_matrix(tmp_path / "W.txt").shape == (3, 1)


def test_a_missing_library_is_named_with_its_extra(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r"needs openpyxl: install scjax\[files\]"):
        load(READ["xlsx"])


PIECES = [
    *'019.,; \t"[]{}()#%-e&|\n\n²',
    *(
        "W =",
        "...",
        "\\\\",
        "\\begin{array}",
        "\\end{array}",
        "Column 1",
        "1.0e+03 *",
        "[,1]",
        "[1] ",
    ),
    *("array(", "2×2 Matrix{Int}:", "---", "Total", "37.5", "1 2"),
]


@settings(max_examples=3000)
@given(st.lists(st.sampled_from(PIECES), max_size=14))
def test_any_text_gives_a_matrix_or_a_value_error(pieces):
    try:
        matrix = read_text("".join(pieces).split("\n"))[0]
    except ValueError as error:
        assert str(error).startswith(("line", "it holds"))
    else:
        assert matrix.ndim == 2


def test_bracketed_text_of_many_lines():
    assert read_text(["[[1 2]", *[" [3 4]"] * 99_998, " [5 6]]"])[0].shape == (100_000, 2)
