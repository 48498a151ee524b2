"""The experiment scripts, and what the manual lists."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from running import ROOT

import scjax
from scjax.simulation import Point

SCRIPTS = sorted(
    path.relative_to(ROOT / "experiments").as_posix()
    for path in (ROOT / "experiments").rglob("*.py")
    if "common.start(" in path.read_text(encoding="utf-8")
)


@pytest.fixture
def script(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(ROOT / "experiments")
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "experiments" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", SCRIPTS)
def test_each_script_runs_at_a_tiny_size(name, script, tmp_path):
    assert script(name, "--tiny", "--folder", tmp_path)
    assert any(path.stat().st_size for path in tmp_path.rglob("*.*"))


@pytest.mark.parametrize("name", [name for name in SCRIPTS if name.startswith(("fig", "search"))])
@pytest.mark.slow
@pytest.mark.heavy
def test_each_figure_redraws_from_the_stored_data(name, script, tmp_path, monkeypatch):
    monkeypatch.setattr(Point, "__init__", lambda *_, **__: pytest.fail("it ran trials"))
    figure = Path(script(name, "--plot-only", "--folder", tmp_path).splitlines()[-1])
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_papers_figure_takes_another_code_and_finds_its_waterfall(script, tmp_path):
    own = "-L", 48, "-M", 16, "--snr", 7, "--band", "2,4"
    script("fig_ser_vs_omega.py", *own, "--folder", tmp_path)
    found = [r for r in scjax.read_results(*tmp_path.glob("data/*")) if r.label == "band (2, 4)"]
    assert {(r.L, r.M, r.snr, r.Lr) for r in found} == {(48, 16, 7, 5)}
    assert max(r.ser for r in found) > 0.03 > 0.003 > min(r.ser for r in found)
    with pytest.raises(SystemExit):
        script("fig_ser_vs_rate.py", "-L", 50, "--band", "2,4", "--folder", tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="pins cores")
def test_the_benchmark_runs_at_a_tiny_size(python):
    groups = "evolution", "cold_starts", "accelerator", "fading"
    output = python(ROOT / "experiments" / "benchmark.py", "--tiny", "--only", *groups)
    assert "they agree" in output and "trials a second" in output
    assert "state evolution" in output and "s a frame" in output
    assert "to start and compile" in output


def test_the_manual_lists_the_public_interface():
    listed = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert {*scjax.__all__, *scjax.access.__all__} <= listed


def test_the_reference_gives_each_argument_a_row_of_its_own():
    pytest.importorskip("griffe")
    complete = runpy.run_path(str(ROOT / "docs/arguments.py"))["with_every_argument"]
    text = complete("Do.\n\nArgs:\n    a, b: both,\n        at length.\n\nMore.", ["b", "W", "a"])
    rows = text.partition("Args:\n")[2].partition("\n\n")[0].splitlines()
    assert [row.split(":")[0].strip() for row in rows] == ["b", "W", "a"]
    assert rows[0].endswith("both, at length.")
    assert "(Lr, Lc)" in rows[1]
