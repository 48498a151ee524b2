import math
import os
import signal
from functools import partial

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import scjax
from scjax._support import progress

KEY = jax.random.key(0)


def distance_to(target):
    def score(W):
        return ((W - target) ** 2).mean()

    return scjax.Objective(lambda W, key, progress: score(W), score)


@pytest.mark.slow
def test_the_asymptotic_search_reaches_the_optimum_on_the_support_of_the_band():
    W = scjax.band_matrix(6, 32, 15.0)
    found = scjax.search(KEY, W, scjax.threshold_objective(1.0))
    best = convex_optimum(np.asarray(W) > 0, 15)
    assert_allclose(best, 1.4939, atol=1e-4)
    assert_allclose(scjax.threshold(found.W, math.inf, 1.0), best, atol=1e-3)
    assert_allclose(found.start_score, -1.2745, atol=1e-3)
    assert_allclose(found.W.mean(), 15, rtol=1e-6)
    assert np.array_equal(found.W > 0, W > 0)
    assert found.losses.shape == (2, 1200)
    assert found.score == found.scores.min()


def convex_optimum(support, snr):
    """The highest asymptotic threshold on a support, as docs/search.md derives it."""
    (r, c), (Lr, Lc) = np.nonzero(support), support.shape

    def power_left(v):
        return 1 + snr - np.exp(np.bincount(r, -np.log1p(-v[:-1]), Lr)).mean()

    def margins(v):
        return np.bincount(c, v[:-1]) * Lc / Lr - 2 * math.log(2) * v[-1]

    solution = minimize(
        lambda v: -v[-1],
        np.append(np.full(len(r), 0.3), 1),
        bounds=[(0, 0.99)] * len(r) + [(0, 3)],
        constraints=[{"type": "ineq", "fun": f} for f in (power_left, margins)],
        options={"maxiter": 500, "ftol": 1e-10},
    )
    return solution.x[-1]


def test_an_iteration_budget_symmetry_and_column_powers():
    W, objective = scjax.band_matrix(3, 8, 15.0), scjax.threshold_objective(1.0, iterations=3)
    found = scjax.search(KEY, W, objective, steps=200, symmetric=True, columns_only=True)
    rate = -float(found.score)
    assert rate > -found.start_score + 0.05
    assert scjax.asymptotic_state_evolution(found.W, 0.999 * rate, 1.0, 3).decoded_at.max() <= 3
    assert np.array_equal(found.W, found.W[::-1, ::-1])
    assert_allclose(found.W / found.W.max(axis=0, keepdims=True), W > 0, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"K": 4, "channel": "complex"}])
def test_the_finite_search_beats_its_start_in_decoding(options):
    """Two 95% intervals that do not overlap: by chance, less than 1% of the time."""
    W, rate = scjax.band_matrix(3, 8, 15.0), 3.1 if options else 1.55
    objective = scjax.finite_length_objective(256, 32, rate, 1.0, iterations=40, **options)
    found = scjax.search(KEY, W, objective, steps=200, restarts=1, support=np.ones(W.shape))
    before, after = (
        scjax.simulate(
            scjax.Code.at_rate(matrix, 256, 32, rate, **options), 1.0, 100, 0, max_iterations=60
        )
        for matrix in (W, found.W)
    )
    assert after.ser_interval[1] < before.ser_interval[0]


@pytest.mark.parametrize("optimizer", [None, optax.lbfgs()], ids=["default", "lbfgs"])
def test_an_objective_and_optimiser_of_ones_own(optimizer):
    target = np.array([[3.0, 0.0], [0.5, 0.5]])
    found = scjax.search(
        KEY,
        np.ones((2, 2)),
        distance_to(target),
        steps=200,
        support=target > 0,
        optimizer=optimizer,
    )
    assert_allclose(found.W, target, atol=0.02)
    assert found.W[0, 1] == 0


@pytest.mark.parametrize("optimizer", [optax.sgd(-1.0), optax.sgd(np.nan)], ids=["uphill", "nan"])
def test_the_result_is_never_worse_than_the_start(optimizer):
    W = np.array([[1.0, 3.0]], np.float32)
    run = jax.jit(
        lambda W: scjax.search(KEY, W, distance_to(W + 0.1), steps=4, optimizer=optimizer)
    )
    found = run(W)
    assert_allclose(found.W, W, rtol=1e-6)
    assert found.score <= found.start_score


def test_impossible_supports_are_refused():
    objective = distance_to(1.0)
    with pytest.raises(ValueError, match="within the support"):
        scjax.search(KEY, np.ones((2, 2)), objective, support=[[1, 0], [1, 0]])
    with pytest.raises(ValueError, match="mirror image"):
        scjax.search(KEY, [[1.0, 1.0], [0.0, 1.0]], objective, symmetric=True)


def test_an_equal_objective_compiles_nothing_again(caplog):
    W = scjax.band_matrix(2, 4, 15.0)
    scjax.search(KEY, W, scjax.threshold_objective(1.0), steps=2)
    with jax.log_compiles():
        scjax.search(jax.random.key(1), W, scjax.threshold_objective(1.0), steps=2)
    assert "Compiling" not in caplog.text
    assert len({scjax.finite_length_objective(32, 16, 1.3, 1.0) for _ in range(2)}) == 1


def test_a_search_under_jit_is_the_same_search():
    run = partial(scjax.search, KEY, objective=distance_to(np.array([[1.5, 0.5]])), steps=40)
    for watched, compiled in zip(run(np.ones((1, 2))), jax.jit(run)(np.ones((1, 2))), strict=True):
        assert_allclose(watched, compiled, rtol=1e-3, atol=1e-6)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_signal_stops_a_search_with_the_best_so_far(monkeypatch, capsys):
    objective, judged = distance_to(np.array([[1.5, 0.5]])), []

    def judge(W):
        judged.append(float(objective.score(W)))
        if len(judged) == 5:
            signal.raise_signal(signal.SIGTERM)
        return judged[-1]

    monkeypatch.setattr(progress, "_LINES", progress._LINES | {"delay": 0, "mininterval": 0})
    with pytest.raises(scjax.Interrupted) as stop:
        scjax.search(KEY, np.ones((1, 2)), objective, steps=200, judge=judge)
    found = stop.value.result
    assert found.judged_at.tolist() == [10, 20]
    assert found.score == pytest.approx(min(judged))
    assert found.score < found.start_score
    assert "search: 1/200" in capsys.readouterr().err


def test_a_plain_function_of_the_matrix_is_an_objective():
    goal, start = np.array([[3.0, 1.0], [1.0, 3.0]], "f4"), np.full((2, 2), 2.0, "f4")
    found = scjax.search(jax.random.key(0), start, lambda W: ((W - goal) ** 2).sum(), steps=200)
    assert np.allclose(found.W, goal, atol=0.02) and found.start_score == pytest.approx(4)
    for wrong, words in ((lambda W: W, "one number"), (3, "a function of W")):
        with pytest.raises(ValueError, match=words):
            scjax.search(jax.random.key(0), start, wrong)
