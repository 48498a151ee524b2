import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import bayes
from scipy import integrate, special

import scjax

# (M, nu, 1 - E, section error) with nu = 1/(tau ln M), from the project's reference prototype: the
# Gumbel integral in float64, stable to 1e-12 under a halved step and checked by Monte Carlo.
REFERENCE = [
    (2, 0.5, 0.4252909072, 0.3386035486),
    (2, 2, 0.2805801195, 0.2025479832),
    (2, 10, 0.04700951752, 0.0313263116),
    (32, 1, 0.7176739181, 0.5665280495),
    (32, 3, 0.2110101024, 0.1472585087),
    (32, 10, 0.0006650147092, 0.0004314355329),
    (512, 0.5, 0.9666101848, 0.8851439802),
    (512, 2, 0.4328386096, 0.3215780834),
    (512, 5, 0.01379177893, 0.009214681011),
    (512, 10, 8.3218354e-06, 5.362518868e-06),
]


def test_reference_values(either_precision):
    for M, nu, mmse, error in REFERENCE:
        tau, rtol = 1 / (nu * math.log(M)), 1e-6 if either_precision else 1e-3
        assert_allclose(scjax.section_mmse(tau, M=M), mmse, rtol)
        assert_allclose(scjax.section_error_rate(tau, M=M), error, rtol)


@pytest.mark.parametrize("nu", [1.0, 2.0, 4.0, 9.0])
def test_a_million_columns_against_direct_integrals(nu, x64):
    M = 2**20
    a = math.sqrt(nu * math.log(M))
    u, x = np.arange(-12, 24, 0.02)[:, None], np.arange(-30, a * a + 60, 0.1)[None]
    weight = 0.02 * np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi)
    rival, own = np.exp(np.minimum(a * u - x, 50)), np.exp(np.minimum(a * u + a * a - x, 50))
    survival = np.minimum((weight * -np.expm1(-rival)).sum(axis=0), 1 - 1e-16)
    beaten = -np.expm1((M - 1) * np.log1p(-survival))
    mmse = 0.1 * (weight * own * np.exp(-own)).sum(axis=0) @ beaten
    error = integrate.trapezoid(weight * -np.expm1((M - 1) * special.log_ndtr(u + a)), axis=0)
    assert_allclose(scjax.section_mmse(1 / a**2, M=M), mmse, rtol=1e-6)
    assert_allclose(scjax.section_error_rate(1 / a**2, M=M), error[0], rtol=1e-6)


def test_tail_and_ends(x64):
    tau = np.array([1e-2, 6e-3])  # for M = 2 the error is Q(a/sqrt 2)
    assert_allclose(scjax.section_error_rate(tau, M=2), special.ndtr(-((2 * tau) ** -0.5)), 1e-6)
    assert_allclose(scjax.section_mmse(np.array([0, 1e30]), M=8), [0, 7 / 8], atol=1e-8)


@pytest.mark.parametrize(("K", "tau"), [(1, 0.15), (2, 0.15), (4, 0.1), (8, 0.1), (8, 0.03)])
def test_against_monte_carlo(K, tau):
    """Five standard errors, twice: false alarms 1e-6 a case."""
    rng, M, count = np.random.default_rng(0), 8, 30_000
    truth = np.eye(M)[0]
    s = truth + np.sqrt(tau) * (rng.normal(size=(count, M)) + 1j * rng.normal(size=(count, M)))
    posterior, mean = bayes(s, np.full(count, 2 * tau), K, 2)
    for sample, function in [
        ((abs(mean - truth) ** 2).sum(axis=1), scjax.section_mmse),
        (posterior.argmax(axis=1) != 0, scjax.section_error_rate),
    ]:
        assert abs(sample.mean() - function(tau, M=M, K=K)) < 5 * sample.std() / np.sqrt(count)
