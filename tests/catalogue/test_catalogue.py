import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from running import ROOT

import scjax
from scjax.cli import main
from scjax.link import framing

# The fingerprint for seed 0, the outer code, and the first and last samples of b"scjax", as each
# was when it entered the catalogue. None of them may ever change.
PINNED = {
    "paper-band": ("d7932aa6", None, [-1.2022, -2.4044]),
    "snr15": ("ab92c2f1", "ldpc:8:6128722f", [-2.4782, 1.4051]),
    "snr15-safe": ("255baef3", "ldpc:8:6128722f", [0.1779, -3.088]),
    "snr15-long": ("676fe247", "ldpc:16:6c41b862", [0.7368, 2.3596]),
    "low-snr": ("c33643ff", "ldpc:30:f13eba51", [-1.1851, 3.1999]),
    "snr3": ("30d1fc8f", "ldpc:30:f13eba51", [-1.6271, -1.2516]),
    "snr7": ("1332d273", "ldpc:16:18b10fc9", [-2.8403, 1.4558]),
    "snr31": ("d28961a9", "parity:8:04c03430", [-4.6377, -8.1089]),
    "snr15-complex": ("8c7215e3", "parity:8:04c03430", [-0.3694 + 5.1999j, 7.1526 + 4.0328j]),
    "awgn-5k": ("799e3eea", "ldpc:8:1787aaad", [1.2468, 1.0534]),
    "awgn-21k": ("7da81dc1", "ldpc:16:5b3903e2", [0.4324, 0.58]),
    "awgn-110k": ("2bf5f4d5", "ldpc:38:dcf49dd9", [0.139, 4.2601]),
    "rayleigh-6k": ("5caab445", "ldpc:8:6128722f", [-3.6242, 7.5389]),
    "erasure-6k": ("259ccb85", "ldpc:8:6128722f", [1.2024, -2.6721]),
    "adc-6k": ("1e95abbd", "ldpc:8:6128722f", [6.2466, -1.4954]),
    "clip-5k": ("fb40d91b", "ldpc:8:6128722f", [-4.461, 2.0079]),
    "awgn-rare": ("3fc47b52", "ldpc:8:6128722f", [-7.7069, 2.3446]),
    "short-128": ("4e715314", "parity:1:85eac9de", [-0.4930, -1.4791]),
    "short-256": ("c402d2f9", "ldpc:2:614dae82", [1.9465, -1.9323]),
    "short-512": ("3586abde", "parity:1:cd8807f9", [0.1916, -0.9174]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", scjax.code_names())
def test_a_name_means_one_codebook_for_ever(name):
    named, (fingerprint, outer, ends) = scjax.load_code(name), PINNED[name]
    assert named.design().fingerprint == fingerprint
    assert (named.code.outer and named.code.outer.name) == outer
    assert_allclose(scjax.encode_bytes(b"scjax", named, layout=1)[[0, -1]], ends, atol=2e-4)


def test_each_code_is_the_one_that_was_measured():
    stored = {r.label: r for r in scjax.read_results(ROOT / "figures/data/catalogue.csv")}
    assert scjax.code_names() == list(PINNED)
    for named in map(scjax.load_code, PINNED):
        result, code = stored[named.name], named.code
        for count in ("trials", "frame_errors", "undetected_errors"):
            assert getattr(named, count) == getattr(result, count)
        assert (result.n, result.outer) == (code.n, code.outer.name if code.outer else "none")
        assert named.through == result.through
        assert named.options.items() <= result.as_dict().items()
        assert_allclose([code.power, result.snr], named.snr, rtol=1e-4)
        assert 8 * framing.capacity(code.bits) > 0.99 * code.bits or "short" in named.name


def test_each_estimate_is_the_one_that_was_stored():
    stored = {e.label: e for e in scjax.read_estimates(ROOT / "figures/data/catalogue.csv")}
    assert list(stored) == [n.name for n in map(scjax.load_code, PINNED) if n.estimated]
    for name, found in stored.items():
        named = scjax.load_code(name)
        assert named.estimated["decodes"] == found.decodes
        assert_allclose(named.estimated["fer"], found.fer, rtol=5e-3)
        assert_allclose(named.estimated["fer_interval"], found.fer_interval, rtol=5e-3)


def test_the_command_line_lists_and_runs_them(capsys):
    assert main(["codes", "--json"]) == 0
    lines = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert [line["name"] for line in lines] == list(PINNED)
    assert main(["simulate", "--code", "snr3", "--trials", "2", "--json"]) == 0
    point = json.loads(capsys.readouterr().out)
    assert (point["snr"], point["n"], point["retries"], point["frame_errors"]) == (3, 7000, 3, 0)
    assert main(["simulate", "--code", "snr4", "--trials", "2"]) == 2
    assert "snr15-safe" in capsys.readouterr().err


def test_changing_what_was_loaded_changes_no_later_load():
    before = scjax.load_code("awgn-rare").as_dict()
    named = scjax.load_code("awgn-rare")
    named.options.pop("schedule"), named.estimated["fer_interval"].clear()
    again = scjax.load_code("awgn-rare")
    assert (again.options["schedule"], len(again.estimated["fer_interval"])) == ("sweep", 2)
    assert again.as_dict() == before


def test_the_index_is_that_of_the_shipped_files():
    """`build_catalogue.py` writes it."""
    stored = Path(scjax.catalogue.__file__).with_name("data") / "index.jsonl"
    names = scjax.code_names(None)
    assert set(names) == {path.stem for path in stored.parent.glob("*.json")}
    rows = (x.splitlines() for x in (stored.read_text("utf-8"), scjax.catalogue.index_text(names)))
    for ours, fresh in zip(*(map(json.loads, lines) for lines in rows), strict=True):
        assert ours.pop("fer_interval", 0) == pytest.approx(fresh.pop("fer_interval", 0))
        assert ours == fresh
