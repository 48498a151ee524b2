import json
import os
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import small_code
from scipy.stats import binomtest

import scjax
from scjax import results, runner

CHILD = Path(__file__).with_name("child.py")


def simulate(trials=60, seed=0, noise_var=1.0, **options):
    """Without the time, which differs from run to run."""
    result = scjax.simulate(small_code(100), noise_var, trials, seed, progress=False, **options)
    return replace(result, seconds=0)


def test_counts_do_not_depend_on_the_batch():
    result = simulate()
    assert 0 < result.frame_errors < 60
    assert simulate(batch=7) == result


def test_the_accelerators_batches_give_the_same_counts(monkeypatch):
    expected, lower = simulate(), runner.run_batch.lower
    monkeypatch.setattr(
        runner.run_batch, "lower", lambda *args, lockstep: lower(*args, lockstep=True)
    )
    assert simulate(batch=16).frame_errors == expected.frame_errors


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


def test_seeds_share_no_trial_and_a_fixed_design_is_fixed(monkeypatch):
    """The trial's design and received word are read where it hands them to the decoder."""
    seen = []

    def spy(A, y, *args, **options):
        seen.append((np.asarray(A.places).tobytes(), np.asarray(y).tobytes()))
        return scjax.Decoded(np.zeros(32, int), None, 0, 0)

    monkeypatch.setattr(scjax.trials, "decode", spy)
    for fixed, designs in ((False, 20), (True, 2)):
        seen.clear()
        for seed in (0, 1):
            task = scjax.trials.Task(
                small_code(), 1.0, seed, 1, 0.0, "hadamard", fixed, "sweep", "measured", True
            )
            for index in range(10):
                scjax.trials.run_trial(task, index)
        assert [len(set(column)) for column in zip(*seen, strict=True)] == [designs, 20]


def test_a_sweep_over_snr_seed_and_cap_compiles_once(caplog):
    simulate()
    with jax.log_compiles():
        simulate(seed=3, noise_var=0.5, max_iterations=7)
    assert "Compiling jit(run_batch)" not in caplog.text
    with jax.log_compiles():
        simulate(2, batch=2)
    assert "Compiling jit(run_batch)" in caplog.text


@pytest.mark.parametrize(("errors", "trials"), [(0, 10), (3, 10), (10, 10), (100, 12345)])
def test_the_frame_interval_is_clopper_pearson(errors, trials):
    expected = binomtest(errors, trials).proportion_ci(method="exact")
    assert_allclose(results.binomial_interval(errors, trials), expected, atol=1e-9)


def test_the_ser_interval_covers_bursts():
    """One frame in 20 loses 10% to 70% of its sections. Were the coverage 95%, fewer than 915 of
    1000 would be covered with probability 2e-6. An interval over sections covers about a sixth."""
    rng = np.random.default_rng(0)
    bursts = rng.integers(100, 701, (1000, 300)) * (rng.random((1000, 300)) < 0.05)
    intervals = [results.burst_interval(int(b.sum()), int(b @ b), 300, 1000) for b in bursts]
    assert sum(low <= 0.02 <= high for low, high in intervals) >= 915
    assert np.median([high / low for low, high in intervals]) < 4
    assert results.burst_interval(0, 0, 300, 1000) == results.binomial_interval(0, 300)


def counts_from(output):
    return replace(scjax.Result(**json.loads(output.splitlines()[-1])), seconds=0)


def test_two_devices_give_the_same_counts(python):
    output = python(CHILD, 60, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert output.startswith("2 devices")
    assert counts_from(output) == simulate()


@pytest.fixture
def two_processes(tmp_path):
    children = []

    def start(trials):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        for rank in range(2):
            command = [sys.executable, CHILD, str(trials), tmp_path / "r.csv", str(port), str(rank)]
            children.append(
                subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
            )
        return children

    yield start
    for child in children:
        child.kill()
        child.communicate()


def test_two_processes_give_the_same_counts(two_processes, tmp_path):
    simulate(11, out=tmp_path / "r.csv")  # so they also have to agree on where to resume
    for child in two_processes(300):
        output, errors = child.communicate(timeout=200)
        assert child.returncode == 0, errors
        assert counts_from(output) == simulate(300)
    assert scjax.read_results(tmp_path / "r.csv")[0].trials == 300


@pytest.mark.parametrize("victim", [0, 1])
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
