import csv
import errno
import io
import os
import random
import re
import signal
import subprocess
import sys
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import jax
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import CHILD, VERSION_1, simulate, stored

import scjax
from scjax.native import kernel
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
@pytest.mark.slow
def test_kill_and_ctrl_c_lose_nothing(path, wait_for_records):
    """A kill may cost the trials since the last save. The others may cost no finished one."""
    rng = random.Random(0)
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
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
            template,
            first_trial=start,
            counts=Counts(stop - start, counts={"iterations": 2**stop - 2**start}),
        )

    records = [record(*ends) for run in cuts for ends in pairwise([0, *sorted(run)])]
    assert ledger.total(records) == record(0, max(map(max, cuts))).counts


def test_huge_counts_are_exact(path):
    (record, *_) = csv_format.parse(VERSION_1.read_bytes(), "").records
    counts = Counts(2**32, 2**31 + 1, 0, {"bit_errors": 2**53 + 1, "bit_errors_squared": 2**70 + 1})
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
        with pytest.warns(UserWarning, match="earlier decoder"):
            simulate(50, out=path)
        assert [result.trials for result in stored(path)] == [40, 50]
    else:
        with pytest.raises(ValueError, match="cannot be appended to"):
            simulate(out=path)


def test_a_title_and_capitals_change_nothing(path):
    simulate(4, out=path)
    expected, (header, rest) = stored(path), path.read_text().split("\n", 1)
    path.write_text(f"Runs of May\n\n{header.upper()}\n{rest}")
    assert stored(path) == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",1.28,", ",1.3,", "line 2: the record does not match its check"),
        (",100,", ",lots,", "line 2: n must be a whole number"),
        ("scjax-1", "scjax-9", "its format is 'scjax-9'"),
        (",seed,", ",sead,", "'seed' is missing"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(path, old, new, cause):
    path.write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        scjax.read_results(path)


@pytest.mark.parametrize(
    "label", ["=1+1", "$x_", "'quoted", '+a,"b";c', "007", "", "Dec 5", "TRUE", "mai-12"]
)
def test_labels_stay_text(path, label):
    simulate(2, out=path, label=label)
    assert stored(path)[0].label == label
    assert pd.read_csv(path).label[0] == "'" + label


@pytest.fixture
def record():
    """A record of these trials, with a wrong section in each of so many frames."""
    template = csv_format.parse(VERSION_1.read_bytes(), "").records[0]

    def record(start, stop, errors=0, **changes):
        counts = Counts(stop - start, errors, 0, {"section_errors": errors})
        return replace(template, first_trial=start, counts=counts, **changes)

    return record


def write(path, records):
    path.write_bytes(csv_format.HEADER + b"".join(map(csv_format.to_line, records)))
    return path


@pytest.mark.parametrize("order", [1, -1])
def test_runs_that_disagree_keep_the_most_trials_and_say_so(order, record, tmp_path):
    short, long = [record(0, 370, 3)], [record(0, 200, 1), record(200, 510, 1)]
    first, second = [write(tmp_path / f"{i}.csv", run) for i, run in enumerate((short, long))][
        ::order
    ]
    for call in (partial(scjax.read_results, first), partial(scjax.merge_results, out=first)):
        with pytest.warns(UserWarning, match="disagree"):
            (result,) = call(second)
        assert (result.trials, result.frame_errors) == (510, 2)
    assert pd.read_csv(first).trials.sum() == 510


@pytest.mark.filterwarnings("error")
def test_runs_that_agree_merge_in_silence(record, path):
    write(path, [record(0, 370, 2), record(0, 200, 1), record(200, 510, 2)])
    assert scjax.read_results(path)[0].frame_errors == 3


def test_many_records_merge_into_an_existing_file(record, path, tmp_path):
    records = [record(i, i + 1) for i in range(6000)]
    other = write(tmp_path / "other.csv", records[2000:])
    assert scjax.merge_results(other, out=write(path, records[:4000]))[0].trials == 6000


@pytest.mark.parametrize("cut", [0, 30])
def test_zero_bytes_after_a_crash_are_dropped(path, cut):
    for trials in (3, 6):
        simulate(trials, out=path)
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) - cut] + bytes(4096))
    assert stored(path)[0].trials == (3 if cut else 6)
    assert simulate(9, out=path) == simulate(9) == stored(path)[0]
    assert b"\0" not in path.read_bytes()


def test_a_label_that_a_spreadsheet_made_a_date_loses_nothing(record, path):
    """In version 1 the check covers the label, and so restores it."""
    line = VERSION_1.read_text().splitlines()[1].replace("'=1+1", "Dec 5").rsplit(",", 1)[0]
    check = f"c{zlib.crc32(line.replace(',', '|').encode()):08x}"
    path.write_bytes(
        csv_format.HEADERS[0] + f"{line},{check}\n".replace("Dec 5", "12/05/26").encode()
    )
    assert stored(path)[0].label == "Dec 5"
    path.write_bytes(
        write(path, [record(0, 9, label="old")]).read_bytes().replace(b",old,", b",new,")
    )
    assert stored(path)[0].label == "new"


def test_a_label_saved_in_a_code_page_warns_and_keeps_its_counts(path):
    simulate(4, out=path, label="Müller")
    path.write_bytes(path.read_text("utf-8").encode("cp1252"))
    with pytest.warns(UserWarning, match="not saved as UTF-8"):
        assert scjax.read_results(path)[0].trials == 4


def test_renaming_a_curve(record, path):
    write(path, [record(0, 9, label="a"), record(9, 20, label="a")])
    scjax.merge_results(path, out=path, rename={"a": "b"})
    assert pd.read_csv(path).label.tolist() == ["b", "b"]
    with pytest.raises(ValueError, match="no curve named 'a'"):
        scjax.merge_results(path, out=path, rename={"a": "c"})


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_file_system_without_locks_serves_a_lone_writer(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("portalocker.portalocker.LOCKER", refuse)
    with pytest.warns(UserWarning, match="without locks"):
        assert simulate(5, out=path) == stored(path)[0]


def test_version_1_takes_new_runs_and_keeps_older_counts_apart(path):
    path.write_bytes(VERSION_1.read_bytes())
    ResultFile(path)
    assert path.read_bytes() == VERSION_1.read_bytes()  # nothing new, so nothing changes
    with pytest.warns(UserWarning, match="40 trials of this point by an earlier decoder"):
        new = simulate(20, out=path)
    assert scjax.read_results(path)[0] == scjax.read_results(VERSION_1)[0]
    assert stored(path)[1] == new
    last = pd.read_csv(path).iloc[-1]
    assert (last.format, last.jax_version, last.kernel) == ("scjax-5", jax.__version__, kernel())


@pytest.mark.parametrize("moment", ["os.chmod", "os.fsync"])
def test_a_kill_during_the_migration_leaves_the_old_file(moment, record, path, tmp_path):
    path.write_bytes(VERSION_1.read_bytes())
    other = write(tmp_path / "other.csv", [record(40, 50)])
    script = f"import os, scjax; {moment} = lambda *_: os._exit(9)\n"
    script += f"scjax.merge_results({str(other)!r}, out={str(path)!r})"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert scjax.merge_results(other, out=path)[0].trials == 50


def test_a_writer_that_waited_through_a_replacement_writes_to_the_new_file(record, path):
    first, second = ResultFile(write(path, [record(0, 5)])), ResultFile(path)
    with ThreadPoolExecutor(1) as pool:

        def replaced():
            pool.submit(second.append, lambda: [record(5, 9)])
            time.sleep(0.3)  # it has opened the old file, and waits for the lock
            return [record(0, 5, label="renamed")]

        first.update(replaced)
    assert stored(path)[0].trials == 9
