import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import scjax
from scjax.theory import law

KEY = jax.random.key(0)
BAND = scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 512, 128, 1.5)
pytestmark = pytest.mark.filterwarnings("ignore:the scaling law")


def chance(mean, covariance):
    margins = law.Margins(jnp.array(mean), jnp.array(covariance), None)
    return -math.expm1(-math.exp(law.log_waterfall(margins)))


def test_the_chance_of_a_negative_margin_is_near_that_of_the_normal_vector():
    mean, lag = np.linspace(2.5, 3.2, 8), abs(np.subtract.outer(range(8), range(8)))
    assert_allclose(chance(mean, np.eye(8)), 1 - stats.norm.cdf(mean).prod(), rtol=1e-3)
    assert_allclose(chance([3.0] * 8, np.ones((8, 8))), stats.norm.sf(3), rtol=1e-3)
    for rho in (0.5, 0.8, 0.95):
        exact = 1 - stats.multivariate_normal(cov=rho**lag, seed=0).cdf(mean)
        assert 1 / 1.7 < chance(mean, rho**lag) / exact < 1  # as docs/law.md says


@pytest.mark.parametrize("through", ["awgn", "erasure:0.2"])
def test_a_long_frames_least_margin_leads_to_the_threshold_of_state_evolution(through):
    code = scjax.Code.at_rate(scjax.flat_matrix(15.0), 2**16, 512, 1.0)
    margin = scjax.predict(code, 1.0, through=through, max_iterations=None).margin.min()
    threshold = scjax.threshold(code.W, 512, 1.0, through=through)
    assert_allclose(code.rate * np.exp(margin), threshold, rtol=0.005)


@pytest.mark.parametrize("checks", [0, 8])
def test_the_floor_is_that_of_lone_sections_or_of_checked_pairs(checks):
    """Five standard errors, and 10% for the wrong sections' interference: false alarms 1e-6."""
    L, M, draws, repeats = 16, 8, 400_000, 2 if checks else 1
    outer = scjax.parity_code(L, M, checks) if checks else None
    code = scjax.Code(scjax.flat_matrix(0.1), L, M, 2000 // repeats, outer=outer)
    seen = np.random.default_rng(0).standard_normal((draws, M))
    seen[:, 0] += math.sqrt(repeats * code.n * 0.1 / L)
    wrong = np.mean(seen.argmax(axis=1) > 0)
    each = -math.log1p(-scjax.predict(code, 1.0).slips) * repeats / L
    assert abs(each - wrong) < 5 * math.sqrt(wrong / draws) + 0.1 * wrong * (not checks)


@pytest.mark.slow
def test_a_cap_below_what_state_evolution_needs_loses_the_frame_and_a_wide_one_nothing():
    needed = np.argmax(scjax.state_evolution(BAND.W, 1.5, 128, 1.0, 99).psi.mean(axis=1) < 0.01)
    tight, wide, none = (
        scjax.predict(BAND, 1.0, max_iterations=cap).stalls for cap in (needed - 3, 300, None)
    )
    assert tight > 0.6 > none
    assert_allclose(wide, none, rtol=0.2)


@pytest.mark.slow
def test_checks_help_a_code_whose_bottleneck_is_its_tail():
    W = scjax.iterative_allocation(16, 15.0, design_rate=1.85, noise_var=1.0)
    bare, checked = (
        scjax.predict(scjax.Code(W, 512, 128, 2500, outer=outer), 1.0)
        for outer in (None, scjax.ldpc_code(512, 128, 10))
    )
    assert -np.log1p(-checked.stalls) < -np.log1p(-bare.stalls) / 2  # as hazards
    assert checked.slips < bare.slips / 2


@pytest.mark.slow
def test_the_inverses_give_the_wanted_fer():
    slower = scjax.Code.at_rate(BAND.W, 512, 128, 1.35)
    rate, snr = scjax.highest_rate(BAND, 1.0, 0.01), scjax.lowest_snr(slower, 0.01)
    assert math.isnan(scjax.lowest_snr(BAND, 1e-9))  # interference alone stalls it
    assert_allclose(scjax.predict(slower, 15 / snr).fer, 0.01, rtol=0.01)
    assert_allclose(scjax.predict(scjax.Code.at_rate(BAND.W, 512, 128, rate), 1.0).fer, 0.01, 0.03)
    with pytest.raises(ValueError, match="between 0 and 1"):
        scjax.highest_rate(BAND, 1.0, 1.5)
    with pytest.raises(ValueError, match="has no snr"):
        scjax.lowest_snr(BAND, 0.01, through="bsc:0.1")


@pytest.mark.slow
def test_the_gradient_is_that_of_finite_differences(x64):
    """Away from mirror symmetry, at which the path is unstable; see docs/law.md."""
    W = scjax.band_matrix(3, 8, 15.0)
    code, change = scjax.Code.at_rate(W, 512, 128, 1.5), W * jax.random.normal(KEY, W.shape)

    def log_fer(t):
        return jnp.log(
            scjax.predict(code.with_values(W + t * change), 1.0, max_iterations=None).fer
        )

    assert_allclose(
        jax.grad(log_fer)(0.01), (log_fer(0.01001) - log_fer(0.00999)) / 2e-5, rtol=0.01
    )


def test_it_warns_only_outside_its_range_and_gives_nan_for_bad_traced_input():
    with warnings.catch_warnings(action="error"):
        scjax.predict(BAND, 1.0)
    with pytest.warns(UserWarning, match="outside its range with an snr below 5"):
        scjax.predict(BAND, 10.0)
    assert np.isnan(jax.jit(lambda v: scjax.predict(BAND, v).fer)(-1.0))


@pytest.mark.slow
def test_the_predicted_fer_is_near_the_measured_one_on_a_code_that_it_was_not_fitted_to():
    """100 lost frames give the FER to 10%, so a factor of two leaves chance no part."""
    outer = scjax.parity_code(512, 128, 8)
    code = scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 512, 128, 1.52, outer=outer)
    measured = scjax.simulate(code, 1.0, 5000, 0, frame_errors=100)
    assert 0.02 < measured.fer < 0.5
    assert 0.5 < scjax.predict(code, 1.0).fer / measured.fer < 2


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
