"""Keys, files and programs of release 685587b keep working; ``record_685587b.py`` made them."""

import json
import pickle
import re
import runpy
import shutil

import numpy as np
import pytest
import record_685587b as then
from numpy.testing import assert_allclose
from record_655913c import MESSAGE, small
from record_685587b import DATA

import scjax

THEN = json.loads((DATA / "interface.json").read_text())
DRAWS = dict(np.load(DATA / "draws.npz"))
SAMPLES = [(channel, name) for channel, files in then.SAMPLES.items() for name in files]


def slow_but(names, *quick):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name not in quick)) for name in names]


def holds(today, old):
    """Whether every old entry is there, as JSON has it."""
    today = json.loads(json.dumps(today))
    close = {k: pytest.approx(x, nan_ok=True) for k, x in old.items() if not isinstance(x, dict)}
    return {key: today[key] for key in old} == old | close


@pytest.mark.parametrize("name", slow_but(THEN["codes"], "adc-6k"))
def test_a_name_is_the_same_codebook_with_the_same_settings(name):
    named = scjax.load_code(name)
    assert_allclose(then.codeword(named), DRAWS[name], atol=1e-3)
    assert holds(named.as_dict(), THEN["codes"][name])


def test_a_code_file_opens_whole_and_is_written_alike(tmp_path):
    named = scjax.load_code(DATA / "code.json")
    assert holds(named.as_dict(), THEN["code file"])
    assert_allclose(then.codeword(named), DRAWS["saved"], atol=1e-4)
    scjax.save_code(tmp_path / "code.json", named)
    assert (tmp_path / "code.json").read_bytes() == (DATA / "code.json").read_bytes()


def test_a_result_file_opens_whole():
    results = {r.label: r.as_dict() for r in scjax.read_results(DATA / "results.csv")}
    estimates = {r.label: r.as_dict() for r in scjax.read_estimates(DATA / "results.csv")}
    for today, old in ((results, THEN["results"]), (estimates, THEN["estimates"])):
        assert today.keys() == old.keys()
        assert all(holds(today[name], old[name]) for name in old)


@pytest.mark.parametrize("name", slow_but(then.RUNS, "own channel"))
def test_a_simulation_has_the_same_counts_and_resumes(name, tmp_path):
    old, today = THEN["results"][name], then.run(name).as_dict()
    for field in ("frame_errors", "section_errors", "bit_errors", "undetected_errors"):
        assert today[field] == old[field]
    assert old["frame_errors"] > 0
    path = shutil.copy(DATA / "results.csv", tmp_path)
    assert then.run(name, out=path).seconds == old["seconds"]
    assert then.run(name, 40, out=path).trials == 40
    trials = [(r.label, r.trials) for r in scjax.read_results(path)]
    assert trials == [(label, 40 if label == name else 30) for label in then.RUNS]


def test_an_estimate_resumes(tmp_path):
    path, old = shutil.copy(DATA / "results.csv", tmp_path), THEN["estimates"]["light"]
    today = then.estimate(own=False, out=path)
    assert (today.fer, today.decodes) == (pytest.approx(old["fer"]), old["decodes"])
    assert len(scjax.read_estimates(path)) == 2


def test_a_lost_frame_is_lost_again():
    A, message, y, noise_var, through, options = scjax.load_failure(DATA / "failure.npz")
    assert (scjax.decode(A, y, noise_var, through=through, **options).message != message).any()
    assert np.var(y - scjax.encode(A, message)) == pytest.approx(noise_var, rel=0.3)


@pytest.mark.parametrize(("channel", "name"), SAMPLES)
def test_samples_decode(channel, name, tmp_path):
    scjax.decode_file(DATA / name, small(channel), tmp_path / "back", seed=2)
    assert (tmp_path / "back").read_bytes() == MESSAGE


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the samples did not come through")
def test_samples_that_met_no_channel_decode(tmp_path):
    scjax.decode_file(DATA / "clip-5k.wav", "clip-5k", tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == MESSAGE


@pytest.mark.parametrize(("channel", "name"), [("real", "preamble.f32"), ("complex", "z.txt")])
def test_the_same_samples_are_sent(channel, name):
    today = scjax.encode_bytes(MESSAGE, small(channel), seed=2, preamble="preamble" in name)
    assert_allclose(today, np.fromfile(DATA / name, today.dtype), atol=1e-4)


@pytest.mark.slow
def test_every_command_prints_its_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(then.COMMANDS, "search", then.COMMANDS["search"] + " --finals 0")
    today = then.json_keys()
    assert {name: set(keys) - set(today[name]) for name, keys in THEN["json"].items()} == {
        name: set() for name in then.COMMANDS
    }


@pytest.mark.slow
def test_the_theory_gives_the_same_numbers():
    """But for the law, which was wrong for bands. 100 lost frames give the FER to 10%."""
    today, old = then.theory(), THEN["theory"]
    for name in ("threshold", "snr_threshold", "potential_threshold"):
        assert today[name] == pytest.approx(old[name], rel=1e-3)
    code = scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 256, 64, 1.5)
    fer = scjax.simulate(code, 1.0, 5000, 0, frame_errors=100).fer
    assert abs(np.log(today["predict"] / fer)) < abs(np.log(old["predict"] / fer))
    assert today.keys() == old.keys() and np.isfinite([*today.values()]).all()


@pytest.mark.slow
def test_pickles_load_and_work():
    objects = pickle.loads((DATA / "objects.pickle").read_bytes())
    assert holds(objects["estimate"].as_dict(), THEN["estimates"]["light"])
    assert holds(objects["named"].as_dict(), THEN["code file"])
    assert objects["model"] == scjax.channel_model("adc:3")
    W, today = scjax.band_matrix(3, 8, 15.0), scjax.finite_length_objective(256, 64, 1.5, 1.0)
    assert objects["objective"].score(W) == pytest.approx(float(today.score(W)), rel=1e-3)
    A, y, state, message = objects["decoding"]
    for _ in range(10):
        state = scjax.step(A, y, state, 0.1, through="rayleigh")[0]
    assert np.array_equal(state.message, message)


@pytest.mark.slow
@pytest.mark.heavy
def test_its_tutorial_prints_what_it_promised(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(DATA / "tutorial.py"))
    promised = re.findall(r"^print\(.*\)  # (.*)$", (DATA / "tutorial.py").read_text(), re.M)
    assert capsys.readouterr().out.splitlines() == promised
