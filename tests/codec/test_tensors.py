"""The accelerators' products and 16-bit iterations, against dense matrices and floats."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import IRREGULAR, transmit
from scipy.linalg import hadamard

import scjax
from scjax._support import walsh
from scjax.codec import LOCKSTEP, Inputs, Observer, engine_for, run_decoder
from scjax.codes import Options
from scjax.designs import TensorDesign
from scjax.outer import propagation

BAND = np.float32(scjax.band_matrix(2, 4, 15.0))


def error(found, expected):
    found, expected = np.asarray(found, complex), np.asarray(expected, complex)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("bits", [0, 1, 7, 11, 15])
def test_the_transforms_are_those_of_the_matrix(bits):
    rng = np.random.default_rng(bits)
    x, rows = (
        np.float32(rng.normal(size=(3, 2**bits))),
        rng.integers(2**bits, size=50, dtype=np.int32),
    )
    high, low = hadamard(2 ** (bits // 2)), hadamard(2 ** (bits - bits // 2))
    expected = (high @ x.reshape(3, len(high), -1).astype(float) @ low).reshape(3, -1)
    assert error(jax.jit(walsh.by_products)(x), expected) < 1e-6
    assert error(jax.jit(walsh.in_two_parts)(x), expected) < 1e-5
    assert error(jax.jit(walsh.by_products)(np.float16(x)), expected) < 5e-4
    assert error(jax.jit(walsh.sampled)(x[0], rows), expected[0, rows]) < 1e-6


@pytest.mark.parametrize(
    ("W", "sizes", "family"),
    [
        (BAND, (140, 64, 520), {}),
        ([[22.0, 17.0, 0.12, 9e3]], (76, 32, 340), {"K": 2}),
        (IRREGULAR, (44, 256, 150), {"K": 4, "channel": "complex"}),
        ([[15.0]], (1030, 32, 3600), {}),  # several sections share a transform
        (BAND, (600, 4, 900), {}),  # a section is spread over several
        ([[15.0]], (3, 4096, 40), {}),  # two Kronecker factors
    ],
)
def test_the_tensor_design_is_the_same_matrix_in_any_units(W, sizes, family):
    A, _, y = transmit(code := scjax.Code(np.float32(W), *sizes, **family))
    beta = jax.nn.softmax(4 * jax.random.normal(jax.random.key(1), (code.L, code.M)))

    @jax.jit
    def products(A):
        forms = A, (tensor := TensorDesign.of(A)), replace(tensor, dtype=np.float16)
        return [(x._forward(beta), x._adjoint(1e-12 * y), x._adjoint(1e12 * y)) for x in forms]

    expected, exact, rough = products(A)
    assert max(map(error, exact, expected)) < 2e-6
    assert 1e-5 < min(errors := list(map(error, rough, expected))) < max(errors) < 1e-3


def test_messages_of_sixteen_bits_keep_small_probabilities():
    outer = scjax.ldpc_code(64, 64, 16)
    word = outer.encode(jnp.arange(48))
    logits = 2 * jax.random.normal(jax.random.key(0), (64, 64)) + 18 * jax.nn.one_hot(word, 64)
    posterior = jax.nn.softmax(logits.at[::9].set(0))
    exact, rough = (
        np.float32(
            jax.jit(propagation.propagate)(outer, posterior, outer.init(posterior).astype(x))
        )
        for x in (jnp.float32, jnp.bfloat16)
    )
    assert exact.min() < 2e-6 and exact.max() > 0.9
    assert_allclose(rough, exact, rtol=0.02, atol=propagation.floor(np.float32))


@pytest.mark.parametrize(
    ("snr", "schedule", "outer"),
    [(15, "parallel", None), (1e4, "sweep", None), (15, "sweep", scjax.parity_code(128, 64, 4))],
)
def test_decoding_begins_in_sixteen_bits_and_ends_with_the_llrs_of_floats(snr, schedule, outer):
    code = scjax.Code(BAND * np.float32(snr / 15), 128, 64, 560, outer=outer)
    options = Options(schedule, max_iterations=40, tolerance=jnp.float32(1e-10))

    def decode(key):
        """Beside the iterate of floats that is as far."""
        A, _, y = transmit(code, key=key)
        problem = Inputs(A, y, jnp.float32(1)).problem(options)
        rough = Observer(lambda state: state.beliefs.posterior.dtype == jnp.float16)
        end = run_decoder(problem, options, engine_for(A, LOCKSTEP), rough)
        path = scjax.decode_trajectory(A, y, 1.0, iterations=40, schedule=schedule)
        llrs = [scjax.bit_llrs(code, x) for x in (end.state.posterior, path.beta[end.iterations])]
        return *llrs, end.observed, end.iterations

    ours, theirs, rough, iterations = jax.lax.map(decode, jax.random.split(jax.random.key(0), 6))
    assert (rough >= 2).all() and (rough < iterations).all()
    if outer is None:
        assert_allclose(ours, theirs, atol=2e-3)
    assert np.median(abs(ours / theirs - 1)) < 1e-4  # checks stop short of a fixed point
