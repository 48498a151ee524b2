import os
import subprocess
import sys

import jax
import pytest

from scjax.cli import cache

COMMAND = "-m scjax evolve --base flat -M 4 --snr 15 --rate 1 --iterations 2 --json"


def start(folder):
    environment = {name: x for name, x in os.environ.items() if not name.startswith("JAX_")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, *COMMAND.split()]
    return subprocess.Popen(command, env=environment | {"SCJAX_CACHE": str(folder)}, **pipes)


def entries(folder):
    return {path: path.read_bytes() for path in folder.glob("*-cache")}


@pytest.mark.slow
def test_programs_are_kept_and_a_damaged_or_unusable_cache_changes_nothing(tmp_path):
    first, beside = (child.communicate() for child in [start(tmp_path) for _ in range(2)])
    assert first == beside == (first[0], b"")
    kept = entries(tmp_path)
    assert kept
    assert start(tmp_path).communicate() == first
    assert entries(tmp_path) == kept
    for path, data in kept.items():
        path.write_bytes(data[: len(data) // 2])
    assert start(tmp_path).communicate() == first
    (tmp_path / "file").touch()
    assert start(tmp_path / "file").communicate() == first


@pytest.mark.skipif(os.name != "posix", reason="reads permissions")
def test_info_names_the_cache_that_is_in_use(run, tmp_path, monkeypatch):
    def named(setting):
        monkeypatch.setenv("SCJAX_CACHE", setting)
        return run("info --json")[0]["cache"]

    shared = jax.config.values["jax_compilation_cache_dir"]
    assert named("~/cc") == shared
    monkeypatch.setenv("HOME", str(tmp_path))
    cache._configure({"jax_compilation_cache_dir": None})
    try:
        assert (named("~/cc"), named("off")) == (str(tmp_path / "cc"), "off")
        assert (tmp_path / "cc").stat().st_mode & 0o777 == 0o700
    finally:
        cache._configure({"jax_compilation_cache_dir": shared})
