"""Whatever a worker process returns or raises must reach its parent."""

import inspect
import pickle
import signal

import jax
import numpy as np
import pytest
from own_scheme import Repetition
from reference import small_code, transmit
from running import simulate

import scjax
from scjax.simulation import hosts


def test_every_exception_comes_back_whole():
    errors = [
        scjax.FramesLost(scjax.Received(3, [1], 9, b"data")),
        scjax.Interrupted(signal.SIGTERM, simulate(2)),
        hosts.HostLost("gone"),
    ]
    for error in errors:
        error.add_note("in a worker")
        back = pickle.loads(pickle.dumps(error))
        assert (type(back), str(back), vars(back)) == (type(error), str(error), vars(error))
    public = [getattr(scjax, name) for name in scjax.__all__]
    raised = {x for x in public if inspect.isclass(x) and issubclass(x, BaseException)}
    assert raised <= set(map(type, errors))


def examples():
    A, message, y = transmit(small_code())
    code, W = A.code, A.code.W
    objective = scjax.threshold_objective(1.0)
    return [
        *(A, code, scjax.parity_code(4, 4, 1), scjax.Status.CONVERGED),
        *(scjax.decode(A, y), scjax.decode_trajectory(A, y, iterations=1)),
        *scjax.step(A, y, scjax.init(A, y)),
        scjax.count_errors(code, message, message),
        scjax.state_evolution(W, 1.0, 16, 1.0, 2),
        scjax.asymptotic_state_evolution(W, 1.0, 1.0, 2),
        scjax.band_bounds(2, 4, rate=1.0, snr=15.0),
        scjax.search(jax.random.key(0), W, objective, steps=1, restarts=1),
        simulate(2),
        scjax.estimate(small_code(100), 1.0, 0),
        scjax.Gap("curve", 128, 64, 3.0, 0.5, 0.8),
        scjax.Failure(A, message, y, 1.0, "awgn", {"retries": 0}),
        scjax.Prediction(*np.ones(6)),
        scjax.potential(1.0, 16, 15.0),
        scjax.channels.ADC(3),
        scjax.priors.Sparse(2),
        Repetition(30, 10),
        scjax.Received(3, [1], 9),
        scjax.recover(np.eye(4, 8), np.ones(4), max_iterations=1),
        scjax.Solution("ebn0_db", 1.0, (0.9, 1.1), "fer", 0.1, (simulate(2),)),
    ]


@pytest.mark.slow
def test_every_result_comes_back_whole():
    values = examples()
    for value in values:
        back = pickle.loads(pickle.dumps(value))
        assert jax.tree.structure(back) == jax.tree.structure(value)
        assert all(map(np.array_equal, jax.tree.leaves(back), jax.tree.leaves(value)))
    named = scjax.load_code("snr31")
    assert pickle.loads(pickle.dumps(named)).as_dict() == named.as_dict()
    objectives = [
        scjax.threshold_objective(1.0),
        scjax.finite_length_objective(32, 16, 1.0, 1.0),
        scjax.finite_length_objective(32, 16, 1.0, 1.0, outer=scjax.parity_code(32, 16, 2)),
    ]
    for objective in objectives:
        W = small_code().W
        assert pickle.loads(pickle.dumps(objective)).score(W) == objective.score(W)
    for kind in (getattr(scjax, name) for name in scjax.__all__):
        if inspect.isclass(kind) and not issubclass(kind, BaseException):
            assert any(isinstance(x, kind) for x in (*values, named, objective)), kind
