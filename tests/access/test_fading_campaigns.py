"""Codes for fading in campaigns, files and searches; and the cells."""

import json
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import scjax
from scjax import access
from scjax.access import Cell

KEY = jax.random.key(0)
pytestmark = pytest.mark.heavy


def small():
    return access.ring_code(12, 32, 400, antennas=8, window=8)


def simulate(trials, level=0.0, **options):
    found = scjax.simulate(small(), None, trials, 0, ebn0_db=level, progress=False, **options)
    return replace(found, seconds=0)


@pytest.mark.parametrize(
    ("cell", "neighbours", "spread_db"),
    [
        ("scattering", 0, 0),
        ("correlated:0.7", 0.7, 0),
        ("shadowing:3", 0, 3),
        ("rician:3", None, 0),
    ],
)
def test_a_cell_has_the_power_one_and_its_statistics(cell, neighbours, spread_db):
    """Each tolerance is over five standard errors."""
    H = np.asarray(Cell._read(cell).channels(KEY, 20000, 64))
    gains = np.mean(abs(H) ** 2, axis=1)
    assert abs(gains.mean() - 1) < 0.03
    if neighbours is None:  # a line of sight has a constant modulus
        assert abs(np.var(abs(H) ** 2) - (1 + 2 * 3) / (1 + 3) ** 2) < 0.02
    else:
        assert_allclose(
            H.conj().T @ H / len(H), linalg.toeplitz(neighbours ** np.arange(64)), atol=0.06
        )
    if spread_db:
        assert abs(np.var(10 * np.log10(gains)) - spread_db**2 - 4.343**2 / 64) < 0.5


def test_a_drifting_channel_keeps_its_power_and_ends_with_its_correlation():
    h = np.asarray(Cell._read("drifting:0.6").received(KEY, jnp.ones((1, 3), "c8"), 10**5))
    assert_allclose(
        (h @ h[0].conj()).real / 10**5, np.cos(np.arccos(0.6) * np.arange(3) / 2), atol=0.02
    )
    assert_allclose(np.mean(abs(h) ** 2, axis=1), 1, atol=0.02)


def test_a_campaign_counts_the_energy_resumes_and_keeps_cells_apart(tmp_path):
    whole = simulate(20)
    assert whole.ebn0_db == pytest.approx(0, abs=1e-4) and whole.noise_var == 1 / 32
    assert whole.mean_energy == pytest.approx(1, abs=1e-4) and 0 < whole.pupe < 0.3
    path = tmp_path / "fading.csv"
    simulate(7, out=path)
    assert simulate(20, out=path).counts == pytest.approx(whole.counts)
    assert simulate(20, -20.0, out=path).pupe == 1
    assert len(scjax.read_results(path)) == 2
    assert "scattering" in scjax.results_table(scjax.read_results(path))


@pytest.mark.slow
def test_a_cell_of_ones_own_is_simulated_and_told_from_its_next_version(tmp_path):
    def cell(silent):
        class Blocked(Cell):
            def channels(self, key, users, antennas):
                return super().channels(key, users, antennas).at[:silent].set(0)

        return Blocked()

    for silent in (3, 6):
        r = simulate(5, 20.0, through=cell(silent), out=tmp_path / "own.csv")
        assert (r.through, r.user_errors, r.false_alarms) == ("blocked", 5 * silent, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"through": "awgn"}, "no cell named 'awgn'.*shadowing:DB"),
        ({"through": "correlated:2"}, "rho"),
        ({"retries": 1}, "retries does not apply"),
    ],
)
def test_what_does_not_apply_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(1, **options)


def test_a_file_and_the_catalogue_give_the_same_code(tmp_path):
    access.save_code(path := tmp_path / "mine.json", small(), ebn0_db=2.0)
    named = scjax.load_code(path)
    assert repr(named.code) == repr(small()) and named.snr == pytest.approx(12 * 32 / 400 * 10**0.2)
    assert_array_equal(named.code.W, small().W)
    for name in scjax.code_names("fading"):
        code = access.load_code(name)
        assert name == f"fading-{code.users}x{code.antennas}"
        assert access.ring_code(code.users, 100, code.n, antennas=code.antennas) is code
    assert len(scjax.code_names("fading")) == 9
    path.write_text(json.dumps(json.loads(path.read_text()) | {"W": [[1, 1]]}))
    with pytest.raises(ValueError, match="a row each for pilots and data"):
        scjax.load_code(path)


@pytest.mark.slow
def test_the_command_line_simulates_plots_and_lists(run):
    sizes = "--users 3 --bits 32 -n 300 --antennas 4 --ebn0-db 0 30 --trials 8 --out f.csv"
    rows = run(f"simulate {sizes} --through drifting:0.9 drifting:1 --json")
    assert [(r["through"], r["antennas"]) for r in rows[1::2]] == [
        ("drifting:0.9", 4),
        ("drifting:1", 4),
    ]
    assert rows[0]["pupe"] > rows[1]["pupe"] == 0
    run("plot f.csv --out f.png")
    assert "drifting:0.9" in run("table f.csv")
    assert [r["name"] for r in run("codes --fading --json")] == scjax.code_names("fading")
    assert "fading-500x50" in run("codes")


@pytest.mark.slow
def test_state_evolution_is_near_decoding_and_its_search_mends_a_bad_split():
    """Of 6,000 users over 200 are missed: chance makes a factor of 1.3 once in 10,000."""
    code = access.ring_code(60, 64, 1200, antennas=16, window=10)
    curves, level = access.measure_curves(code, 1), -8.3
    missed = scjax.simulate(code, None, 100, 0, ebn0_db=level).pupe
    assert 0.03 < missed < 0.2
    assert 1 / 1.5 < access.predicted_pupe(code, curves, level) / missed < 1.5
    bad, objective = code.with_values([[0.3, 0.7], [0.7, 0.3]]), access.ebn0_objective(code, curves)
    found = scjax.search(KEY, bad.W, objective, steps=150, restarts=1)
    assert found.score < min(found.start_score - 1, objective.score(code.W) + 0.05)
    assert abs(code.with_values(found.W).split[0, 0] - code.split[0, 0]) < 0.08
    with pytest.raises(ValueError, match="another kind of code"):
        access.predicted_pupe(access.load_code("ring-50"), curves, level)
