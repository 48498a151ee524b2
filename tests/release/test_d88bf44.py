"""Keys and files of release d88bf44 keep working; ``record.py`` made the fixtures."""

import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import record
from numpy.testing import assert_allclose
from record import DATA
from running import drawn

import scjax

THEN = json.loads((DATA / "interface.json").read_text())
DRAWS = dict(np.load(DATA / "draws.npz"))


@pytest.mark.parametrize("design", record.DESIGNS)
@pytest.mark.parametrize("family", record.FAMILIES)
def test_a_key_is_the_same_codebook(family, design):
    assert_allclose(record.codeword(family, design), DRAWS[f"{family}; {design}"], atol=1e-4)


@pytest.mark.parametrize("design", record.DESIGNS)
@pytest.mark.parametrize("fixed", [False, True])
def test_a_seed_draws_the_same_trial(design, fixed):
    A, message, y = drawn(record.FAMILIES["band"](), 0.5, 5, 3, design=design, fixed_design=fixed)
    for name, value in {
        "A": A.forward(np.cos(np.arange(512.0))),
        "message": message,
        "y": y,
    }.items():
        assert_allclose(value, DRAWS[f"{design}; {fixed}; {name}"], atol=1e-3)


def test_a_result_file_opens_whole():
    results = {r.label: r.as_dict() for r in scjax.read_results(DATA / "results.csv")}
    assert results.keys() == THEN["results"].keys()
    assert all(then.items() <= results[name].items() for name, then in THEN["results"].items())


def test_a_simulation_loses_the_same_frames():
    """The run of 9 iterations. Over 200, rounding decides the frames that never settle."""
    name = "sweep"
    today, then = record.run(name, progress=False), THEN["results"][name]
    assert (today.W_digest, today.stream > then["stream"]) == (then["W_digest"], True)
    for count in ("frame_errors", "section_errors", "bit_errors"):
        assert getattr(today, count) == then[count] > 0


@pytest.mark.parametrize("path", sorted(DATA.glob("matrix.*")), ids=lambda path: path.suffix)
def test_matrix_files_open(path):
    assert np.array_equal(scjax.load_matrix(path), np.array(record.IRREGULAR) / 8)


def test_pickles_load_and_work():
    objects = pickle.loads((DATA / "objects.pickle").read_bytes())
    assert objects["result"].as_dict()["fer"] == THEN["results"]["default"]["frame_errors"] / 30
    for design in record.DESIGNS:
        A, y, state, decoded = objects[design]
        assert_allclose(scjax.encode(A, np.arange(8) % 4), y, atol=1e-5)
        assert np.array_equal(scjax.decode(A, y).message, decoded.message)
        assert np.array_equal(scjax.step(A, y, state)[0].message, decoded.message)


SETTINGS = {
    "jax_enable_x64": True,
    "jax_threefry_partitionable": False,
    "jax_random_seed_offset": 7,
    "jax_default_prng_impl": "rbg",
}


@pytest.fixture(params=SETTINGS)
def other_setting(request):
    before = jax.config.values[request.param]
    jax.config.update(request.param, SETTINGS[request.param])
    yield
    jax.config.update(request.param, before)


@pytest.mark.parametrize("design", record.DESIGNS)
def test_no_setting_of_jax_changes_a_codebook(design, other_setting):
    W = jnp.asarray(record.PROPORTIONAL, float)  # in float64 its columns are not quite proportional
    key = np.array([0, 2024], np.uint32)
    A = getattr(scjax, f"{design}_design")(key, scjax.Code(W, 16, 8, 40))
    x = scjax.encode(A, (7 * np.arange(16) + 3) % 8)
    assert_allclose(x, DRAWS[f"proportional in float32; {design}"], atol=1e-4)


def test_no_setting_of_jax_changes_a_trial(other_setting):
    code = scjax.Code(np.float32(record.band()), 32, 16, 100)
    _, message, y = jax.jit(lambda code: drawn(code, 0.5, 5, 3))(code)
    assert np.array_equal(message, DRAWS["hadamard; False; message"])
    assert_allclose(y, DRAWS["hadamard; False; y"], atol=1e-3)
