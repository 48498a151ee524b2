import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, binomtest

from scjax.results.intervals import binomial_interval, burst_interval, mean_upper_bound


@pytest.mark.parametrize(("errors", "trials"), [(0, 10), (3, 10), (10, 10), (100, 12345)])
def test_the_frame_interval_is_clopper_pearson(errors, trials):
    expected = binomtest(errors, trials).proportion_ci(method="exact")
    assert_allclose(binomial_interval(errors, trials), expected, atol=1e-9)


def test_the_ser_interval_covers_bursts():
    """One frame in 20 loses 10% to 70% of its sections. Were the coverage 95%, fewer than 915 of
    1000 would be covered with probability 2e-6. An interval over sections covers about a sixth."""
    rng = np.random.default_rng(0)
    bursts = rng.integers(100, 701, (1000, 300)) * (rng.random((1000, 300)) < 0.05)
    intervals = [burst_interval(int(b.sum()), int(b @ b), 300, 1000) for b in bursts]
    assert sum(low <= 0.02 <= high for low, high in intervals) >= 915
    assert np.median([high / low for low, high in intervals]) < 4
    assert burst_interval(0, 0, 300, 1000) == binomial_interval(0, 300)


@pytest.mark.parametrize("errors", [998, 999, 1000, 1001])
def test_a_thousand_errors(errors):
    """SciPy's inverse of the beta function gave 0.125 as the upper limit for 999."""
    low, high = binomial_interval(errors, 21_205)
    assert_allclose([binom.sf(errors - 1, 21_205, low), binom.cdf(errors, 21_205, high)], 0.025)
    assert 0.0499 < high < 0.0503


def test_the_upper_bound_holds_for_rare_stalls_among_slips():
    """2% of 50 lost frames stall. At a coverage of 97.5%, fewer than 950 has a chance of 2e-6."""
    rng, frames, L = np.random.default_rng(0), 5000, 1024
    lost = rng.binomial(frames, 0.01, 1000)
    stalls = rng.binomial(lost, 0.02)
    errors, squares = (lost - stalls + stalls * 600**power for power in (1, 2))
    truth = 0.01 * (0.98 + 0.02 * 600) / L
    assert sum(mean_upper_bound(e / (frames * L), frames) >= truth for e in errors) >= 950
    highs = [
        burst_interval(int(e), int(s), frames, L)[1] for e, s in zip(errors, squares, strict=True)
    ]
    assert sum(high >= truth for high in highs) < 750  # which is why the bound is there


@pytest.mark.parametrize(("errors", "frames"), [(0, 50), (7, 100), (500, 1000), (10, 10)])
def test_the_upper_bound_is_near_the_exact_one_for_frames_that_are_wholly_wrong(errors, frames):
    exact = binomial_interval(errors, frames)[1]
    assert exact * (1 - 1e-9) <= mean_upper_bound(errors / frames, frames) < 1.25 * exact
