import json
import os
import socket
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest
from reference import small_code
from running import CHILD, simulate

import scjax
from scjax.codec import Options
from scjax.simulation import trials


def test_counts_do_not_depend_on_the_batch():
    result = simulate()
    assert 0 < result.frame_errors < 60
    assert simulate(batch=7) == result


@pytest.mark.parametrize("schedule", ["parallel", "sweep"])
def test_the_accelerators_batches_give_the_same_counts(schedule, as_accelerator):
    """In float64 and within 20 iterations, so that rounding changes no count."""
    with jax.enable_x64():
        options = {"schedule": schedule, "max_iterations": 20, "batch": 16}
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
    tasks = [trials.Task(small_code(), 1.0, seed, Options(), "hadamard", fixed) for seed in (0, 1)]
    drawn = [trials.draw_trial(task, index) for task in tasks for index in range(10)]
    assert len({np.asarray(A.places).tobytes() for A, _, _ in drawn}) == designs
    assert len({np.asarray(y).tobytes() for _, _, y in drawn}) == 20


def test_a_sweep_over_snr_seed_and_cap_compiles_once(caplog):
    simulate()
    with jax.log_compiles():
        simulate(seed=3, noise_var=0.5, max_iterations=7)
    assert "Compiling jit(run_batch)" not in caplog.text
    with jax.log_compiles():
        simulate(2, batch=2)
    assert "Compiling jit(run_batch)" in caplog.text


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
