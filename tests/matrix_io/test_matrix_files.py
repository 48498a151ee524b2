import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import scjax
from scjax.matrix_io.files import SUFFIXES

W = np.array([[1.5, 0, 7], [2, 30.25, 0], [0, 4, 0.5]])
PLAIN = "1.5,0,7\n2,30.25,0\n0,4,0.5\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "W.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        return scjax.load_matrix(tmp_path / "W.csv")

    return load


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("matrix", [W / 7, [[1, 2, 3]], [[1], [2], [3]], [[1, 2], [2, 1], [3, 5]]])
def test_what_is_saved_loads_back_exactly(tmp_path, suffix, matrix):
    scjax.save_matrix(tmp_path / f"W{suffix}", matrix)
    assert np.array_equal(scjax.load_matrix(tmp_path / f"W{suffix}"), matrix)


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.rstrip(),
        *(PLAIN.replace(",", gap) for gap in ("\t", " ", "   ", ", ", " , ", ";")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", ";\n", " # note\n")),
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(EUROPEAN.replace(";", gap) for gap in (";", "\t", " ")),
        *(
            top + PLAIN
            for top in ("# a, b\n", "% 1 2\n", "Band 6, tuned\n", "W,,\n,,\n", "a,b,c\n")
        ),
        "Größe\n".encode("cp1252") + EUROPEAN.encode(),
        '"1,5","0","7"\n"2","30,25","0"\n"0","4","0,5"\n',
        "sep=;\n" + EUROPEAN,
        ",,,\n,1.5,0,7\n,2,30.25,0\n,0,4,0.5\n",
        "row,a,b,c\n1,1.5,0,7\n2,2,30.25,0\n3,0,4,0.5\n",
        "W,c1,c2,c3\nr1,1.5,0,7\nr2,2,30.25,0\nr3,0,4,0.5\n",
        pd.DataFrame(W).to_csv(),
        pd.DataFrame(W, columns=list("abc")).to_csv(sep=";", decimal=","),
        pd.DataFrame(W, columns=list("abc")).to_string(),
        "W = [1.5 0 7; 2 30.25 0\n 0, 4, .5];",
        "W =\n\n   1.5000   0   7.0000\n   2.0000  30.2500   0\n   0   4.0000   0.5000\n",
        str(W),
        repr(W),
        str(W.tolist()),
        np.array2string(W, max_line_width=16),
    ],
)
def test_text_as_people_have_it(load, data):
    assert np.array_equal(load(data), W)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no numbers"),
        ("1,2\n3\n4,5\n", "line 2"),
        ("5,2\n3,x\n", "line 2: 'x' is not a number"),
        ("5,2O,1\n3,4,1\n", "line 1: '2O' is not a number"),
        ("5,,2\n3,4,5\n", "line 1"),
        ("5,2\n3,-4\n", "line 2: W must be finite and not negative"),
        ("5,nan\n3,4\n", "line 1: W must be finite"),
        ("5,0\n3,0\n", "all-zero column"),
        ("1,234;5\n2;7\n", "line 1: the comma in '1,234' could mark decimals or thousands"),
        ("1,5\n2,05\n", "line 2: the commas could mark decimals"),
        ("0,1,2\n" + PLAIN, "line 1: this row counts up"),
        ("a,b,c\n5,6,\n7,8,\n", "line 2: nothing under the heading 'c'"),
        ("1,5.5,6\n2,7,8\n3,9,4\n", "line 1: the first column counts up"),
        ("[[5 2]\n [3 4]\n", "brackets"),
        (b"PK\x03\x04", "damaged"),
        (b"MATLAB 7.3 MAT-file", "damaged"),
        (b"MATLAB 5.0 MAT-file", "damaged"),
        (b"\x93NUMPY\x01\x00\x02\x00{(", "damaged"),
        (pickle.dumps(W), "pickle"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(load, data, cause):
    with pytest.raises(ValueError, match=cause):
        load(data)


def test_a_small_matrix_of_integers_may_count_up(load):
    assert load("1 2 3\n2 5 6\n3 8 9").tolist() == [[1, 2, 3], [2, 5, 6], [3, 8, 9]]


def test_npy_files_are_not_unpickled_or_allocated_for(tmp_path):
    path = tmp_path / "W.npy"
    np.save(path, np.array([[{}]], object))
    with pytest.raises(ValueError, match="never unpickled"):
        scjax.load_matrix(path)
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="past the limit"):
        scjax.load_matrix(path)


def test_the_matrix_is_found_in_a_matlab_workspace(tmp_path):
    path = tmp_path / "W.mat"
    for variables in (
        {"B": W, "omega": 2, "note": "x"},
        {"W": scipy.sparse.csc_array(W), "V": 2 * W},
    ):
        scipy.io.savemat(path, variables, do_compression=True)
        assert np.array_equal(scjax.load_matrix(path), W)
    scipy.io.savemat(path, {"A": W, "B": W})
    with pytest.raises(ValueError, match=r"2 matrices \(A, B\)"):
        scjax.load_matrix(path)
