import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest

from scjax.results.intervals import binomial_interval, burst_interval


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
