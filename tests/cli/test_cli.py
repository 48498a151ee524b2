import json

import numpy as np
import pytest
from running import simulate

import scjax
from scjax.cli import main

SMALL = "simulate --base band:2,4 -L 32 -M 16"
POINT = f"{SMALL} -n 100 --snr 15 --trials 5"
SEARCH = "search --base band:2,4 --snr 15"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main(command.split()) == status
        out, run.errors = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()] if "--json" in command else out

    return run


def test_simulate_gives_the_librarys_counts_and_resumes(run):
    run(f"{SMALL} --rate 1.28 --snr 15 --trials 20 --out r.csv")
    assert " trials/s" in run.errors
    (point,) = run(f"{SMALL} -n 100 --snr 15 --trials 60 --out r.csv --json")
    expected = simulate(60)
    for name in ("n", "rate", "snr", "trials", "section_errors", "bit_errors", "ser", "fer", "ber"):
        assert point[name] == getattr(expected, name)
    assert point["mean_iterations"] > 1
    assert point["seconds"] > 0


def test_a_sweep_warns_above_capacity_and_stops_when_error_free(run):
    table = run(f"{SMALL} -n 200 --snr-db 30 -5 20 --trials 8 --stop-when-error-free --out r.csv")
    header, *rows = table.splitlines()
    assert [row.split()[2] for row in rows] == ["0.3162", "100"]
    assert {row.index("band") for row in rows} == {header.index("label")}
    assert "above the capacity" in run.errors
    assert run("merge r.csv r.csv --out all.csv") == table


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_plot(run, tmp_path, suffix, start):
    run(f"{SMALL} -n 100 --ebn0-db 3 6 --trials 5 --out r.csv --label $x_")
    run(f"plot r.csv --out f.{suffix} --x ebn0 --y fer --title $^$")
    assert (tmp_path / f"f.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("M", ["512", "inf"])
def test_evolve(run, M):
    command = f"evolve --base band:6,32 -M {M} --rate 1.2 --snr 15 --iterations 30"
    (se,) = run(f"{command} --json")
    assert (np.shape(se["psi"]), np.shape(se["phi"])) == ((31, 32), (30, 37))
    assert se["psi"][0] == [1] * 32
    assert run(command).endswith("32/32\n")


def test_threshold_scales_a_file_to_the_power(run):
    scjax.save_matrix("W.csv", scjax.band_matrix(6, 32, 0.01))
    (found,) = run("threshold --base W.csv -M inf --snr 15 --rate 1.27447 --json")
    assert found["rate"] == pytest.approx(1.2745, abs=1e-3)
    assert found["snr_threshold"] == pytest.approx(15, rel=1e-3)


def test_the_threshold_of_an_allocation_is_for_its_own_rate(run):
    (found,) = run("threshold --base power:32,1.05 -M inf --snr 15 --json")
    for rate, decodes in ((found["rate"] - 0.01, True), (found["rate"] + 0.01, False)):
        W = scjax.iterative_allocation(32, 15.0, design_rate=1.05 * rate, noise_var=1.0)
        assert (scjax.threshold(W, None, 1.0) > rate) == decodes


def test_search(run):
    (found,) = run(f"{SEARCH} -M inf --steps 100 --out W.npy --json")
    assert found["threshold"] > found["start_threshold"] + 0.02
    assert np.load("W.npy").mean() == pytest.approx(15)
    (found,) = run(f"{SEARCH} -M 16 -L 32 --rate 1.3 --steps 20 --dense --out W.npy --json")
    assert found["score"] < found["start_score"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        (f"{SMALL} -n 100 --snr 15", "--trials"),
        (f"{POINT} --rate 1", "not allowed with"),
        (f"{POINT} --snr nan", "--snr: must be"),
        (f"{POINT} --trials 1e30", "trials must be"),
        (f"{POINT} --seed 4294967296", "seed must be"),
        (f"{POINT} --psk 4", "needs the complex channel"),
        (f"{POINT} -M 12", "power of two"),
        (f"{POINT} -L 30", "must divide"),
        (f"{POINT} -L 1e9", "memory limit"),
        (f"{POINT} --batch 1e9", "memory limit"),
        (f"{POINT} --base band:3", "band:OMEGA,LAMBDA"),
        (f"{POINT} --base band:2,999999999", "past the limit"),
        (f"{POINT} --base power:4,-1", "design_rate"),
        (f"{POINT} --base bnad", "no such file"),
        (f"{POINT} --base notes.txt", "notes.txt: line 1"),
        (f"{POINT} --out absent/r.csv", "No such file"),
        (f"{POINT} --out .", "not a regular file"),
        (f"{POINT} --out notes.txt", "not a scjax result file"),
        ("threshold --base flat -M 4 --ebn0-db 3", "needs --rate"),
        ("evolve --base flat -M 4 --rate 1 --snr 3 --iterations 2e9", "memory limit"),
        (f"{SEARCH} -M 16 --out W.npy", "needs -L and --rate"),
        (f"{SEARCH} -M inf --out W.xlsx", "must end in"),
        (f"{SEARCH} -M inf --out absent/W.npy", "cannot be written"),
        (f"{SEARCH} -M inf --out notes.txt", "is not a base matrix"),
        ("merge absent.csv --out all.csv", "absent.csv: No such file"),
        ("plot notes.txt --out f.png", "not a scjax result file"),
        ("plot notes.txt --out f.doc", "must end in"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(run, tmp_path, command, cause):
    (tmp_path / "notes.txt").write_text("my notes\n")
    assert run(command, status=2) == ""
    assert cause in run.errors
    assert run.errors.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my notes\n"]


def test_importing_and_help_start_no_back_end_and_change_no_setting(python):
    script = """
import sys, jax
from jax._src import xla_bridge
before = dict(jax.config.values)
from scjax.cli import main
assert main(["simulate", "--nonsense"]) == 2
for command in ("simulate", "evolve", "threshold", "search", "merge", "plot"):
    try:
        main([command, "--help"])
    except SystemExit as end:
        assert end.code == 0
assert not xla_bridge.backends_are_initialized() and "matplotlib" not in sys.modules
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    assert python("-c", script).count("example:\n  scjax ") == 6
    assert python("-m", "scjax", "--version").startswith("scjax ")
