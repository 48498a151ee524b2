import gc
import hashlib
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import product
from unittest import mock

import jax
import pytest
from hypothesis import settings

import scjax
from scjax import native
from scjax.cli import main
from scjax.codec import compiled
from scjax.estimation import campaign, scores
from scjax.native import loading
from scjax.simulation import Task, programs, runner

# Most of the tests' time is spent compiling, which these flags shorten. An XLA that does not
# know them would abort, so they are tried first. Set XLA_FLAGS= to test with XLA's defaults.
if "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = (
        "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1 "
        "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer"
    )
    probe = [sys.executable, "-c", "import jax; jax.devices()"]
    if subprocess.run(probe, capture_output=True).returncode:
        os.environ["XLA_FLAGS"] = ""
HASTY = "loop_unrolling" in os.environ["XLA_FLAGS"]

jax.config.update("jax_traceback_in_locations_limit", 0)  # which only a profiler reads
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


FOLDERS = {
    "as_users": ("codec", "designs", "native", "outer", "test_packaging.py"),
    "both_ways": ("codec", "outer", "release", "test_bad_input.py"),
}


def pytest_addoption(parser):
    summary = "leave out the tests that never asked for the kernel when they last ran with it"
    parser.addoption("--reached-kernel", action="store_true", help=summary)


def kernel_note(item):
    return "scjax/kernel/" + hashlib.sha256(item.nodeid.encode()).hexdigest()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item, (marker, folders) in product(items, FOLDERS.items()):
        if item.nodeid.startswith(tuple(f"tests/{folder}" for folder in folders)):
            item.add_marker(marker)
    if config.getoption("--reached-kernel"):
        items[:] = [item for item in items if config.cache.get(kernel_note(item), True)]


@pytest.fixture(autouse=True)
def note_the_kernel(request):
    """Whether a test that runs both ways asked for the kernel."""
    if not request.node.get_closest_marker("both_ways") or native.requested() == "jax":
        yield
        return
    asked = mock.Mock(wraps=loading.kernel)
    with mock.patch.object(compiled, "kernel", asked), mock.patch.object(loading, "kernel", asked):
        yield
    request.config.cache.set(kernel_note(request.node), asked.called)


def pytest_collection_finish():
    """Tracing makes many objects, and the collector would visit all that is imported for them."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory, worker_id):
    """Workers and child processes compile the same few programs again and again; let them share."""
    shared = tmp_path_factory.getbasetemp().parent if worker_id != "master" else None
    folder = (shared or tmp_path_factory.getbasetemp()) / "compiled"
    jax.config.update(
        "jax_compilation_cache_dir", os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    )
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def hasty_compiler(request, monkeypatch):
    """LLVM does not optimise at all, but for ``heavy`` tests."""
    hasty = HASTY and not request.node.get_closest_marker("heavy")
    jax.config.update("jax_disable_most_optimizations", hasty)
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", str(int(hasty)))


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


@pytest.fixture(params=[False, True], ids=["float32", "float64"])
def either_precision(request):
    with jax.enable_x64(request.param):
        yield request.param


@pytest.fixture
def as_accelerator():
    """A context in which the CPU runs the branches that a GPU or TPU would."""

    on = Task.on

    @contextmanager
    def context():
        with (
            mock.patch.object(jax.lax, "platform_dependent", lambda *x, cpu, default: default(*x)),
            mock.patch.object(Task, "on", lambda task, _: on(task, mock.Mock(platform="gpu"))),
            mock.patch.object(programs, "in_turn", lambda _: False),
            mock.patch.object(runner, "in_turn", lambda _: False),
            mock.patch.object(scores, "in_turn", lambda _: False),
            mock.patch.object(campaign, "in_turn", lambda _: False),
        ):
            jax.clear_caches()
            yield
        jax.clear_caches()

    return context


@pytest.fixture
def python():
    """Run Python in a child process, and return what it prints."""

    def run(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def wait_for_records():
    """Wait until a running child has brought its result file to this many records."""

    def wait(path, count, child):
        deadline = time.monotonic() + 200
        while not path.exists() or path.read_bytes().count(b"\n") <= count:
            assert child.poll() is None, child.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in a folder of its own, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main(command.split()) == status
        out, run.errors = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()] if "--json" in command else out

    return run


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A folder with the file `data`; and the check that some samples give it back."""
    from links import DATA, SMALL

    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").write_bytes(DATA)

    def comes_back(name, code=SMALL, **options):
        found = scjax.decode_file(name, code, "back", **options)
        assert (tmp_path / "back").read_bytes() == DATA
        return found

    return comes_back
