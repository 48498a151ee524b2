import math

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import scjax
from scjax.optimisation import stalls
from scjax.theory import Recursion

KEY = jax.random.key(0)


def model(code):
    recursion = Recursion.checked(code.W, code.L * code.prior.bits / code.n, 1.0, code.channel)
    return recursion, stalls.Frame.of(code.L, code.prior, code.n, code.outer)


@pytest.mark.parametrize("options", [{}, {"K": 4, "channel": "complex"}])
def test_a_frame_of_average_luck_follows_state_evolution(options):
    code = scjax.Code.at_rate(
        scjax.band_matrix(3, 8, 15.0), 256, 32, 3 if options else 1.5, **options
    )
    (nmse,) = stalls.sample(*model(code), stalls.Luck(*[0.0] * 6), 12, KEY, 1)
    psi = scjax.state_evolution(code.W, code.rate, 32, 1.0, 12, **options).psi
    assert_allclose(nmse, psi[1:].mean(axis=1), atol=2e-3)


def test_the_floor_of_checks_on_pairs_is_that_of_a_repeated_section():
    """Five standard errors: false alarms 6e-7."""
    L, M, n, snr, draws = 16, 8, 30, 3.0, 400_000
    code = scjax.Code(scjax.flat_matrix(snr), L, M, n, outer=scjax.parity_code(L, M, L // 2))
    seen = np.random.default_rng(0).standard_normal((draws, M))
    seen[:, 0] += math.sqrt(2 * n * snr / L)  # the energy of two sections
    wrong = np.mean(seen.argmax(axis=1) > 0)
    recursion, frame = model(code)
    each = -math.log1p(-frame.floor(recursion)) / (L // 2)
    assert abs(each - wrong) < 5 * math.sqrt(wrong / draws)


@pytest.mark.slow
def test_the_predicted_fer_is_near_the_measured_one_on_a_code_that_it_was_not_fitted_to():
    """A factor of two is over six standard errors here, so chance plays no part."""
    outer = scjax.parity_code(512, 128, 8)
    code = scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 512, 128, 1.52, outer=outer)
    measured = scjax.simulate(code, 1.0, 5000, 0, frame_errors=100)
    assert 0.02 < measured.fer < 0.5
    assert 0.5 < scjax.predicted_fer(code, 1.0) / measured.fer < 2


@pytest.mark.slow
def test_a_search_with_an_outer_code_beats_its_start_in_decoding():
    """Two 95% intervals that do not overlap: by chance, less than 1% of the time."""
    W, outer = scjax.band_matrix(3, 8, 15.0), scjax.parity_code(256, 32, 4)
    objective = scjax.finite_length_objective(256, 32, 1.5, 1.0, outer=outer)
    found = scjax.search(KEY, W, objective, steps=200, restarts=1, support=np.ones(W.shape))
    before, after = (
        scjax.simulate(scjax.Code.at_rate(matrix, 256, 32, 1.5, outer=outer), 1.0, 200, 0)
        for matrix in (W, found.W)
    )
    assert after.fer_interval[1] < before.fer_interval[0]
