from pathlib import Path

import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import scjax

SIZES = "-L 512 -M 128"
BAND = f"predict --base band:3,8 {SIZES}"


def test_it_gives_the_librarys_prediction_at_every_point_and_draws_the_margins(run):
    rows = run(f"{BAND} --snr 15 --rate 1.4:0.1:1.5 --through awgn --json --out margins.png")
    codes = [scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 512, 128, r) for r in (1.4, 1.5)]
    assert [row["n"] for row in rows] == [code.n for code in codes]
    assert_allclose([row["fer"] for row in rows], [scjax.predict(c, 1.0).fer for c in codes], 1e-4)
    assert Path("margins.png").read_bytes().startswith(b"\x89PNG")
    assert [(row["trusted"], row["doubts"]) for row in rows] == [(True, [])] * 2
    titles, *lines = run(f"{BAND} --snr 0.5 15 --rate 1.5").splitlines()
    assert "an snr below 1" in run.errors
    assert "predicted FER" in titles
    assert "90% interval" in titles
    assert "{:8.2e}..{:8.2e}".format(*rows[1]["fer_interval"]) in lines[1]


@pytest.mark.parametrize("given", ["--snr 15", "--rate 1.35"])
def test_it_solves_for_what_is_left_out(run, given):
    (row,) = run(f"{BAND} {given} --fer 0.01 --json")
    assert 0.009 < row["fer"] <= 0.01
    assert_allclose([row["highest_rate"], row["lowest_snr"]], [row["rate"], row["snr"]], rtol=3e-3)


def test_it_names_what_is_missing(run):
    run(f"{BAND} --snr 15", status=2)
    assert "--rate or -n" in run.errors
    run(f"{BAND} --snr 15 --fer 2", status=2)
    assert "between 0 and 1" in run.errors


@pytest.mark.slow
def test_the_overlay_of_a_plot_is_the_prediction():
    W, outer = scjax.band_matrix(3, 8, 15.0), scjax.parity_code(512, 128, 4)
    code = scjax.Code.at_rate(W, 512, 128, 1.5, outer=outer)
    results = [scjax.simulate(code, v, 2, 0, label="a", schedule="sweep") for v in (1.0, 1.2)]
    ax = scjax.plot_law(results, W, scjax.plot_error_rates(results, y="fer"))
    for snr_db, fer in ax.lines[-1].get_xydata()[::30]:
        predicted = scjax.predict(code, 15 / 10 ** (snr_db / 10), schedule="sweep").fer
        assert_allclose(fer, predicted, rtol=0.01)


@pytest.mark.slow
def test_a_plots_law_has_the_allocation_that_was_simulated_under_an_outer_code(run, monkeypatch):
    code = f"--base power:8,1.0 {SIZES} --outer parity:8 --rate 1.4"
    run(f"simulate {code} --snr 12 15 --trials 2 --out r.csv")
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    run("plot r.csv --y fer --law --out f.png")
    snr_db, fer = drawn[0].lines[-1].get_xydata()[::30].T
    rows = run(f"predict {code} --snr-db {' '.join(map(str, snr_db))} --json")
    assert_allclose(fer, [row["fer"] for row in rows], rtol=0.01)


@pytest.mark.slow
@pytest.mark.heavy
def test_a_search_from_a_plain_start_writes_a_whole_code(run):
    (found,) = run(
        "search -L 256 -M 64 --snr 15 -n 980 --steps 100 --restarts 1 --finals 0 --out mine.json "
        "--json"
    )
    named = scjax.load_code("mine.json")
    assert (named.code.n, named.code.Lc, named.code.outer.checks) == (980, 32, 4)
    assert found["score"] < found["start_score"] - 1
    (row,) = run("predict --code mine.json --json")
    assert_allclose(row["fer"], found["predicted_fer"], rtol=0.01)
