import math

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import scjax

# By equal areas in float64, independently of this package, at snr 15 and M = 64 and 512.
REFERENCE = {
    "awgn": (1.9462, 1.9833),
    "rayleigh": (1.6404, 1.6761),
    "erasure:0.2": (1.5569, 1.5866),
    "adc:3": (1.6475, 1.6895),
    "clip:1.5": (1.8802, 1.9159),
    "bsc:0.1": (0.4813, 0.5058),
}


@pytest.mark.parametrize("through", REFERENCE)
@pytest.mark.heavy
def test_the_threshold_is_the_references(through):
    found = [scjax.potential_threshold(M, 15.0, through=through) for M in (64, 512)]
    assert_allclose(found, REFERENCE[through], atol=1e-3)


def test_two_users_for_each_channel_use():
    """Figure 4.2 of Hsieh's thesis, as redrawn in ShirleyLiuXQ/GMAC_AMP: 10.06 and 15.8 dB."""
    coupled = brentq(lambda snr: float(scjax.potential_threshold(2, snr)) - 2, 20, 100, xtol=1e-3)
    found = scjax.snr_to_ebn0_db(
        np.array([coupled, scjax.snr_threshold([[1.0]], 2, 2.0)]), rate=2.0
    )
    assert (abs(found - np.array([10.06, 15.8])) < np.array([0.01, 0.05])).all()


def test_a_long_band_approaches_it_and_a_large_M_the_capacity():
    family = {"K": 4, "channel": "complex"}
    band = scjax.threshold(scjax.band_matrix(8, 32, 15.0), 8, 1.0, **family)
    inner = scjax.inner_rate(scjax.band_matrix(8, 32, 15.0), rate=band)
    assert_allclose(inner, scjax.potential_threshold(8, 15.0 * 39 / 32, **family), rtol=0.01)
    assert scjax.potential_threshold(math.inf, 15.0) == pytest.approx(2)


def test_the_picture_marks_the_fixed_point_of_state_evolution():
    ax = scjax.plot_potential(scjax.potential(1.7, 512, 15.0))
    expected = scjax.state_evolution([[15.0]], 1.7, 512, 1.0, 100).psi[-1, 0]
    assert ax.lines[1].get_xdata()[0] == pytest.approx(float(expected), rel=0.01)
    plt.close("all")


def test_its_slope_and_bad_input(x64):
    def rate(snr):
        return scjax.potential_threshold(64, snr)

    assert_allclose(jax.grad(rate)(15.0), rate(15.5) - rate(14.5), rtol=2e-3)
    assert np.isnan(jax.jit(rate)(-1.0))
