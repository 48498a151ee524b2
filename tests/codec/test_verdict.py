"""Success means that the answer explains y."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import Offset, send
from reference import small_code

import scjax
from scjax import Status
from scjax.codec import Inputs, verdict
from scjax.codes import Options, layout

KEYS = jax.random.split(jax.random.key(0), 40)


@pytest.mark.slow
def test_a_short_code_does_not_accept_noise_but_its_own_frames():
    """If 1 frame in 100 is misjudged either way, this fails with a chance of 2e-3."""
    named = scjax.load_code("short-128").at_unit_noise()
    A, noise = named.design(0), jax.random.normal(KEYS[0], (40, 128))
    statuses = jax.jit(jax.vmap(lambda y: scjax.decode(A, y, 1.0, **named.options).status))
    for variance in (1, 3.2):
        assert np.sum(statuses(variance**0.5 * noise) <= Status.MAX_ITERATIONS) <= 3
    x = jax.vmap(lambda key: scjax.encode(A, scjax.random_message(key, A.code)))(KEYS)
    assert np.sum(statuses(x + noise) == Status.CONVERGED) >= 37


@pytest.mark.parametrize("through", ["awgn", "rayleigh", "adc:3", "bsc:0.02", Offset(0.5)], ids=str)
def test_neither_silence_nor_another_codebook_is_a_success(through):
    code = small_code(500)
    A, message, y = send(code, through)
    out = scjax.decode(A, y, 1.0, through=through)
    assert out.status == Status.CONVERGED and (out.message == message).all()
    silence = scjax.transmit(KEYS[1], jnp.zeros(500), 1.0, through=through, power=code.power)
    for other in (silence, send(code, through, key=KEYS[2])[2]):
        assert scjax.decode(A, other, 1.0, through=through).status != Status.CONVERGED


class Unnormalised(scjax.ChannelModel):
    def draw(self, key, x, noise_var):
        return x + jnp.sqrt(noise_var) * jax.random.normal(key, x.shape, x.dtype)

    def log_likelihood(self, y, p, V, noise_var):
        return -((y - p) ** 2) / (2 * (V + noise_var))


@pytest.mark.parametrize("channel", ["real", "complex"])
def test_the_information_density_of_any_model_is_the_gaussian_one_by_its_formula(channel):
    code = scjax.Code([[15.0]], 8, 4, 400, channel=channel)
    A, message, y = send(code, "awgn")
    x = scjax.encode(A, message)
    problem = Inputs(A, y, jnp.float32(1), through=Unnormalised()).problem(Options().checked(code))
    exact = np.sum(np.log(16) + abs(y) ** 2 / 16 - abs(y - x) ** 2) / (
        2 if channel == "real" else 1
    )
    found = verdict._information_density(problem, -layout.to_blocks(code, x))
    assert found == pytest.approx(float(exact), rel=0.02)


def test_a_signal_unlike_its_prior_and_a_matrix_unlike_amps_get_a_status_that_says_so():
    code = scjax.Code([[1.0]], L=32, M=16, n=256, prior="bernoulli-gaussian:0.1")
    beta, G = scjax.random_message(KEYS[0], code), np.random.default_rng(0).normal(size=(256, 512))
    U, sizes, V = np.linalg.svd(G, full_matrices=False)
    spread = np.geomspace(1, 0.05, 256)
    skewed = U * (spread * np.linalg.norm(sizes) / np.linalg.norm(spread)) @ V

    def status(matrix, scale=1, noise_var=1e-3):
        with warnings.catch_warnings(action="ignore"):
            A = scjax.dense_design(matrix / (32 * np.mean(matrix**2)) ** 0.5, code)
        return scjax.decode(
            A, scjax.awgn(KEYS[1], scjax.encode(A, scale * beta), 1e-3), noise_var
        ).status

    assert status(G) == status(G, noise_var=None) == Status.CONVERGED
    assert status(G, 10) == status(G, 10, None) == Status.UNEXPLAINED
    for matrix in (skewed, G + 0.2, (G > 0) * 2**0.5):  # a variance for each sample rules VAMP out
        assert status(matrix, noise_var=np.full(256, 1e-3)) == Status.DIVERGED
    assert status(skewed) == Status.CONVERGED
