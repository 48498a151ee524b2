import csv
import io
import os
import random
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import CHILD, VERSION_1, simulate, stored

import scjax
from scjax.results import Counts, ResultFile, csv_format, ledger


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.csv"


def test_a_file_of_version_1_opens_whole():
    (result,) = scjax.read_results(VERSION_1)
    table = pd.read_csv(VERSION_1)
    assert (result.label, result.n, result.trials) == ("=1+1", 100, 40)
    assert result.section_errors == table.section_errors.sum() > 0


def test_running_again_resumes_and_more_trials_extend(path):
    first = simulate(20, out=path)
    before = path.read_bytes()
    assert simulate(20, out=path) == first
    assert path.read_bytes() == before
    assert simulate(60, out=path) == simulate(60) == stored(path)[0]
    table = pd.read_csv(path)
    assert (table.trials.sum(), table.first_trial.iloc[-1] >= 20) == (60, True)


def test_other_settings_are_never_mixed_in(path):
    simulate(5, out=path)
    for options in ({"noise_var": 1.0000001}, {"max_iterations": 9}, {"tolerance": 1e-3}):
        assert simulate(3, out=path, **options).trials == 3
    W = scjax.band_matrix(2, 4, 15.0).at[0, 0].mul(1.000001)
    assert scjax.simulate(scjax.Code(W, 32, 16, 100), 1.0, 3, 0, out=path).trials == 3
    assert simulate(2, seed=1, out=path).trials == 2
    assert [result.trials for result in stored(path)] == [5 + 2, 3, 3, 3, 3]


def test_a_cut_at_every_byte_loses_only_the_last_record(path):
    simulate(3, out=path, label="ω")
    kept = path.read_bytes()
    expected = simulate(6, out=path, label="ω")
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        trials = sum(record.counts.trials for record in ResultFile(path).records)
        assert trials == 3 * (size >= len(kept) - 1) + 3 * (size == len(whole) - 1)
        assert path.read_bytes() in (whole, kept, kept[: kept.index(b"\n") + 1])
    # Opening left one of three files; resume from a cut that leads to each.
    for size in (9, len(kept) + 20, len(whole) - 1):
        path.write_bytes(whole[:size])
        assert simulate(6, out=path, label="ω") == expected == stored(path)[0]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_kill_and_ctrl_c_lose_nothing(path, wait_for_records):
    """A kill may cost the trials since the last save. Ctrl-C may cost none that had finished."""
    rng = random.Random(0)
    for number in (signal.SIGKILL, signal.SIGINT):
        records, before = len(ResultFile(path).records), sum(r.trials for r in stored(path))
        command = [sys.executable, CHILD, str(10**9), path]
        child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        try:
            wait_for_records(path, records + 1, child)
            time.sleep(rng.uniform(0.3, 0.6))
            child.send_signal(number)
            output, _ = child.communicate(timeout=60)
        finally:
            child.kill()
        assert child.returncode != 0
        if number != signal.SIGKILL:
            finished = sum(map(int, re.findall(r"finished (\d+)", output)))
            assert stored(path)[0].trials >= before + finished > before
    trials = stored(path)[0].trials + 50
    assert simulate(trials, out=path) == simulate(trials)
    assert pd.read_csv(path).trials.sum() == trials


def test_two_writers_count_no_trial_twice(path, monkeypatch):
    """Having chosen what to write, each waits for the other to choose too, if the lock lets it."""
    expected, chosen, write = simulate(40), threading.Barrier(2), ResultFile._write
    ResultFile(path)

    def write_late(self, file, data):
        if data:
            with suppress(threading.BrokenBarrierError):
                chosen.wait(3)
        write(self, file, data)

    monkeypatch.setattr(ResultFile, "_write", write_late)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda trials: simulate(trials, out=path), (40, 25)))
    assert stored(path) == [expected]
    assert pd.read_csv(path).trials.sum() == 40


def test_records_are_on_the_disk_before_the_run_goes_on(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_size))
    simulate(5, out=path)
    assert synced[-1:] == [path.stat().st_size]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_full_disk_loses_nothing(path, python, tmp_path):
    simulate(3, out=path)
    simulate(3, seed=1, out=tmp_path / "more.csv")
    before = path.read_bytes()
    script = f"""
import resource, scjax
resource.setrlimit(resource.RLIMIT_FSIZE, ({len(before) + 50},) * 2)
try:
    scjax.merge_results("more.csv", out="results.csv")
except OSError as error:
    print(error)
"""
    assert "results.csv" in python("-B", "-c", script, cwd=tmp_path)
    assert path.read_bytes() == before


def test_an_unwritable_path_is_reported_before_simulating(tmp_path, monkeypatch):
    monkeypatch.delattr(scjax.simulation.campaign, "Runner")
    with pytest.raises(FileNotFoundError):
        simulate(out=tmp_path / "absent" / "results.csv")


@pytest.mark.parametrize("text", [b"a,b\n1,2\n", b"notes", b"\x89PNG\0\0", b"\n\n"])
def test_a_file_that_is_not_ours_is_left_alone(path, text):
    path.write_bytes(text)
    for call in (lambda: simulate(out=path), lambda: scjax.merge_results(VERSION_1, out=path)):
        with pytest.raises(ValueError, match="not a scjax result file"):
            call()
    assert path.read_bytes() == text


def test_merging(path, tmp_path):
    other = tmp_path / "other.csv"
    for trials in (10, 40):
        simulate(trials, out=path)
    for trials in (20, 30, 60):
        simulate(trials, out=other)
    before = path.read_bytes()
    scjax.merge_results(path, path, out=path)
    assert path.read_bytes() == before
    scjax.merge_results(other, other, out=path)
    assert stored(path) == [simulate(60)]
    assert pd.read_csv(path).trials.sum() == 60


@given(st.lists(st.sets(st.integers(1, 30), min_size=1), min_size=1, max_size=4))
def test_runs_fit_together_however_they_were_cut(cuts):
    template = csv_format.parse(VERSION_1.read_bytes(), "").records[0]

    def record(start, stop):
        return replace(
            template, first_trial=start, counts=Counts(stop - start, iterations=2**stop - 2**start)
        )

    records = [record(*ends) for run in cuts for ends in pairwise([0, *sorted(run)])]
    assert ledger.total(records) == record(0, max(map(max, cuts))).counts


def test_huge_counts_are_exact(path):
    (record, *_) = csv_format.parse(VERSION_1.read_bytes(), "").records
    counts = Counts(2**32, 2**31 + 1, 2**35 + 1, 2**63 + 1, 2**53 + 1, 2**70 + 1)
    ResultFile(path).append(lambda: [replace(record, seed=s, counts=counts) for s in (0, 1)])
    (result,) = scjax.read_results(path)
    assert (result.trials, result.bit_errors, result.bit_errors_squared) == (
        2**33,
        2**54 + 2,
        2**71 + 2,
    )


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_saved_again_by_a_spreadsheet(path, delimiter, encoding):
    def respelled(cell):
        try:
            return f"{float(cell):.10G}".replace(".", "," if delimiter == ";" else ".")
        except ValueError:
            return cell

    text = io.StringIO()
    rows = csv.reader(VERSION_1.read_text().splitlines())
    csv.writer(text, delimiter=delimiter).writerows([list(map(respelled, row)) for row in rows])
    path.write_bytes(text.getvalue().encode(encoding))
    assert scjax.read_results(path) == scjax.read_results(VERSION_1)
    if delimiter == ",":
        assert simulate(50, out=path).trials == stored(path)[0].trials == 50
    else:
        with pytest.raises(ValueError, match="cannot be appended to"):
            simulate(out=path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",1.28,", ",1.3,", "line 2: the record does not match its check"),
        (",100,", ",lots,", "line 2: n must be a whole number"),
        ("scjax-1", "scjax-2", "its format is 'scjax-2'"),
        (",seed,", ",Seed,", "'seed' is missing"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(path, old, new, cause):
    path.write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        scjax.read_results(path)


@pytest.mark.parametrize("label", ["=1+1", "$x_", "'quoted", '+a,"b";c', "007", ""])
def test_labels_stay_text(path, label):
    simulate(2, out=path, label=label)
    assert stored(path)[0].label == label
    assert pd.read_csv(path).label[0] == "'" + label
