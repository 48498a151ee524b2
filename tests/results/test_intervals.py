import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, binomtest

from scjax.results.intervals import binomial_interval, burst_interval, mean_interval


@pytest.mark.parametrize(("errors", "trials"), [(0, 10), (3, 10), (10, 10), (100, 12345)])
def test_the_frame_interval_is_clopper_pearson(errors, trials):
    expected = binomtest(errors, trials).proportion_ci(method="exact")
    assert_allclose(binomial_interval(errors, trials), expected, atol=1e-9)


def interval(errors, size):
    return burst_interval(
        int(errors.sum()), int(errors @ errors), int((errors > 0).sum()), len(errors), size
    )


FRAMES = {  # the errors of 1,000 in a frame: their values, and the chance of each
    "bursts": ([0, 100, 400, 700], [0.95, 0.02, 0.02, 0.01]),
    "rare stalls among single errors": ([0, 1, 600], [0.9, 0.098, 0.002]),
    "a steady few, and a stall": ([20, 30, 40, 900], [0.33, 0.33, 0.32, 0.02]),
    "whole frames": ([0, 1000], [0.97, 0.03]),
    "nearly all": ([0, 990, 1000], [0.02, 0.49, 0.49]),
}


@pytest.mark.parametrize("rule", [6, 100, "20 lost"])
@pytest.mark.parametrize("name", FRAMES)
def test_the_interval_covers_whatever_the_bursts(name, rule):
    """Were the coverage 95%, fewer than 81 of 100 would have a chance of 1e-7."""
    (values, chances), rng, covered = FRAMES[name], np.random.default_rng(0), 0
    for errors in rng.choice(values, (100, 2000), p=chances):
        frames = np.flatnonzero(errors)[19] + 1 if rule == "20 lost" else rule
        low, high = interval(errors[:frames], 1000)
        covered += low <= np.dot(values, chances) / 1000 <= high
    assert covered >= 81


@pytest.mark.parametrize("name", FRAMES)
def test_it_is_gaffkes_interval_for_the_frames_themselves_or_a_little_wider(name):
    """That is drawn here from 100,000 weights, which give its ends to about 1%."""
    rng = np.random.default_rng(1)
    errors, weights = (
        rng.choice(FRAMES[name][0], 120, p=FRAMES[name][1]),
        rng.dirichlet([1] * 121, 10**5),
    )
    means = weights[:, 1:] @ errors / 1000
    low, high = interval(errors, 1000)
    assert 0.7 < low / np.quantile(means, 0.025) < 1.03
    assert 0.98 < high / np.quantile(means + weights[:, 0], 0.975) < 1.05


def test_with_no_errors_a_whole_frame_may_yet_be_lost():
    assert interval(np.zeros(300), 1000) == binomial_interval(0, 300)


@pytest.mark.parametrize("errors", [998, 999, 1000, 1001])
def test_a_thousand_errors(errors):
    """SciPy's inverse of the beta function gave 0.125 as the upper limit for 999."""
    low, high = binomial_interval(errors, 21_205)
    assert_allclose([binom.sf(errors - 1, 21_205, low), binom.cdf(errors, 21_205, high)], 0.025)
    assert 0.0499 < high < 0.0503


@pytest.mark.parametrize("share", [0.02, 1 / 98, 0.7])
def test_one_frame_gives_the_quantiles_of_a_uniform_weight(share):
    expected = 0.025 * share, share + 0.975 * (1 - share)
    assert_allclose(mean_interval(share, share**2, 1), expected, rtol=0.15)
