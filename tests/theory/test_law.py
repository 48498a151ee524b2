import math
import pickle
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import scjax
from scjax.results import binomial_interval
from scjax.theory import Recursion, law, law_terms, log_hazard
from scjax.theory import frames as sampled

KEY = jax.random.key(0)
BAND = scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 512, 128, 1.5)
pytestmark = pytest.mark.filterwarnings("ignore:the scaling law")


BASES = {  # all of one shape, so that one program serves them
    "flat": np.ones((10, 8)),
    "band": np.asarray(scjax.band_matrix(3, 8, 1.0)),
    "allocation": np.ones((10, 1)) * 0.8 ** np.arange(8),
    "dense": np.exp(-abs(np.subtract.outer(np.arange(10), 1.2 * np.arange(8)))),
}
DENSE = scjax.Code(BASES["dense"], 256, 64, 1000)


def hazard(W, snr, rate):
    code = DENSE.with_values(scjax.scale_to_power(W, power=snr))
    recursion, setup = law_terms(code, 1.0)
    return float(log_hazard(recursion.faster(rate / code.rate), setup))


@pytest.mark.parametrize("family", BASES)
@settings(max_examples=8)
@given(db=st.floats(0, 40), load=st.floats(0.3, 0.9), step=st.floats(-3, 1), seed=st.integers(0, 9))
def test_the_prediction_is_monotone_and_steady(family, db, load, step, seed):
    """As ln of the hazard, which tells codes apart where the FER is 0 or 1."""
    W, snr, factor = BASES[family], 10 ** (db / 10), 1 + 10**step
    rate = load * min(float(scjax.capacity(snr)), 2.5)
    here = hazard(W, snr, rate)
    assert hazard(W, snr * factor, rate) <= here <= hazard(W, snr, rate * factor)
    changed = W * (1 + 1e-4 * np.random.default_rng(seed).choice([-1, 1], W.shape))
    assert here < math.log(1e-12) or abs(hazard(changed, snr, rate) - here) < math.log(1.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("band", "rate", "snr", "lost", "trials"),
    [((3, 8), 1.3, 100, 0, 3000), ((2, 4), 1.2, 12, 2, 1500), ((2, 4), 1.2, 1000, 0, 6000)],
)
def test_a_band_far_from_the_papers_snr_is_within_the_interval_of_a_count(
    band, rate, snr, lost, trials
):
    """The counts are `simulate`'s, at L = 256 and M = 64."""
    code = scjax.Code.at_rate(scjax.band_matrix(*band, snr), 256, 64, rate)
    low, high = binomial_interval(lost, trials)
    assert low <= scjax.predict(code, 1.0).fer <= high


def test_a_frame_is_lost_if_the_rate_is_above_its_threshold():
    """With normal thresholds of the law's own spread, the chance is the normal tail."""
    recursion, setup = law_terms(DENSE, 1.0)
    scores, spread = stats.norm.ppf((np.arange(512) + 0.5) / 512), law.spread(DENSE.W, setup)
    for margin in (-1.0, 0.5, 2.0, 4.5):
        found = jnp.log(recursion.nats) - law.shift(DENSE.W, setup) + spread * (margin + scores)
        chance = -math.expm1(-math.exp(law.log_waterfall(recursion, setup, found)))
        assert_allclose(chance, stats.norm.sf(margin), rtol=0.01)


@pytest.mark.parametrize("through", ["awgn", "erasure:0.2"])
def test_a_long_frames_highest_rate_is_the_threshold_of_state_evolution(through):
    code = scjax.Code.at_rate(scjax.flat_matrix(15.0), 2**16, 512, 1.0)
    rate = scjax.highest_rate(code, 1.0, 0.5, through=through, max_iterations=None)
    assert_allclose(rate, scjax.threshold(code.W, 512, 1.0, through=through), rtol=0.005)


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
    W = scjax.iterative_allocation(16, 15.0, design_rate=1.6, noise_var=1.0)
    bare, checked = (
        scjax.predict(scjax.Code(W, 512, 128, 2400, outer=outer), 1.0)
        for outer in (None, scjax.ldpc_code(512, 128, 10))
    )
    assert -np.log1p(-checked.stalls) < -np.log1p(-bare.stalls) / 2 < 9  # as hazards
    assert checked.slips < bare.slips / 2


@pytest.mark.slow
def test_the_inverses_give_the_wanted_fer():
    slower = scjax.Code.at_rate(BAND.W, 512, 128, 1.35)
    rate, snr = scjax.highest_rate(BAND, 1.0, 0.01), scjax.lowest_snr(slower, 0.01)
    assert math.isnan(
        scjax.lowest_snr(scjax.Code.at_rate(BAND.W, 512, 128, 2.5), 0.01)
    )  # interference alone stalls it
    assert_allclose(scjax.predict(slower, 15 / snr).fer, 0.01, rtol=0.01)
    assert_allclose(scjax.predict(scjax.Code.at_rate(BAND.W, 512, 128, rate), 1.0).fer, 0.01, 0.03)
    with pytest.raises(ValueError, match="between 0 and 1"):
        scjax.highest_rate(BAND, 1.0, 1.5)
    with pytest.raises(ValueError, match="has no snr"):
        scjax.lowest_snr(BAND, 0.01, through="bsc:0.1")


@pytest.mark.slow
def test_the_gradient_is_that_of_finite_differences(x64):
    W = scjax.band_matrix(3, 8, 15.0)
    code, change = scjax.Code.at_rate(W, 512, 128, 1.5), W * jax.random.normal(KEY, W.shape)

    def log_fer(t):
        return jnp.log(
            scjax.predict(code.with_values(W + t * change), 1.0, max_iterations=None).fer
        )

    # One difference is off by about 2%, from the resolution of the thresholds' bisection.
    steps = np.linspace(-1e-3, 1e-3, 11)
    slope = np.polyfit(steps, [log_fer(t) for t in steps], 1)[0]
    assert_allclose(jax.grad(log_fer)(0.0), slope, rtol=0.01)


def test_it_doubts_only_outside_its_range_and_gives_nan_for_bad_traced_input():
    with warnings.catch_warnings(action="error"):
        assert scjax.predict(BAND, 1.0).trusted
    with pytest.warns(UserWarning, match="outside its range with an snr below 1"):
        found = scjax.predict(BAND, 20.0)
    assert (found.trusted, found.doubts) == (False, ("an snr below 1",))
    assert pickle.loads(pickle.dumps(found)).doubts == found.doubts
    traced = jax.jit(lambda v: scjax.predict(BAND, v))(-1.0)
    assert np.isnan(traced.fer) and not traced.trusted


@pytest.mark.slow
@pytest.mark.heavy
def test_the_predicted_fer_is_near_the_measured_one_on_a_code_that_it_was_not_fitted_to():
    """100 lost frames give the FER to 10%, so a factor of two leaves chance no part."""
    outer = scjax.parity_code(512, 128, 8)
    code = scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 512, 128, 1.52, outer=outer)
    measured = scjax.simulate(code, 1.0, 5000, 0, frame_errors=100)
    assert 0.02 < measured.fer < 0.5
    assert 0.5 < scjax.predict(code, 1.0).fer / measured.fer < 2


@pytest.mark.slow
@pytest.mark.heavy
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


def test_the_interval_holds_counts_from_which_the_law_is_far():
    """30 of 10,211 frames of the band were lost, and 16 of 2,000 of the catalogue's code."""
    band = scjax.predict(
        scjax.make_code("band:4,16", L=512, M=256, rate=1.5, snr=15.0), 1.0, schedule="sweep"
    )
    with pytest.warns(UserWarning, match="outside its range"):
        checked = scjax.predict(scjax.load_code("low-snr"))
    for found, counted in ((band, 30 / 10_211), (checked, 16 / 2000)):
        low, high = found.fer_interval
        assert low < counted < found.fer < high
    assert band.fer_interval[1] < 0.1


def test_a_section_that_is_decoded_takes_nothing_out_of_the_interference():
    """With the strong column decoded, the weak one's sections see each other, as if alone."""
    prior = scjax.priors.SectionPrior(64)

    def step(W, L, psi):
        recursion = Recursion.checked(W, 0.4 * len(psi), 64, 1.0)
        frames = law.draw(recursion, law.Setup(L, prior, 0, False, False, 9), None, 2)
        frames = frames._replace(
            rows=0 * frames.rows,
            columns=0 * frames.columns,
            curves=jnp.linspace(1, 0, sampled.KNOTS),
        )
        found = sampled._advance(recursion, frames, jnp.log(recursion.nats) * jnp.ones(2))(
            jnp.array([psi] * 2)
        )
        return float(found[0, -1])

    assert step([[4000.0, 2.0]], 128, [0.0, 1.0]) == pytest.approx(
        step([[1.0]], 64, [1.0]), rel=1e-4
    )
