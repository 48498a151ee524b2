import csv
import io
import math
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from running import ROOT, VERSION_1, changed

import scjax

POINT = replace(scjax.read_results(VERSION_1)[0], label="a", trials=40, frame_errors=0)


def read(results):
    return pd.read_csv(io.StringIO(scjax.results_table(results, "csv")))


@pytest.mark.parametrize(("channel", "bits"), [("real", 2.56), ("complex", 1.28)])
def test_a_row_has_the_snr_in_every_unit_and_the_interval(channel, bits):
    (row,) = read([changed(POINT, channel=channel)]).to_dict("records")
    expected = {"snr": 15, "snr_db": 10 * math.log10(15), "ebn0_db": 10 * math.log10(15 / bits)}
    expected |= {"fer": 0, "fer_low": 0, "fer_high": 1 - 0.025 ** (1 / 40), "trials": 40}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_rows_are_in_order_and_told_apart():
    others = [changed(POINT, snr=9.0), changed(POINT, schedule="sweep", through="adc:3")]
    table = read([POINT, changed(POINT, label="=1+1"), *others])
    assert table[["label", "snr", "schedule", "through"]].values.tolist() == [
        ["a", 9, "parallel", "awgn"],
        ["a", 15, "parallel", "awgn"],
        ["a", 15, "sweep", "adc:3"],
        ["'=1+1", 15, "parallel", "awgn"],
    ]


def test_an_estimate_is_never_a_count():
    table = read(scjax.read_estimates(ROOT / "tests/release/data/685587b/results.csv"))
    assert set(table.method) == {"estimated"}
    assert table.trials.isna().all() and table.frame_errors.isna().all()


@pytest.mark.parametrize(
    ("form", "maths", "label", "bound"),
    [
        ("markdown", False, r"| \$L_1\$ \| 5% ", " 8.8e-02 |"),
        ("markdown", True, r"| $L_1$ \| 5% ", " 8.8e-02 |"),
        ("latex", False, r"\$L\_1\$ \textbar{} 5\% &", r"$8.8 \times 10^{-2}$"),
        ("latex", True, r"$L_1$ \textbar{} 5\% &", r"$8.8 \times 10^{-2}$"),
    ],
)
def test_labels_and_numbers_in_print(form, maths, label, bound):
    lines = scjax.results_table([changed(POINT, label="$L_1$ | 5%")], form, math=maths).splitlines()
    row = lines[2 if form == "markdown" else 4]
    assert row.startswith(label) and bound in row


def test_the_command_writes_by_the_suffix_and_never_over_results(run):
    for name in ("a.csv", "b.csv"):
        Path(name).write_bytes(VERSION_1.read_bytes())
    assert run("table a.csv") == scjax.results_table(scjax.read_results("a.csv"))
    for _ in range(2):
        run("table a.csv --out t.csv")
    assert len(pd.read_csv("t.csv")) == len(scjax.read_results("a.csv"))
    run("table a.csv --out t.tex")
    assert Path("t.tex").read_text().startswith(r"\begin{tabular}")
    for name in ("a.csv", "b.csv"):
        run(f"table a.csv --out {name}", status=2)
        assert Path(name).read_bytes() == VERSION_1.read_bytes()
    Path("b.csv").write_bytes(damaged := VERSION_1.read_bytes().replace(b"\n", b"\nwhat\n", 1))
    run("table a.csv --out b.csv", status=2)
    assert Path("b.csv").read_bytes() == damaged and "is a result file" in run.errors


def some_results():
    return scjax.read_results(ROOT / "tests/release/data/c46a3ee/results.csv")


def test_a_ring_codes_error_has_its_own_interval_beside_it():
    ring = some_results()[0]
    (row,) = csv.DictReader(scjax.results_table([ring], "csv").splitlines())
    names = list(row)[list(row).index("pupe") :][:3]
    assert [float(row[name]) for name in names] == [ring.pupe, *ring.pupe_interval]


def test_bars_in_mathematics_do_not_end_a_markdown_cell():
    labelled = replace(some_results()[1], label=r"$|h|^2$, $\|x\|$")
    head, _, row = scjax.results_table([labelled], math=True).splitlines()
    assert row.count("|") == head.count("|") and r"\vert{}h\vert{}^2" in row and r"\Vert{}x" in row


@pytest.mark.parametrize("math", [False, True])
def test_greek_and_accents_reach_pdflatex_as_commands(math, tmp_path):
    table = scjax.results_table(
        [replace(some_results()[1], label="ω=6, Λ=32, σ² ≤ é, $β$")], "latex", math=math
    )
    assert table.isascii() and r"\omega" in table and r"\Lambda" in table
    if not shutil.which("pdflatex"):
        pytest.skip("the rest needs pdflatex")
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL
    )
