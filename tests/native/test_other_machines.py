"""The kernel under other compilers and processors, where those tools are installed."""

import shutil
import subprocess

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from running import ROOT

pytestmark = pytest.mark.slow
NATIVE = ROOT / "scjax/native"
FLAGS = ["-std=c++17", "-O2", "-Wall", "-Wextra", "-Werror", "-ffp-contract=fast"]
COPY = ["-DSCJAX_SET=baseline", "-DSCJAX_NAMESPACE=for_baseline", "-DSCJAX_LANES=4"]


def printed(folder, compiler, *emulator):
    if not all(map(shutil.which, (compiler, *emulator))):
        pytest.skip(f"needs {' and '.join((compiler, *emulator))}")
    sources = [NATIVE / "iteration.cc", ROOT / "tests/native/arithmetic.cc"]
    static = ["-static"] * bool(emulator)
    subprocess.run([compiler, *FLAGS, *COPY, *static, *sources, "-o", folder / "run"], check=True)
    lines = subprocess.check_output([*emulator, folder / "run"], text=True).splitlines()
    return [np.array(line.split(), float) for line in lines]


@pytest.mark.parametrize("tools", [["clang++"], ["aarch64-linux-gnu-g++", "qemu-aarch64"]])
def test_the_arithmetic_is_that_of_this_machines_compiler(tools, tmp_path):
    theirs, ours = printed(tmp_path, *tools), printed(tmp_path, "c++")
    assert [line.tolist() for line in theirs[4::5]] == [[1]] * 3  # each message was decoded
    for a, b in zip(theirs, ours, strict=True):
        assert_allclose(a, b, atol=1e-3)
    headers = ["-isystem", jax.ffi.include_dir()]
    subprocess.run([tools[0], *FLAGS, *headers, "-fsyntax-only", NATIVE / "binding.cc"], check=True)
