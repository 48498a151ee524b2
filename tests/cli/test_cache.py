import json
import os
import subprocess
import sys
from dataclasses import replace

import jax
import pytest
from reference import small_code

import scjax
from scjax._support import shelf
from scjax.cli import cache
from scjax.simulation import Task, programs

COMMAND = "-m scjax evolve --base flat -M 4 --snr 15 --rate 1 --iterations 2 --json"


def start(folder, words=COMMAND):
    environment = {name: x for name, x in os.environ.items() if not name.startswith("JAX_")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, *words.split()]
    return subprocess.Popen(command, env=environment | {"SCJAX_CACHE": str(folder)}, **pipes)


def entries(folder):
    return {path: path.read_bytes() for path in folder.glob("programs-*/*")}


@pytest.mark.slow
def test_programs_are_kept_and_a_damaged_or_unusable_cache_changes_nothing(tmp_path):
    first, beside = (child.communicate() for child in [start(tmp_path / "both") for _ in range(2)])
    assert first == beside == (first[0], b"")
    start(tmp_path).communicate()
    kept = entries(tmp_path)
    assert kept
    assert start(tmp_path).communicate() == first
    assert entries(tmp_path) == kept
    for path, data in kept.items():
        path.write_bytes(data[: len(data) // 2])
    damaged = entries(tmp_path)
    assert start(tmp_path).communicate() == first
    assert entries(tmp_path).keys() == kept.keys()
    assert not entries(tmp_path).items() & damaged.items()
    (tmp_path / "file").touch()
    assert start(tmp_path / "file").communicate() == first


@pytest.mark.skipif(os.name != "posix", reason="sets permissions")
def test_only_a_private_folder_of_this_processor_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("SCJAX_CACHE", str(tmp_path))
    own = cache._private_folder()
    assert (own.parent, own.stat().st_mode & 0o777) == (tmp_path, 0o700)
    own.chmod(0o777)
    assert cache._private_folder() is None
    monkeypatch.setattr(cache.platform, "machine", lambda: "another")
    assert cache._private_folder() not in (None, own)
    monkeypatch.setenv("SCJAX_CACHE", "off")
    assert cache._private_folder() is None


def test_the_oldest_entries_go_first_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 25)
    (tmp_path / "programs-a").mkdir()
    for age, name in enumerate(["new-cache", "mid-cache", "old-cache", "notes.txt"]):
        (path := tmp_path / "programs-a" / name).write_bytes(b"x" * 10)
        os.utime(path, (1000 - age, 1000 - age))
    cache._trim(tmp_path)
    assert {path.name for path in entries(tmp_path)} == {"new-cache", "mid-cache", "notes.txt"}


@pytest.mark.skipif(os.name != "posix", reason="sets permissions")
def test_info_names_the_cache_that_is_in_use(run, tmp_path, monkeypatch):
    def named(setting):
        monkeypatch.setenv("SCJAX_CACHE", setting)
        return run("info --json")[0]["cache"]

    shared = jax.config.values["jax_compilation_cache_dir"]
    assert named("~/cc") == shared
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(cache, "version", lambda _: "0.10.2")
    cache._configure({"jax_compilation_cache_dir": None})
    try:
        assert named("~/cc") == str(tmp_path / "cc")
        assert [path.name for path in tmp_path.iterdir()] == ["cc"]
        (tmp_path / "cc").chmod(0o777)
        assert "others can write" in named("~/cc") and "others can write" in named("~/cc/below")
        monkeypatch.setattr(cache, "version", lambda _: "0.10.0")
        assert named("~/other").startswith("off, since jaxlib")
    finally:
        cache._configure({"jax_compilation_cache_dir": shared})


def test_a_recipe_that_cannot_be_named_is_just_built(tmp_path):
    with shelf.opened(tmp_path):
        assert shelf.fetched(lambda: "built", None, lambda: 0) == "built"
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_whole_program_is_kept_for_its_own_task_alone(tmp_path, monkeypatch):
    def counts(code=None, **options):
        programs._compile.cache_clear()  # as in a new process
        with shelf.opened(tmp_path):
            found = scjax.simulate(code or small_code(100), 1.0, 50, 0, **options)
        return replace(found, seconds=0), len(traced), len(list(tmp_path.iterdir()))

    traced, run = [], Task.run
    monkeypatch.setattr(Task, "run", lambda *given: traced.append(1) or run(*given))
    first, *seen = counts()
    assert (seen, counts()) == ([1, 1], (first, 1, 1))
    weaker = counts(scjax.Code(small_code().W / 2, 32, 16, 100))
    assert weaker[0].frame_errors > first.frame_errors and weaker[1:] == (1, 1)
    assert counts(schedule="sweep")[1:] == (2, 2)

    class Own(scjax.channels.AWGN):
        pass

    assert counts(through=Own())[1:] == (3, 2)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert counts() == (first, 4, 2)


@pytest.mark.slow
def test_a_whole_program_works_though_jax_had_it_too(tmp_path):
    """Each process must load it from the file alone."""
    command = "-m scjax simulate --base flat -L 8 -M 4 -n 20 --snr 15 --trials 9 --json"
    found = []
    for turn in range(3):
        output, errors = start(tmp_path, command).communicate()
        found.append((json.loads(output)["iterations"], errors))
        (whole,) = tmp_path.glob("*/whole-*")
        if turn == 0:
            whole.unlink()
    assert found == [(found[0][0], b"")] * 3
