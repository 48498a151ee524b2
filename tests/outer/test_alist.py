import json
import textwrap

import numpy as np
import pytest
from fields import TREE, matrix_of, reference_field
from running import ROOT

import scjax
from scjax.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ALIST = (ROOT / "tests/release/data/655913c/H.alist").read_text()  # of TREE
H = np.array(
    [[1, 2, 3, 0], [0, 7, 4, 6]]
)  # over GF(8), where 1, 2, 3, 7, 4, 6 are α^(0, 1, 3, 5, 2, 4)
HEAD = "4 2 8\n\n1 2 2 1\n3 3\n"
BY_CHECKS = "1 0  2 1  3 3\n2 5  3 2  4 4\n"
BY_SECTIONS = "1 0 0 0\n1 1 2 5\n1 3 2 2\n2 4 0 0\n"
BINARY = "4 2\n2 3\n1 2 2 1\n3 3\n1 0\n1 2\n1 2\n2 0\n1 2 3\n2 3 4\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "H.alist").write_bytes(text.encode(encoding))
        return scjax.load_alist(tmp_path / "H.alist", **options)

    return load


def test_an_alist_file(load):
    sections = "".join(ALIST.splitlines(keepends=True)[:10])
    for text in (
        ALIST,
        sections,
        sections + "1 2 3\n3 4 0\n3 5 6\n",
        ALIST.replace("\n2 2\n", "\n2 2 0 0\n"),
    ):
        assert np.array_equal(matrix_of(load(text)), TREE)
    assert np.array_equal(matrix_of(load(ALIST.replace("\n", "\r\n"), "utf-16")), TREE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("6 3 4", "3 6 4", "a smaller number of checks"),
        ("3 1 5 3 6 1\n", "", "cut short"),
        ("\n2 2\n", "\n2 x\n", "line 8: 'x'"),
        ("\n2 2\n", "\n2 0\n", "line 12: this check disagrees"),
        ("\n2 2\n", "\n0 2\n", "line 8: checks are numbered from 1"),
        ("\n2 2\n", "\n2\n", "line 8: expected 1"),
        ("\n2 2\n", "\n2 1\n", "line 12: this check disagrees"),
        ("3 2 3\n1 1", "3 3 3\n1 1", "line 4"),
    ],
)
def test_a_broken_alist_file_is_refused_with_the_cause(load, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        load(ALIST.replace(old, new))


@pytest.mark.parametrize("width", [None, 1, 7, 999])
@pytest.mark.parametrize("largest", ["", "2 3"])
@pytest.mark.parametrize("body", [BY_CHECKS, BY_SECTIONS, BY_SECTIONS + BY_CHECKS])
def test_exponents_in_every_layout_with_lines_broken_anywhere(load, body, largest, width):
    text = HEAD.replace("\n\n", f"\n{largest}\n") + body
    text = textwrap.fill(text, width) if width else text
    for options in ({}, {"weights": "exponents"}):
        assert load(text, **options).name.split(":")[1:] == name_of(H, 8)


def name_of(matrix, symbols):
    return scjax.OuterCode.from_matrix(matrix, symbols).name.split(":")[1:]


def test_a_file_that_does_not_show_its_reading_is_refused_until_told(load):
    text, written = HEAD + BY_CHECKS.replace("1 0", "1 6"), np.array([[6, 1, 3, 0], [0, 5, 2, 4]])
    with pytest.raises(ValueError, match="weights='polynomials' or weights='exponents'"):
        load(text)
    assert np.array_equal(matrix_of(load(text, weights="polynomials")), written)
    outer = load(text, weights="exponents", polynomial=0xD)
    assert np.array_equal(
        matrix_of(outer), np.array(reference_field(outer.gf)(2) ** written) * (H > 0)
    )


def test_weights_in_lists_of_their_own_give_the_same_words(load):
    """That layout counts sections from 0, and exponents from 1."""
    outer = load(HEAD + "0 1 2\n1 2 3\n1 2 4\n6 3 5\n", weights="exponents")
    assert np.array_equal(outer.encode([3, 5]), scjax.OuterCode.from_matrix(H, 8).encode([3, 5]))


@pytest.mark.parametrize(
    ("body", "weights", "line"),
    [
        (BY_CHECKS, "polynomials", 5),
        (BY_CHECKS.replace("4 4", "4 7"), "exponents", 6),
        (BY_CHECKS.replace("4 4", "4 7"), None, 6),
        (BY_CHECKS.replace("1 0", "1 8"), None, 5),
    ],
)
def test_a_weight_outside_the_reading_is_refused(load, body, weights, line):
    with pytest.raises(ValueError, match=rf"line {line}: a weight in GF\(8\)"):
        load(HEAD + body, weights=weights)


def test_a_binary_file_takes_the_sections_field(load):
    for text in (BINARY, BINARY.replace(" 0", ""), textwrap.fill(BINARY, 999)):
        outer = load(text, symbols=16)
        assert (outer.symbols, matrix_of(outer).tolist()) == (16, (H > 0).tolist())
    with pytest.raises(ValueError, match=r"binary code; give symbols=K\*M"):
        load(BINARY)


def test_a_check_that_follows_from_the_others_is_dropped(load):
    with pytest.warns(UserWarning, match="1 of its 3 checks follow from the others"):
        outer = load("4 3\n2 2 2 0\n2 2 2\n1 2\n2 3\n1 3\n", symbols=4)
    assert matrix_of(outer).tolist() == [[1, 1, 0, 0], [0, 1, 1, 0]]


def test_a_long_code_loads_and_a_huge_one_is_refused_from_its_first_line(load):
    L, count, rng = 20_000, 800, np.random.default_rng(0)
    pairs = np.arange(L)[:, None] + np.c_[np.zeros(L, int), rng.integers(1, count, L)]
    pairs, weights = pairs % count, rng.integers(0, 255, (L, 2))
    lists = "".join(f"{a + 1} {v} {b + 1} {w}\n" for a, b, v, w in np.c_[pairs, weights])
    outer = load(
        f"{L} {count} 256\n{'2 ' * L}\n{' '.join(map(str, np.bincount(pairs.flat)))}\n{lists}"
    )
    F, word = reference_field(outer.gf), np.array(outer.encode(rng.integers(0, 256, L - count)))
    syndrome, powers = np.zeros(count, int), F(2) ** np.arange(255)
    np.bitwise_xor.at(syndrome, pairs, np.array(powers[weights] * F(word)[:, None]))
    assert word[outer.parity].any() and not syndrome.any()
    with pytest.raises(ValueError, match=r"past the limit of 2\^28"):
        load("64800 32400\n8 7\n")


def test_the_command_line_passes_the_reading_and_the_field(tmp_path, capsys):
    path, names = tmp_path / "H.alist", []
    command = f"simulate --base flat -L 4 -M 8 -n 30 --snr 9 --trials 1 --json --outer {path}"
    for text, flags in (
        (HEAD + BY_CHECKS.replace("1 0", "1 6"), " --weights exponents"),
        (BINARY, ""),
    ):
        path.write_text(text)
        assert main((command + flags).split()) == 0
        names.append(json.loads(capsys.readouterr().out)["outer"].split(":")[1:])
    assert names == [name_of([[5, 2, 3, 0], H[1]], 8), name_of(H > 0, 8)]
