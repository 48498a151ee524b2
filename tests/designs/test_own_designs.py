import json
from dataclasses import dataclass

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from own_design import Signs, signs
from reference import IRREGULAR, small_code
from running import ROOT, changed, simulate, stored

import scjax
from scjax.cli import main


def dense(code, seed=0):
    rng, W = np.random.default_rng(seed), np.asarray(code.W)
    variances = np.repeat(np.repeat(W, code.block_rows, 0), code.L * code.M // code.Lc, 1) / code.L
    real, imaginary = rng.standard_normal((2, *variances.shape))
    return np.sqrt(variances) * (
        real if code.channel == "real" else (real + 1j * imaginary) / 2**0.5
    )


@pytest.mark.parametrize("family", [{}, {"K": 4, "channel": "complex"}])
def test_a_dense_design_is_the_matrix_that_was_brought(family):
    code = scjax.Code(IRREGULAR, 20, 8, 62, **family)
    assert_allclose(scjax.dense_design(dense(code), code).dense(), dense(code), atol=1e-5)


@pytest.mark.slow
def test_own_designs_are_simulated_resumed_and_kept_apart(tmp_path):
    path, code = tmp_path / "r.csv", small_code(100)
    matrix = dense(code)
    changed = matrix.copy()
    changed[-1, -1] *= 1.01
    designs = [signs, matrix, changed, signs(jax.random.key(0), code)]
    for trials in (10, 40):
        found = [simulate(trials, design=design, out=path) for design in designs]
    assert stored(path) == found
    assert len({r.task for r in found}) == len({r.design for r in found}) == 4
    assert found[0].design.startswith("signs-")
    assert all(0 < r.frame_errors < 30 for r in found)


def test_a_function_gets_the_key_of_each_trial():
    own = simulate(40, design=lambda key, code: scjax.hadamard_design(key, code), max_iterations=9)
    shipped = simulate(40, max_iterations=9)
    assert changed(own, task=shipped.task, design="hadamard") == shipped


def test_the_command_line_takes_a_function_or_a_matrix(tmp_path, capsys):
    # At n = 100 a frame is so near failure that the rounding of the scale would decide it.
    np.save(tmp_path / "A.npy", 0.01 * dense(small_code(160)))
    command = "simulate --base band:2,4 -L 32 -M 16 -n 100 --trials 10 --json"
    command += f" --include {ROOT}/tests/own_design.py"
    assert main([*command.split(), "--snr", "15", "--design", "signs"]) == 0
    assert json.loads(capsys.readouterr().out)["task"] == simulate(10, design=signs).task
    command = command.replace("-n 100", "-n 160")
    assert main([*command.split(), "--snr", "2", "15", "--design", str(tmp_path / "A.npy")]) == 0
    low, high = map(json.loads, capsys.readouterr().out.splitlines())
    assert (low["design"], low["frame_errors"]) == (high["design"], 10)
    assert high["frame_errors"] == 0


@dataclass(frozen=True, eq=False)
class Unregistered(Signs):
    pass


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Lopsided(Signs):
    def multiply_transposed(self, panel, v):
        return super().multiply_transposed(panel, v)[::-1]


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (lambda code: dense(code).T, r"must have shape \(100, 512\)"),
        (lambda code: dense(code) / 10, r"block \(0, 0\) of the matrix has entries of variance"),
        (lambda code: dense(code) + 0.01, r"but W has 0 there"),
        (lambda code: dense(code) * np.nan, "must be finite"),
        (lambda code: dense(code) + 0j, "must be real"),
        (lambda code: signs(jax.random.key(0), small_code(101)), "the design is for"),
        (lambda code: lambda key, code: 1, "must return a Design"),
        (lambda code: Unregistered(**vars(signs(jax.random.key(0), code))), "must be a pytree"),
        (lambda code: Lopsided(**vars(signs(jax.random.key(0), code))), "not the transpose"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(design, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(1, design=design(small_code(100)))
