"""Threads and memory in a container, whose files are laid out here as Linux has them."""

from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from links import SMALL
from running import simulate

import scjax
from scjax._support import checks, resources, workers
from scjax._support.slots import _suitable
from scjax._support.stretches import Program
from scjax.cli import main
from scjax.link import modem
from scjax.native import library
from scjax.simulation import Task, plan, runner

PAPER = scjax.Code.at_rate(scjax.band_matrix(6, 32, 15.0), 1024, 512, 1.5)
GIB = 2**30
VERSION_2, VERSION_1 = "0::/jobs/ours", "4:memory:/docker/a\n3:cpuset:/\n0::/"


@pytest.mark.parametrize(
    ("groups", "files", "machine", "limit"),
    [
        (VERSION_2, {"jobs/ours/memory.max": "max"}, 64, 16),
        (VERSION_2, {"memory.max": 4 * GIB}, 64, 3.5),
        (VERSION_2, {"jobs/memory.max": GIB // 2}, 64, 0.125),
        (VERSION_2, {"jobs/memory.high": 3 * GIB, "jobs/ours/memory.max": 4 * GIB}, 64, 2.5),
        (VERSION_1, {"memory/memory.limit_in_bytes": 2 * GIB}, 64, 1.5),
        (VERSION_1, {"memory/docker/a/memory.limit_in_bytes": 2 * GIB}, 64, 1.5),
        ("nonsense", {}, 4, 3.5),
    ],
)
def test_memory_bounds_the_work_and_the_threads(
    groups, files, machine, limit, tmp_path, monkeypatch
):
    for name, text in (files | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "memory", resources.memory.__wrapped__)
    monkeypatch.setattr("psutil.virtual_memory", lambda: mock.Mock(total=machine * GIB))
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.delenv("SCJAX_MEMORY_LIMIT_GIB", raising=False)
    assert checks.memory_limit() == limit * GIB
    assert [len(workers.worker_devices(size, None)) for size in (1, limit * GIB / 2)] == [64, 2]


def accelerator(size):
    device = mock.Mock(platform="gpu", device_kind="mock GPU")
    device.memory_stats.return_value = {"bytes_limit": size}
    return mock.patch.object(jax, "local_devices", lambda: [device])


@pytest.mark.parametrize("gib", [1, 8, 80])
def test_the_slots_follow_the_memory_of_the_device_and_not_the_hosts(gib):
    def word(i):  # it holds 32 MiB
        x = jnp.full(2**23, i, jnp.float32)
        return jax.lax.while_loop(lambda x: x[0] < 9, lambda x: x + 1, x)[1]

    with accelerator(gib * GIB):
        slots = _suitable(Program(word), plan(Task.checked(PAPER, 1.0, 0), None, 2**32)[1])
    assert 1 / 64 < slots * 2**25 / (gib * GIB) < 1 / 8


def test_an_accelerators_calls_grow_to_half_a_minute(monkeypatch):
    def program(task, device, most):
        def run(trials):  # 100 a second
            clock[0] += len(trials) / 100
            return {"frame_errors": np.array(trials)}

        return run

    clock = [0.0]
    monkeypatch.setattr(runner, "program", program)
    monkeypatch.setattr(runner, "time", mock.Mock(monotonic=lambda: clock[0]))
    with accelerator(80 * GIB):
        batches = runner.Runner(Task.checked(PAPER, 1.0, 0), None, 10**6)
    seen = [out["frame_errors"] for out in batches.run(range(8000), 1e9, mock.Mock(signal=0))]
    assert list(map(len, seen)) == pytest.approx([512, 3000, 3000, 1488], abs=2)
    assert np.array_equal(np.concatenate(seen), np.arange(8000))


@pytest.mark.parametrize(
    ("frames", "size", "batches"), [(999, 1, [1]), (999, 95, [16]), (5, 95, [4] * 3)]
)
def test_a_link_takes_no_more_frames_than_there_are_or_than_fit(frames, size, batches):
    with (
        accelerator(GIB),
        mock.patch.object(modem, "_ACCELERATOR_SAMPLES", frames * SMALL.code.n),
        mock.patch.object(jax, "device_put", lambda x, _: x),
        mock.patch.object(modem, "_encode", lambda A, snr, bits: seen.append(len(bits)) or bits),
    ):
        seen = []
        scjax.encode_bytes(bytes(size), SMALL)
    assert seen == batches


def test_a_kernel_is_not_called_broken_where_no_cpu_is_in_use():
    with mock.patch.object(jax, "devices", side_effect=RuntimeError("Unknown backend cpu")):
        assert library.__wrapped__().problem in ("", library().problem)


@pytest.mark.slow
def test_threads_are_as_asked_and_change_no_count(tmp_path):
    data, samples, back = (str(tmp_path / name) for name in ("data", "x.npy", "back"))
    (tmp_path / "data").write_bytes(b"some")
    point = "--base band:2,4 -L 32 -M 16 --snr 15 --rate 1.28 --trials 4 --threads 3"
    with mock.patch.object(workers, "ThreadPoolExecutor", wraps=workers.ThreadPoolExecutor) as pool:
        assert simulate(30, threads=1) == simulate(30, threads=5)
        assert [call.args for call in pool.call_args_list] == [(1,), (5,)]
        for command in (
            f"simulate {point}",
            f"search {point} --steps 1 --restarts 1 --finals 0 --out {tmp_path}/W.npy",
            f"encode {data} --code paper-band --out {samples} --threads 3",
            f"decode {samples} --code paper-band --out {back} --threads 3",
        ):
            pool.reset_mock()
            assert main(command.split()) == 0
            assert {call.args for call in pool.call_args_list} == {(3,)}
    with pytest.raises(ValueError, match="threads must be an integer from 1"):
        scjax.encode_bytes(b"", "paper-band", threads=0)
