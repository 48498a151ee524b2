"""The package as others install it."""

import json
import os
import subprocess
import sys
import tarfile
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from running import ROOT

from scjax.native import library

pytestmark = pytest.mark.slow
SCRIPT = """
import sys
sys.meta_path[:] = [f for f in sys.meta_path if "scjax" not in type(f).__module__]  # not this one
import scjax.cli
assert scjax.__file__.startswith(sys.argv[1]), scjax.__file__
for command in ("info", "simulate --code paper-band --trials 2"):
    assert scjax.cli.main([*command.split(), "--json"]) == 0
"""


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    build, folder = pytest.importorskip("build"), tmp_path_factory.mktemp("sdist")
    return build.ProjectBuilder(ROOT).build("sdist", folder)


@pytest.mark.parametrize("compiler", [True, False])
def test_an_sdist_installs_and_simulates_elsewhere(compiler, sdist, tmp_path):
    with tarfile.open(sdist) as archive:
        assert not any(name.endswith(".so") for name in archive.getnames())
    environment = {name: value for name, value in os.environ.items() if "SCJAX" not in name}
    environment |= {} if compiler else {"CXX": str(tmp_path / "no-compiler")}
    install = [
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-cache-dir",
        "--config-settings=cmake.define.CMAKE_CXX_FLAGS_RELEASE=-O1",
        "--target",
        tmp_path,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install, sdist], check=True, env=environment)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    info, point = map(json.loads, done.stdout.splitlines())
    built = compiler and bool(library().instruction_sets)
    assert (info["kernel"] != "jax") == built
    assert done.stderr.count("without the compiled kernel") == (not built)
    assert (point["trials"], point["frame_errors"]) == (2, 0)


def test_the_kernel_is_built_on_the_oldest_jaxlib_that_it_must_load_on():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    (running,) = (Requirement(r) for r in settings["project"]["dependencies"] if "jaxlib" in r)
    oldest = Version(next(iter(running.specifier)).version)
    for python in ("3.11", "3.12", "3.13"):
        (building,) = (
            r.specifier
            for r in map(Requirement, settings["build-system"]["requires"])
            if r.name == "jaxlib"
            and (not r.marker or r.marker.evaluate({"python_version": python}))
        )
        assert oldest in building
        assert f"{oldest.major}.{oldest.minor + 1}" not in building
