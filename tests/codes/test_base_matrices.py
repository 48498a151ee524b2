import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import scjax


def test_band_is_definition_1():
    expected = [[15 * 9 / 3 * (c <= r <= c + 2) for c in range(7)] for r in range(9)]
    assert_allclose(scjax.band_matrix(3, 7, 15.0), expected)


def test_allocation_inside_a_band():
    W = scjax.band_matrix(2, 3, 6.0, allocation=[3, 1])
    assert_allclose(W[:, 2:4], [[0, 0], [18, 6], [18, 6], [0, 0]])
    assert_allclose(W.mean(), 6)


def test_iterative_allocation_matches_the_reference_example():
    # From the project's reference prototype: 32 blocks, design rate 1.5, P = 15, noise variance 1.
    W = scjax.iterative_allocation(32, 15.0, design_rate=1.5, noise_var=1.0)[0]
    assert_allclose(W[np.array([0, 1, 10, 20])], [33.271065, 31.109026, 16.992758, 8.678827], 1e-5)
    assert_allclose(W[21:], 8.443404, rtol=1e-5)


@pytest.mark.parametrize("design_rate", [0.0, 0.5, 1.5, 2.0, 3.0])
def test_iterative_allocation_falls_and_has_the_power(design_rate):
    W = scjax.iterative_allocation(16, 15.0, design_rate=design_rate, noise_var=1.0)[0]
    assert_allclose(W.mean(), 15, rtol=1e-6)
    assert W.min() > 0
    assert np.all(np.diff(W) <= 1e-4)


def test_exponential_allocation_decays_as_capacity_says():
    W = scjax.exponential_allocation(8, 15.0, noise_var=1.0)[0]
    assert_allclose(W[1:] / W[:-1], 2 ** (-2 * 2 / 8), rtol=1e-6)
    assert_allclose(W.mean(), 15, rtol=1e-6)


def test_units():
    assert_allclose(scjax.snr_to_ebn0_db(15.0, rate=3.0, channel="complex"), 6.9897, atol=1e-4)
    assert_allclose(scjax.ebn0_db_to_snr(6.9897, rate=1.5), 15, rtol=1e-5)
    assert_allclose(scjax.db_to_snr(scjax.snr_to_db(15.0)), 15, rtol=1e-6)
    # The paper, Section V: 1.85 bits for omega = 6 at 1.6 bits.
    assert_allclose(scjax.inner_rate(scjax.band_matrix(6, 32, 15.0), rate=1.6), 1.85, rtol=1e-6)
    dispersion = 15 * 17 / (2 * 16**2) * np.log2(np.e) ** 2
    expected = 2 - np.sqrt(dispersion / 5000) * 2.326348 + np.log2(5000) / 10000
    assert_allclose(scjax.normal_approximation(15.0, n=5000, fer=0.01), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "function",
    [
        scjax.flat_matrix,
        lambda P: scjax.band_matrix(2, 3, P, allocation=[1.0, 2.0]),
        lambda P: scjax.exponential_allocation(4, P, noise_var=1.0),
        lambda P: scjax.iterative_allocation(4, P, design_rate=1.0, noise_var=1.0),
        lambda P: scjax.scale_to_power([[1.0, 2.0]], power=P),
        lambda P: scjax.inner_rate([[1.0, 2.0]], rate=P),
        lambda P: scjax.normal_approximation(P, n=100, fer=0.1),
        lambda P: scjax.snr_to_ebn0_db(P, rate=1.0),
        scjax.capacity,
    ],
)
def test_transformations_work_and_bad_values_become_nan(function, either_precision):
    good, bad = jax.jit(jax.vmap(function))(np.array([7.0, -1.0]))[:, None]
    assert_allclose(jax.jit(jax.vmap(function))(np.array([7.0, 7.0]))[0], function(7.0), rtol=1e-5)
    assert np.isnan(bad).any()
    assert good.dtype == (np.float64 if either_precision else np.float32)
