"""Channels in results, on the command line and in plots."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from models import Offset
from running import ROOT, simulate, stored

import scjax

SMALL = "--base band:2,4 -M 16"


def test_results_keep_channels_apart_and_resume(tmp_path):
    path, throughs = tmp_path / "r.csv", ("awgn", "erasure:0.1", "erasure:0.3", "offset:0.5")
    for trials in (10, 30):
        found = [simulate(trials, through=through, out=path) for through in throughs]
    assert stored(path) == found == [simulate(30, through=through) for through in throughs]
    assert tuple(r.through for r in found) == throughs
    assert found[0].section_errors < found[1].section_errors < found[2].section_errors


@pytest.mark.slow
def test_a_model_with_edited_code_is_another_task(monkeypatch):
    before = simulate(1, through=Offset(0.5)).task
    assert simulate(1, through=Offset(0.5)).task == before
    monkeypatch.setattr(Offset, "log_likelihood", lambda _, y, p, V, s: -((y - p) ** 2) / (V + s))
    assert simulate(1, through=Offset(0.5)).task != before


def test_a_parameter_is_swept_and_plotted(run):
    command = f"simulate {SMALL} -L 32 -n 200 --snr 15 --trials 20 --out r.csv --json"
    points = run(f"{command} --through erasure:0:0.25:0.75 --stop-when-error-free")
    assert [p["through"] for p in points] == ["erasure:0.75", "erasure:0.5", "erasure:0.25"]
    assert "above the capacity of 0.5 bits at snr 15 on erasure:0.75" in run.errors
    results = scjax.read_results("r.csv")
    ax = scjax.plot_error_rates(results, y="fer")
    scjax.plot_state_evolution(results, scjax.band_matrix(2, 4, 1.0), ax, y="fer")
    scjax.plot_normal_approximation(results, ax)
    lines = {line.get_label(): np.array(line.get_data(), float) for line in ax.lines}
    assert ax.get_xlabel() == "erasure: p"
    assert lines["capacity"][0, 0] == pytest.approx(1 - 0.64 / 2, abs=1e-3)
    edge = 1 - 0.64 / scjax.threshold(scjax.band_matrix(2, 4, 15.0), 16, 1.0)
    assert np.interp(edge + 0.03, *lines["state evolution"]) > 0.9
    assert np.interp(0.25, *lines["state evolution"]) < 0.01
    assert 0.3 < np.interp(0.69, *lines["normal approximation"]) < 0.6
    plt.close("all")


def test_overlays_on_the_other_axes_follow_the_channel():
    results = [simulate(4, noise_var=v, through="erasure:0.2") for v in (0.5, 1.0)]
    for x, limit in (("snr", 10 * np.log10(2 ** (2 * 1.28 / 0.8) - 1)), ("rate", 1.6)):
        ax = scjax.plot_error_rates(results, x=x)
        (line,) = (line for line in ax.lines if line.get_label() == "capacity")
        assert line.get_xdata()[0] == pytest.approx(limit, abs=2e-3)
    with pytest.raises(ValueError, match="a parameter that all the channels have"):
        scjax.plot_error_rates([*results, simulate(1)], x="through")
    plt.close("all")


@pytest.mark.slow
def test_the_theory_commands_take_a_channel_and_a_binary_one_needs_no_snr(run, tmp_path):
    (found,) = run("threshold --base flat -M 64 --through bsc:0.1 --rate 0.3 --json")
    assert (found["capacity"], found["rate"]) == pytest.approx((0.531, 0.3867), abs=1e-3)
    assert found["potential_threshold"] == pytest.approx(0.4813, abs=1e-3)
    (se,) = run("evolve --base flat -M inf --through bsc:0.1 --rate 0.1 --iterations 1 --json")
    assert se["phi"] == [[pytest.approx(np.pi / 1.28, rel=1e-3)]]
    run(f"wave {SMALL} -L 32 --through bsc:0.1 --rate 0.2 --iterations 3 --out wave.png")
    assert (tmp_path / "wave.png").exists()
    assert "bsc:0.1" in run(f"simulate {SMALL} -L 32 -n 600 --through bsc:0.1 --trials 2")
    run("threshold --base flat -M 64 --through adc:3", status=2)
    assert "--snr" in run.errors
    run(f"simulate {SMALL} -L 32 -n 99 --through bsc:0:0:1 --trials 2", status=2)
    assert "FIRST:STEP:LAST" in run.errors


@pytest.mark.slow
def test_a_search_on_a_channel(run):
    search = f"search {SMALL} -L 32 --snr 15 --rate 1 --through rayleigh --dense --steps 40"
    for outer in ("", "--outer parity:2"):
        (found,) = run(f"{search} {outer} --restarts 1 --finals 0 --out W.npy --json")
        expected = scjax.threshold(np.load("W.npy"), 16, 1.0, through="rayleigh")
        assert found["threshold"] == pytest.approx(float(expected), rel=1e-4)
        assert found["score"] < found["start_score"]


@pytest.mark.slow
def test_a_users_model_on_the_command_line_and_its_results_without_it(python, tmp_path):
    out, own = tmp_path / "r.csv", ("--include", ROOT / "tests/models.py")
    command = f"-m scjax simulate {SMALL} -L 32 -n 100 --snr 15 --trials 30 --json --out {out}"
    point = json.loads(python(*command.split(), *own, "--through", "offset:0.5"))
    expected = simulate(30, through=Offset(0.5))
    assert (point["task"], point["trials"]) == (expected.task, 30)
    python("-m", "scjax", "plot", out, "--out", tmp_path / "f.png")
    assert (tmp_path / "f.png").exists()
