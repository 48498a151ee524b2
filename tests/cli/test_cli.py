import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from running import VERSION_1, simulate

import scjax
from scjax.cli import COMMANDS, parse
from scjax.plots import natural_axis

SMALL = "simulate --base band:2,4 -L 32 -M 16"
POINT = f"{SMALL} -n 100 --snr 15 --trials 5"
SEARCH = "search --base band:2,4 --snr 15 --finals 0"


def test_simulate_gives_the_librarys_counts_and_resumes(run):
    run(f"{SMALL} --rate 1.28 --snr 15 --trials 20 --out r.csv")
    (point,) = run(f"{SMALL} -n 100 --snr 15 --trials 60 --out r.csv --json")
    expected = simulate(60)
    for name in ("n", "rate", "snr", "trials", "section_errors", "bit_errors", "ser", "fer", "ber"):
        assert point[name] == getattr(expected, name)
    assert point["mean_iterations"] > 1
    assert point["seconds"] > 0


def test_a_sweep_warns_above_capacity_and_stops_when_error_free(run):
    table = run(f"{SMALL} -n 200 --snr-db 30 -5 20 --trials 8 --stop-when-error-free --out r.csv")
    header, *rows = table.splitlines()
    assert [row.split()[2] for row in rows] == ["-5", "20"]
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


@pytest.mark.slow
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
        (f"{POINT} --outer parity", "not parity:CHECKS"),
        (f"{POINT} --outer notes.txt", "notes.txt: line 1"),
        (f"{POINT} --outer ldpc:4 --polynomial 0x11", "gives no field"),
        (f"{POINT} --retries 1", "need an outer code"),
        (f"{POINT} --snr 1:0:3", "FIRST:STEP:LAST"),
        (f"{POINT} --snr 3:1:1", "FIRST:STEP:LAST"),
        (f"{POINT} --code paper-band", "--code fixes"),
        ("simulate --code best --trials 1", "must be 'paper-band' or"),
        ("simulate -L 4 --trials 1", "required: --base; -M"),
        (f"{SEARCH} -M inf --outer parity:2 --out W.npy", "need a finite M"),
        ("plot notes.txt --out f.png --ylim 0 1", "--ylim needs"),
        ("plot notes.txt --out f.png --y ser --normal-approximation", "give --y fer"),
        ("encode absent --code paper-band --out x.npy", "No such file"),
        ("encode notes.txt --code paper-band --out notes.txt", "is the input"),
        ("encode notes.txt --code paper-band --out x.cf32", "are float32"),
        ("decode notes.txt --code paper-band --out data", "not a text of samples"),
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
from scjax.cli import COMMANDS, main
assert main(["simulate", "--nonsense"]) == 2
for command in COMMANDS:
    try:
        main([command, "--help"])
    except SystemExit as end:
        assert end.code == 0
assert not xla_bridge.backends_are_initialized() and "matplotlib" not in sys.modules
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    assert python("-c", script).count("example:\n  scjax ") == len(COMMANDS)
    assert python("-m", "scjax", "--version").startswith("scjax ")


def test_the_help_and_the_list_of_codes_do_not_wait_for_jax(python):
    script = """
import contextlib, sys
from scjax.cli import main
for words in (["--help"], ["--version"], ["codes"], ["codes", "--json"]):
    with contextlib.suppress(SystemExit):
        main(words)
assert not {"jax", "numpy", "scipy"} & sys.modules.keys()
"""
    printed = python("-c", script)
    assert "Measure error rates by decoding" in printed and "ring-100" in printed


def test_ranges_keep_their_unit_in_the_table_and_the_plot(run):
    table = run(f"{SMALL} -n 100 --ebn0-db -1e-1 -1. -2:1.5:1 --frame-errors 2 --out r.csv --quiet")
    header, *rows = table.splitlines()
    assert "Eb/N0 dB" in header
    assert [row.split()[2] for row in rows] == ["-0.1", "-1", "-2", "-0.5", "1"]
    assert natural_axis(scjax.read_results("r.csv")) == "ebn0"
    assert parse(f"{SMALL} --rate 1.1:0.05:1.3".split()).rate == [1.1, 1.15, 1.2, 1.25, 1.3]


def test_an_outer_code_counts_information_bits(run):
    (point,) = run(f"{SMALL} --outer parity:4 --rate 1.12 --ebn0-db 6 --trials 9 --json")
    assert (point["n"], point["rate"], point["checks"]) == (100, 1.12, 4)
    assert point["snr"] == pytest.approx(2 * 1.12 * 10**0.6, rel=1e-5)
    assert point["undetected_errors"] <= point["frame_errors"]


@pytest.mark.slow
@pytest.mark.heavy
def test_a_search_with_an_outer_code_may_be_judged_by_decoding(run):
    code = "-M 16 -L 32 --rate 1.3 --outer parity:3"
    (found,) = run(
        f"{SEARCH} {code} --steps 40 --restarts 1 --trials 1000 --dense --out W.npy --json"
    )
    (point,) = run(f"simulate --base W.npy --snr 15 {code} --trials 1000 --json")
    assert found["score"] < found["start_score"]
    assert found["score"] == pytest.approx(point["fer"])


def test_pictures(run, tmp_path):
    run(f"{SMALL} -n 100 --snr 9 15 --trials 5 --out r.csv")
    for command in (
        "plot r.csv --y fer --label band* --evolution --normal-approximation",
        "plot r.csv --xlim 5 13 --ylim 1e-3 1",
        "wave --base band:2,4 -M 16 --snr 15 --rate 1 --iterations 5 -L 32",
        "wave --base flat -M inf --snr 15 --rate 0.5",
        "matrix --base band:2,4",
    ):
        run(f"{command} --out f.png")
        assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
        (tmp_path / "f.png").unlink()
    run("plot r.csv --label flat --out f.png", status=2)
    assert "no curve is named 'flat'" in run.errors


@pytest.mark.slow
def test_plot_works_under_a_notebooks_back_end(python, tmp_path):
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    for backend in ("inline", environment["MPLBACKEND"]):
        command = ("-m", "scjax", "plot", VERSION_1, "--out", tmp_path / "f.png")
        python(*command, env=environment | {"MPLBACKEND": backend})
    assert (tmp_path / "f.png").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_broken_standard_error_does_not_fail_a_run(redirection, tmp_path):
    command = f"{sys.executable} -m scjax {SMALL} -n 100 --snr 1 --trials 5 --out r.csv"
    assert subprocess.run(f"{command} {redirection}", shell=True, cwd=tmp_path).returncode == 0
    assert scjax.read_results(tmp_path / "r.csv")[0].trials == 5


def test_info(run, monkeypatch):
    monkeypatch.setenv("SCJAX_KERNEL", "jax")
    (info,) = run("info --json")
    assert (info["kernel"], info["jax"], len(info["devices"])) == ("jax", jax.__version__, 1)
    assert run("info").startswith("kernel           jax\n")
