"""Decoding on other channels: its statistics, its batches and its derivatives."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import BAND, COMPLEX, SHIPPED, send
from numpy.testing import assert_allclose
from reference import small_code

import scjax
from scjax import Status, channels

pytestmark = pytest.mark.slow


def test_a_batch_with_checks_a_prior_and_retries_on_either_kind_of_device(as_accelerator):
    code = scjax.Code(small_code().W, 32, 16, 240, outer=scjax.parity_code(32, 16, 4))
    A, message, y = send(code, "adc:3")
    ys = jnp.stack([y, y[::-1], y.at[3].set(8), y.at[3].set(0.5)])
    options = {"through": "adc:3", "retries": 2, "log_prior": np.zeros((32, 16))}
    decode = jax.vmap(partial(scjax.decode, A, noise_var=1.0, **options))
    out = decode(ys)
    with as_accelerator():
        lockstep = decode(ys)
    for found in (out, lockstep):
        assert found.status.tolist() == [0, Status.CHECKS_FAILED, *[Status.BAD_INPUT] * 2]
        assert np.array_equal(found.message[0], message)


def test_grad_reaches_a_parameter_through_the_decoder(x64):
    A, _, y = send(scjax.Code(BAND, 24, 16, 243), "bsc:0.1")

    def doubt(p):
        return scjax.decode_trajectory(A, y, through=channels.BSC(p), iterations=2).psi[-1].sum()

    assert_allclose(jax.grad(doubt)(0.1), (doubt(0.1 + 1e-6) - doubt(0.1 - 1e-6)) / 2e-6, rtol=1e-5)


@pytest.mark.heavy
@pytest.mark.parametrize("family", [{}, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("through", SHIPPED)
def test_the_mean_nmse_follows_state_evolution(through, family):
    """Within 0.01, for the finite length, and five standard errors: false alarms 6e-5 in all."""
    M, link = 8 if family else 32, {"through": through, **family}
    rate = 0.85 * float(scjax.threshold(BAND, M, 1.0, **link))
    code = scjax.Code.at_rate(BAND, 4096, M, rate, **family)

    def nmse(key):
        A, message, y = send(code, through, key=key)
        path = scjax.decode_trajectory(A, y, 1.0, through=through, iterations=6)
        return scjax.nmse(code, path.beta[1:], message).mean(axis=1)

    found = jax.lax.map(nmse, jax.random.split(jax.random.key(0), 24))
    expected = scjax.state_evolution(BAND, code.rate, M, 1.0, 6, **link).psi[1:].mean(axis=1)
    assert (abs(found.mean(axis=0) - expected) < 0.01 + 5 * found.std(axis=0) / np.sqrt(24)).all()
    assert expected[-1] < expected[0] / 2


@pytest.mark.heavy
def test_a_sweep_loses_no_more_frames_than_plain_gamp_on_the_sign():
    """With each sample's own curvature it lost twice as many. The margin of 3.5 standard errors,
    taken as if the trials were not paired, gives false alarms below 3e-4."""
    code = scjax.Code.at_rate(scjax.band_matrix(4, 16, 15.0), 512, 64, 0.333)
    plain, swept = (
        scjax.simulate(code, 1.0, 300, 0, through="bsc:0.1", max_iterations=100, **o).frame_errors
        for o in ({"skip": False}, {"schedule": "sweep"})
    )
    assert 0 < plain < 100
    assert swept - plain < 3.5 * np.sqrt((swept + plain) * (1 - (swept + plain) / 600))
