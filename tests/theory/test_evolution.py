import math

import jax
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import IRREGULAR, transmit

import scjax

bands = st.sampled_from([(1, 3), (2, 3), (3, 8), (6, 32), (20, 60)])
snrs, shares = st.floats(0.3, 100), st.floats(0.05, 1.0)


def test_the_wave_of_the_paper():
    # From the project's reference prototype, at L = 2048 and n = 12284.
    se = scjax.state_evolution(scjax.band_matrix(6, 32, 15.0), 2048 * 9 / 12284, 512, 1.0, 40)
    expected = [0.8665, 0.7211, 0.5912, 0.4621, 0.3329, 0.2027, 0.0523]
    assert_allclose(se.psi[np.array([1, 5, 10, 15, 20, 25, 30])].mean(axis=1), expected, atol=1e-4)
    assert (se.psi[0] == 1).all()
    assert np.all(se.ser <= scjax.ser_bound(se.psi))


@pytest.mark.parametrize(
    ("omega", "asymptotic", "finite"),  # from the project's reference prototype
    [
        (1, 0.6763, 1.3713),
        (2, 0.9479, 1.7395),
        (4, 1.1829, 1.8546),
        (6, 1.2745, 1.8008),
        (8, 1.3106, 1.7392),
    ],
)
def test_thresholds(omega, asymptotic, finite):
    W = scjax.band_matrix(omega, 32, 15.0) if omega > 1 else scjax.flat_matrix(15.0)
    assert_allclose(scjax.threshold(W, math.inf, 1.0), asymptotic, atol=2e-4)
    assert_allclose(scjax.threshold(W, 512, 1.0), finite, atol=2e-4)


@pytest.mark.parametrize("options", [{"M": None}, {"M": 16, "K": 8, "channel": "complex"}])
def test_the_snr_threshold_inverts_the_rate_threshold(options):
    W = scjax.scale_to_power(IRREGULAR, power=7.0)
    rate = scjax.threshold(W, noise_var=1.0, **options)
    assert_allclose(scjax.snr_threshold(2 * W, rate=rate, **options), 7, rtol=2e-3)
    assert scjax.snr_threshold(W, rate=50.0, **options) == np.inf


@pytest.mark.slow
@pytest.mark.parametrize("K", [1, 2, 4, 8])
def test_state_evolution_tracks_amp(K):
    """Five standard errors (false alarms 3e-6 a case), and 0.01 for the bias of a finite L."""
    W = scjax.band_matrix(2, 4, 15.0)
    code = scjax.Code.at_rate(W, 1024, 16, 2.7, K=K, channel="complex")

    def trial(key):
        A, message, y = transmit(code, key=key)
        beta = scjax.decode_trajectory(A, y, 1.0, iterations=5).beta
        return scjax.nmse(code, beta, message).mean(axis=1)

    nmse = np.asarray(jax.lax.map(trial, jax.random.split(jax.random.key(0), 40)))
    psi = scjax.state_evolution(W, code.rate, 16, 1.0, 5, K=K, channel="complex").psi.mean(axis=1)
    assert np.all(abs(nmse.mean(axis=0) - psi) < 0.01 + 5 * nmse.std(axis=0) / np.sqrt(40))
    assert psi[-1] < psi[1] - 0.1


@given(bands, snrs, shares)
def test_lemma_2_is_lemma_1(band, snr, share):
    with jax.enable_x64():
        rate = share * float(scjax.capacity(snr))
        general = scjax.asymptotic_state_evolution(scjax.band_matrix(*band, snr), rate, 1.0, 32)
        special = scjax.band_state_evolution(*band, rate=rate, snr=snr, iterations=32)
        assume(abs(general.nu - 2).min() > 1e-9)
        for a, b in zip(general, special, strict=True):
            assert_allclose(a, b, rtol=1e-10)


@settings(max_examples=150)
@given(bands, snrs, shares)
def test_proposition_1_holds(band, snr, share):
    assume(abs(share - 1) > 1e-9)  # at the capacity itself, rounding decides
    with jax.enable_x64():
        rate = share * float(scjax.capacity(snr))
        bounds = scjax.band_bounds(*band, rate=rate, snr=snr)
        times = np.asarray(
            scjax.band_state_evolution(*band, rate=rate, snr=snr, iterations=32).decoded_at
        )
        assert times.max() <= bounds.iterations
        assert np.all(times[: int(bounds.columns)] == 1)
        assert np.isfinite(times.max()) or not bounds.guaranteed
        assert (band[0] > bounds.least_omega) == (rate < bounds.guaranteed_rate)
        assert np.isinf(bounds.least_omega) == (rate >= bounds.rate_limit)
        assert (times.max() == 1) == (rate < bounds.one_iteration_rate)


@settings(max_examples=100)
@given(snrs, st.floats(0.01, 0.999))
def test_a_band_is_chosen_for_any_rate_below_capacity(snr, share):
    rate = share * math.log2(1 + snr) / 2
    with jax.enable_x64():
        assert scjax.band_bounds(
            *scjax.choose_band(rate=rate, snr=snr), rate=rate, snr=snr
        ).guaranteed


def test_the_relaxation_tends_to_the_hard_recursion():
    W = scjax.band_matrix(6, 32, 15.0)
    run = jax.vmap(lambda t: scjax.asymptotic_state_evolution(W, 1.2, 1.0, 30, t).psi)
    *relaxed, hard = run(np.array([0.3, 0.03, 1e-4, 0]))
    gaps = [abs(psi - hard).mean() for psi in relaxed]
    assert gaps[0] > gaps[1] > 1e-6 > gaps[2]
    assert set(np.unique(hard)) == {0, 1}


@pytest.mark.parametrize(
    ("function", "step", "rtol"),
    [
        (lambda W: scjax.state_evolution(W, 1.2, 32, 1.0, 6).ser[-1], 1e-6, 1e-6),
        (
            lambda W: scjax.state_evolution(W, 2.4, 8, 1.0, 4, K=8, channel="complex").psi.sum(),
            1e-6,
            1e-6,
        ),
        (lambda W: scjax.asymptotic_state_evolution(W, 0.9, 1.0, 6, 0.2).psi.sum(), 1e-6, 1e-6),
        (lambda W: scjax.threshold(W, None, 1.0), 1e-3, 0.02),
        (lambda W: scjax.threshold(W, 512, 1.0), 1e-3, 0.02),
        (lambda W: scjax.threshold(W, 512, 1.0, iterations=6), 1e-3, 0.02),
        (lambda W: scjax.snr_threshold(W, 32, 1.0), 1e-3, 0.02),
    ],
)
def test_gradients_match_finite_differences(function, step, rtol, x64):
    """A threshold is found to a few parts in 10^7, so its differences need a longer step."""
    W = np.array(IRREGULAR)
    direction = W * np.random.default_rng(0).normal(size=W.shape)
    gradient = jax.jit(jax.grad(function))(W)
    up, down = jax.jit(jax.vmap(function))(np.stack([W + step * direction, W - step * direction]))
    assert np.isfinite(gradient).all()  # also at the zeros of W
    assert_allclose(np.sum(gradient * direction), (up - down) / (2 * step), rtol)


@pytest.mark.parametrize("noise_var", [1500.0, 15e-6, 15e-10, 0.0])
def test_values_and_gradients_are_finite_at_extreme_noise(noise_var):
    def total(W):
        se = scjax.state_evolution(W, 1.0, 512, noise_var, 20)
        return sum(part.sum() for part in se)

    value, gradient = jax.value_and_grad(total)(scjax.band_matrix(2, 4, 15.0))
    assert np.isfinite(value)
    assert np.isfinite(gradient).all()
