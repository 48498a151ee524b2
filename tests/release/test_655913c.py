"""Keys, files and programs of release 655913c keep working; ``record_655913c.py`` made them."""

import json
import pickle
import shutil

import numpy as np
import pytest
import record
import record_655913c as then
from numpy.testing import assert_allclose
from record_655913c import DATA, MESSAGE

import scjax

THEN = json.loads((DATA / "interface.json").read_text())
DRAWS = dict(np.load(DATA / "draws.npz"))


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n != "snr15-safe")) for n in THEN["codes"]],
)
def test_a_name_is_the_same_codebook(name):
    assert_allclose(then.catalogue_codeword(name), DRAWS[name], atol=1e-3)


def test_a_name_has_the_same_settings():
    for name, entry in THEN["codes"].items():
        today = json.loads(json.dumps(scjax.load_code(name).as_dict()))
        entry = entry | {"fer_interval": pytest.approx(entry["fer_interval"])}
        assert {key: today[key] for key in entry} == entry


@pytest.mark.parametrize("family", record.FAMILIES)
def test_a_key_is_the_same_subsampled_design(family):
    assert_allclose(
        record.codeword(family, "subsampled"), DRAWS[f"{family}; subsampled"], atol=1e-4
    )


@pytest.mark.parametrize("sizes", [*then.LDPC, "alist"], ids=str)
def test_an_outer_code_has_the_same_graph_words_and_name(sizes):
    outer = scjax.load_alist(DATA / "H.alist") if sizes == "alist" else then.ldpc(*sizes)
    assert np.array_equal(then.graph(outer), DRAWS[str(sizes)])
    assert outer.name == THEN["outer codes"][str(sizes)]


def test_a_result_file_opens_whole():
    results = {r.label: r.as_dict() for r in scjax.read_results(DATA / "results.csv")}
    assert results.keys() == THEN["results"].keys()
    assert all(old.items() <= results[name].items() for name, old in THEN["results"].items())


@pytest.mark.parametrize("name", ["default", "subsampled", "parity"])
def test_a_simulation_has_the_same_counts_and_resumes(name, tmp_path):
    old, today = THEN["results"][name], then.run(name).as_dict()
    for field in ("task", "frame_errors", "section_errors", "bit_errors", "undetected_errors"):
        assert today[field] == old[field]
    path = shutil.copy(DATA / "results.csv", tmp_path)
    assert then.run(name, out=path).seconds == old["seconds"]
    assert then.run(name, 40, out=path).trials == 40
    trials = {r.label: r.trials for r in scjax.read_results(path)}
    assert trials == dict.fromkeys(then.RUNS, 30) | {name: 40}


@pytest.mark.parametrize(
    ("channel", "name"), [(c, name) for c, names in then.SAMPLES.items() for name in names]
)
def test_samples_decode_under_any_suffix(channel, name, tmp_path):
    scjax.decode_file(DATA / name, then.small(channel), tmp_path / "back", seed=2)
    assert (tmp_path / "back").read_bytes() == MESSAGE


@pytest.mark.slow
@pytest.mark.parametrize("name", ["snr15-safe.wav", "snr15-complex.cfile"])
def test_samples_of_a_named_code_decode(name, tmp_path):
    scjax.decode_file(DATA / name, name.partition(".")[0], tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == MESSAGE


def test_pickles_load_and_work():
    objects = pickle.loads((DATA / "objects.pickle").read_bytes())
    named, today = objects["named"], scjax.load_code("snr31")
    assert named.as_dict() == today.as_dict()
    assert_allclose(scjax.encode_bytes(MESSAGE, named), scjax.encode_bytes(MESSAGE, today))
    assert THEN["results"]["parity"]["task"] == objects["result"].as_dict()["task"]
    assert objects["received"] == scjax.Received(3, [1], 9)
    A, y, state, decoded = objects["decoding"]
    assert np.array_equal(scjax.decode(A, y, 1.0).message, decoded.message)
    assert np.array_equal(scjax.step(A, y, state, 1.0)[0].message, decoded.message)


def test_its_tutorial_is_the_start_of_the_next_one_which_is_run():
    following = (record.DATA / "685587b/tutorial.py").read_text()
    assert following.startswith((DATA / "tutorial.py").read_text())


@pytest.mark.parametrize("name", ["retries", "one retry"])
def test_counts_with_retries_stay_apart_since_failed_frames_now_end_otherwise(name, tmp_path):
    path, old = shutil.copy(DATA / "results.csv", tmp_path), THEN["results"][name]
    with pytest.warns(UserWarning, match="30 trials of this point by an earlier decoder"):
        today = then.run(name, out=path)
    assert today.frame_errors == old["frame_errors"]
    assert today.section_errors != old["section_errors"]
    assert [r.trials for r in scjax.read_results(path) if r.label == name] == [30, 30]


@pytest.mark.parametrize(("channel", "name"), [("real", "x.npy"), ("complex", "z.npy")])
def test_layout_1_is_still_written_on_request(channel, name):
    today = scjax.encode_bytes(MESSAGE, then.small(channel), seed=2, layout=1)
    assert_allclose(today, np.load(DATA / name), atol=1e-4)
