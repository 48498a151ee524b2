import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import hypotheses

import scjax

CODE = scjax.Code([[1.0, 2.0]], L=4, M=4, n=8, K=8, channel="complex")
messages = st.lists(st.integers(0, 31), min_size=4, max_size=4)


@given(messages)
def test_bits_are_binary_digits_and_come_back(message):
    bits = scjax.message_to_bits(CODE, message)
    assert "".join(map(str, bits.tolist())) == "".join(f"{symbol:05b}" for symbol in message)
    assert scjax.bits_to_message(CODE, bits).tolist() == message
    assert_allclose(scjax.message_to_beta(CODE, message), hypotheses(4, 8)[message], atol=1e-6)


def test_neighbouring_points_differ_in_one_bit():
    labels = np.argsort(np.angle(CODE.prior.constellation))
    assert all(int(a ^ b).bit_count() == 1 for a, b in zip(labels, np.roll(labels, 1), strict=True))


def test_locations_and_values_are_counted_apart(either_precision):
    sent, decoded = np.array([0, 9, 17, 31]), np.array([0, 10, 25, 0])
    errors = jax.jit(scjax.count_errors)(CODE, sent, decoded)
    assert errors == scjax.Errors(sections=3, bits=2 + 1 + 5, frame=1, locations=2, values=2)
    assert scjax.count_errors(CODE, sent, sent) == (0, 0, 0, 0, 0)


def test_nmse_by_block():
    beta = scjax.message_to_beta(CODE, [0, 0, 0, 8])
    assert_allclose(jax.jit(scjax.nmse)(CODE, beta, np.zeros(4, int)), [0, 1])
    assert_allclose(scjax.nmse(CODE, np.zeros((3, 4, 4)), [1, 2, 3, 4]), np.ones((3, 2)), 1e-6)


def test_llrs_favour_zero_when_positive_and_stay_finite(either_precision):
    code = scjax.Code([[1.0]], L=2, M=4, n=8)
    llrs = jax.jit(scjax.bit_llrs)(code, np.array([[0.4, 0.3, 0.2, 0.1], [0, 1, 0, 0]]))
    limit = 708.4 if either_precision else 87.34
    assert_allclose(llrs, [np.log(7 / 3), np.log(6 / 4), limit, -limit], rtol=1e-4)


@pytest.mark.parametrize("x", [np.zeros(100_000), np.zeros(100_000, complex)])
def test_noise_variance_is_the_total(x):
    """2.5% is over 5.5 standard errors: false alarms below 1e-7."""
    y = scjax.awgn(jax.random.key(0), x, 3.0)
    assert_allclose(np.mean(abs(y) ** 2), 3, rtol=0.025)
    assert_allclose(np.var(y.real), 1.5 if np.iscomplexobj(x) else 3, rtol=0.025)
