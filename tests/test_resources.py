"""Threads and memory in a container, whose files are laid out here as Linux has them."""

import os
from unittest import mock

import jax
import pytest
from links import SMALL
from running import simulate

import scjax
from scjax._support import checks, resources, workers
from scjax.cli import main
from scjax.codes import layout
from scjax.link import modem
from scjax.native import library
from scjax.simulation import Task, plan

GIB = 2**30
VERSION_2 = "0::/jobs/ours", "1 0 0:1 / {0} rw - cgroup2 cgroup2 rw"
VERSION_1 = (
    "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n3:cpuset:/\n0::/",
    "1 0 0:1 / {0}/cpuset rw - cgroup cgroup rw,cpuset\n"
    "2 0 0:2 /docker/a {0}/cpu rw master:1 - cgroup cgroup rw,cpu,cpuacct\n"
    "3 0 0:3 /docker/a {0}/memory rw - cgroup cgroup rw,memory",
)


@pytest.fixture
def container(tmp_path, monkeypatch):
    def enter(process, files):
        files = files | {"cgroup": process[0], "mountinfo": process[1].format(tmp_path)}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        resources.memory.cache_clear(), resources._quota.cache_clear()

    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    pages = {"SC_PHYS_PAGES": 2**24, "SC_PAGE_SIZE": 4096}
    monkeypatch.setattr(os, "sysconf", pages.get, raising=False)
    enter.pages = pages
    monkeypatch.delenv("SCJAX_MEMORY_LIMIT_GIB", raising=False)
    yield enter
    resources.memory.cache_clear(), resources._quota.cache_clear()


@pytest.mark.parametrize(
    ("process", "files", "cores", "limit"),
    [
        (VERSION_2, {"jobs/ours/cpu.max": "max 100000", "jobs/ours/memory.max": "max"}, 64, 16),
        (VERSION_2, {"cpu.max": "200000 100000", "memory.max": 4 * GIB}, 2, 3.5),
        (VERSION_2, {"jobs/cpu.max": "250000 100000", "jobs/ours/cpu.max": "8000 1000"}, 3, 16),
        (VERSION_2, {"jobs/ours/cpu.max": "5000 100000", "jobs/memory.max": GIB // 2}, 1, 0.125),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64, 16),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000}, 4, 16),
        (VERSION_1, {"memory/memory.limit_in_bytes": 2 * GIB}, 64, 1.5),
        (VERSION_2, {"jobs/memory.high": 3 * GIB, "jobs/ours/memory.max": 4 * GIB}, 64, 2.5),
        (("nonsense", "more of it"), {}, 64, 16),
    ],
)
def test_the_limits_of_a_control_group_bound_the_threads(container, process, files, cores, limit):
    container(process, files)
    assert (resources.cores(), checks.memory_limit()) == (cores, limit * GIB)
    assert len(workers.worker_devices(1, None)) == cores
    assert len(workers.worker_devices(limit * GIB / 2, None)) == min(cores, 2)


def test_the_machines_own_memory_bounds_the_work(container):
    container.pages["SC_PHYS_PAGES"] = 2**20
    container(VERSION_2, {})
    assert checks.memory_limit() == 3.5 * GIB


def accelerator(size):
    device = mock.Mock(platform="gpu", device_kind="mock GPU")
    device.memory_stats.return_value = {"bytes_limit": size}
    return mock.patch.object(jax, "local_devices", lambda: [device])


def test_a_batch_is_held_to_the_memory_of_its_device():
    task = Task.checked(SMALL.code, 1.0, 0)
    with accelerator(10 * task.bytes), pytest.raises(ValueError, match="but the mock GPU has"):
        plan(task, 11, 1000)
    with accelerator(80 * GIB):
        assert plan(task, batch := 40 * GIB // task.bytes, 2**32)[1] == batch


@pytest.mark.parametrize(
    ("room", "size", "batches"), [(999, 1, [1]), (999, 95, [16]), (8, 95, [4] * 3)]
)
def test_a_link_takes_no_more_frames_than_there_are_or_than_fit(room, size, batches):
    with (
        accelerator(room * layout.working_bytes(SMALL.code)),
        mock.patch.object(jax, "device_put", lambda x, _: x),
        mock.patch.object(modem, "_encode", lambda _, bits: seen.append(len(bits)) or bits),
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
