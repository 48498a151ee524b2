import errno
import io
import itertools
import json
import os
import re
import socket
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
import running
from reference import small_code
from running import CHILD, simulate

import scjax
from scjax._support import progress
from scjax.simulation import hosts, programs


def test_counts_do_not_depend_on_the_batch():
    result = simulate()
    assert 0 < result.frame_errors < 60
    assert simulate(batch=7) == result


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["parallel", "sweep"])
def test_the_accelerators_batches_give_the_same_counts(schedule, as_accelerator):
    """In float64 and within 20 iterations, so that rounding changes no count. Only a CPU skips."""
    with jax.enable_x64():
        options = {"schedule": schedule, "max_iterations": 20, "batch": 16, "skip": False}
        expected = simulate(**options)
        with as_accelerator():
            assert simulate(**options) == expected
    assert 0 < expected.frame_errors < 30


def test_a_code_is_simulated_in_its_own_precision(x64):
    assert simulate(4).precision == "float64"
    single = scjax.Code(np.asarray(small_code().W, np.float32), 32, 16, 100)
    result = scjax.simulate(single, 1.0, 60, 0)
    with jax.enable_x64(False):
        assert replace(result, seconds=0) == simulate()


def test_a_point_stops_at_the_very_trial_of_the_last_error():
    result = simulate(10**6, frame_errors=10)
    assert result.frame_errors == 10
    assert result == simulate(result.trials)
    assert simulate(result.trials - 1).frame_errors == 9


def test_a_point_stops_on_time():
    assert 0 < simulate(10**9, seconds=0.01).trials < 10**5


def test_a_curve_ends_at_its_first_error_free_point():
    points = [(small_code(100), noise_var) for noise_var in (9.0, 3.0, 1.0)]
    assert len(list(scjax.simulate_curve(points, 4, 0, progress=False))) == 3
    points = [(small_code(200), noise_var) for noise_var in (9.0, 0.1, 0.01)]
    curve = scjax.simulate_curve(points, 4, 0, stop_when_error_free=True, progress=False)
    assert [result.frame_errors for result in curve] == [4, 0]


@pytest.mark.parametrize(("fixed", "designs"), [(False, 20), (True, 2)])
def test_seeds_share_no_trial_and_a_fixed_design_is_fixed(fixed, designs):
    places = itertools.product((0, 1), range(10))
    drawn = [running.drawn(small_code(), 1.0, *place, fixed_design=fixed) for place in places]
    assert len({np.asarray(A.places).tobytes() for A, _, _ in drawn}) == designs
    assert len({np.asarray(y).tobytes() for _, _, y in drawn}) == 20


def test_a_sweep_over_snr_seed_cap_and_batch_compiles_once():
    simulate()
    compiled = programs._compile.cache_info().misses
    simulate(seed=3, noise_var=0.5, max_iterations=7, batch=2)
    assert programs._compile.cache_info().misses == compiled
    simulate(2, tolerance=1e-3, variance="measured", skip=False, fixed_design=True)
    assert programs._compile.cache_info().misses == compiled + 1


def test_a_few_trials_do_not_pay_for_a_whole_batch(monkeypatch):
    ran, run_trial = [], programs.Task.run

    def spy(task, index):
        jax.debug.callback(lambda i: ran.append(int(i)), index)
        return run_trial(task, index)

    monkeypatch.setattr(programs.Task, "run", spy)
    monkeypatch.setattr(programs, "_compile", programs._compile.__wrapped__)
    simulate(5, batch=64)
    assert sorted(ran) == list(range(5))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_sweep_over_many_lengths_keeps_a_bounded_number_of_memory_maps(python):
    script = """
import jax, numpy as np, scjax._support.transforms
scjax._support.transforms.PROGRAMS = 3  # before anything uses it
for n in range(40, 49):  # the programs of shorter codes are smaller
    code = scjax.Code([[15.0]], 4, 4, n)
    scjax.simulate(code, 1.0, 1, 0)
    A = scjax.hadamard_design(jax.random.key(0), code)
    scjax.decode(A, scjax.awgn(jax.random.key(1), scjax.encode(A, np.zeros(4, int)), 1.0), 1.0)
    print(len(open("/proc/self/maps").readlines()))
"""
    maps = list(map(int, python("-c", script).split()))
    one_length = maps[2] - maps[1]
    assert max(maps[6:]) - max(maps[:6]) < one_length


def test_an_infinite_memory_limit_is_no_limit(monkeypatch):
    monkeypatch.setenv("SCJAX_MEMORY_LIMIT_GIB", "inf")
    assert simulate(4).trials == 4
    monkeypatch.setenv("SCJAX_MEMORY_LIMIT_GIB", "nan")
    with pytest.raises(ValueError, match="positive number or inf"):
        simulate(4)


@pytest.mark.parametrize("stream", ["closed", "full", None])
def test_a_broken_standard_error_stops_nothing(stream, monkeypatch, tmp_path):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            raise OSError(errno.ENOSPC, "full")

    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr("tqdm.std.time", itertools.count(0, 20).__next__)
    monkeypatch.setattr(sys, "stderr", {"closed": closed, "full": Terminal(), None: None}[stream])
    scjax.simulate(small_code(100), 1.0, 60, 0, out=tmp_path / "r.csv")
    assert scjax.read_results(tmp_path / "r.csv")[0].trials == 60


def test_a_log_gets_a_few_plain_lines_a_day(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr("tqdm.std.time", lambda: now)
    with progress.Progress("band", 86_400, "trials", shown=True) as bar:
        for now in range(1, 86_401):  # noqa: B007
            bar.advance(1, "3 frame errors")
    log = capsys.readouterr().err
    assert log.startswith("band: 10/86400,  1.00 trials/s, 3 frame errors\n")
    assert "\r" not in log
    assert 100 < log.count("\n") < 200


def counts_from(output):
    return replace(scjax.Result(**json.loads(output.splitlines()[-1])), seconds=0)


@pytest.mark.slow
def test_two_devices_give_the_same_counts(python):
    output = python(CHILD, 60, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert output.startswith("2 devices")
    assert counts_from(output) == simulate()


@pytest.fixture
def two_processes(tmp_path):
    children = []

    def start(trials, **environment):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        for rank in range(2):
            command = [
                sys.executable,
                CHILD,
                str(trials),
                environment.get("OUT", tmp_path / "r.csv"),
                str(port),
                str(rank),
            ]
            children.append(
                subprocess.Popen(
                    command,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    text=True,
                    env=os.environ | environment,
                )
            )
        return children

    yield start
    for child in children:
        child.kill()
        child.communicate()


@pytest.mark.slow
def test_two_processes_give_the_same_counts(two_processes, tmp_path):
    simulate(11, out=tmp_path / "r.csv")  # so they also have to agree on where to resume
    for child in two_processes(300):
        output, errors = child.communicate(timeout=200)
        assert child.returncode == 0, errors
        assert counts_from(output) == simulate(300)
    assert scjax.read_results(tmp_path / "r.csv")[0].trials == 300


@pytest.mark.slow
def test_two_processes_share_the_frames_of_a_ring_code(two_processes):
    code = scjax.access.ring_code(6, 24, 700, window=10, step=3, W=[[0.8, 1.2]])
    alone = scjax.simulate(code, code.noise_var(1.5), 12, 0, progress=False)
    for child in two_processes("ring"):
        output, errors = child.communicate(timeout=200)
        assert child.returncode == 0, errors
        found = json.loads(output.splitlines()[-1])
        assert found["counts"]["user_errors"] == alone.user_errors > 0
        assert found["counts"]["false_alarms"] == alone.false_alarms


@pytest.mark.slow
def test_two_processes_make_the_runs_of_two_threads(two_processes, tmp_path):
    alone = scjax.estimate(scjax.Code([[4.5]], 32, 32, 400), 1.0, 0, threads=2, progress=False)
    for child in two_processes("estimate"):
        output, errors = child.communicate(timeout=300)
        assert child.returncode == 0, errors
        found = json.loads(output.splitlines()[-1])
        assert (found["fer"], found["decodes"]) == (alone.fer, alone.decodes)
    assert scjax.read_estimates(tmp_path / "r.csv")[0].method == "subset simulation"


@pytest.mark.parametrize("victim", [0, 1])
@pytest.mark.slow
def test_when_a_process_dies_the_other_ends_with_an_error(
    victim, two_processes, tmp_path, wait_for_records
):
    children = two_processes(10**9)
    wait_for_records(tmp_path / "r.csv", 1, children[0])
    children[victim].kill()
    _, errors = children[1 - victim].communicate(timeout=200)
    assert children[1 - victim].returncode != 0
    # The first process is also the coordinator, whose loss JAX itself may notice first.
    by_jax = victim == 0 and "Terminating process because the JAX distributed service" in errors
    assert by_jax or "lost contact with another process" in errors, errors
    assert scjax.read_results(tmp_path / "r.csv")[0].trials > 0


@pytest.mark.slow
def test_sigterm_to_one_process_stops_both_and_keeps_their_trials(
    two_processes, tmp_path, wait_for_records
):
    children = two_processes(10**9)
    wait_for_records(tmp_path / "r.csv", 1, children[0])
    children[1].terminate()
    (output, errors), (_, other_errors) = (child.communicate(timeout=100) for child in children)
    assert "stopped by SIGTERM" in errors and "stopped by SIGTERM" in other_errors
    finished = sum(map(int, re.findall(r"finished (\d+)", output)))
    assert scjax.read_results(tmp_path / "r.csv")[0].trials == finished


def test_a_file_that_the_first_process_cannot_open_ends_both(two_processes, tmp_path):
    for child in two_processes(10, OUT=str(tmp_path / "absent" / "r.csv")):
        assert "No such file" in child.communicate(timeout=100)[1]


def test_the_processes_connect_before_the_first_does_anything_slow(monkeypatch):
    """They have only 30 s for that, and opening a file may take longer."""
    events = []
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    monkeypatch.setattr(hosts, "gather", lambda message: events.append("meet") or message)
    assert hosts.on_first(lambda: events.append("open") or "label") == "label"
    assert events == ["meet", "open", "meet"]


def test_a_label_is_stored_and_renames_only_its_own_seed(tmp_path, run):
    def stored():
        return [(r.label, r.trials) for r in scjax.read_results("r.csv")]

    command = "simulate --base flat -L 8 -M 4 -n 20 --snr 15 --trials 9 --out r.csv --json"
    run(command)
    assert run(command + " --label first")[0]["label"] == "first"
    assert stored() == [("first", 9)]
    assert run(command + " --seed 1")[0]["label"] == run(command)[0]["label"] == "first"
    run(command + " --seed 2 --label second")
    assert stored() == [("first", 18), ("second", 9)]


def test_a_compiler_option_that_is_gone_takes_no_other_with_it():
    lowered, tried = jax.jit(lambda x: x + 1).lower(1.0), []
    spy = SimpleNamespace(compile=lambda options: tried.append(options) or lowered.compile(options))
    options = {"xla_backend_optimization_level": 1}
    assert programs._compiled_with(spy, {"xla_cpu_long_gone": True} | options)(1.0) == 2
    assert tried[-1] == options
