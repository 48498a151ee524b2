import itertools
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fields import TREE, matrix_of, reference_field
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import small_code, transmit

import scjax
from scjax import OuterCode, Status
from scjax.outer import propagation
from scjax.outer.elimination import Entries, eliminate
from scjax.outer.field import Field


@pytest.mark.parametrize(
    "gf", [*(Field.of_size(2**m) for m in range(1, 17)), Field.of_size(256, 0x11B)]
)
def test_field_arithmetic_agrees_with_galois(gf):
    F = reference_field(gf)
    a, b = np.random.default_rng(0).integers(1, gf.size, (2, 50), np.int32)
    assert np.array_equal(gf.multiply(a, b), F(a) * F(b))
    assert np.array_equal(gf.inverse(a), F(a) ** -1)


@given(
    bits=st.sampled_from([2, 9]),
    checks=st.sampled_from([3, 6]),
    seed=st.integers(0, 99),
    ldpc=st.booleans(),
)
def test_every_encoded_word_satisfies_its_checks(bits, checks, seed, ldpc):
    outer = (partial(scjax.ldpc_code, seed=seed) if ldpc else scjax.parity_code)(
        20, 2**bits, checks
    )
    data = np.random.default_rng(seed).integers(0, 2**bits, 20 - checks)
    word, F = np.array(outer.encode(data)), reference_field(outer.gf)
    assert np.array_equal(word[outer.information], data)
    assert not (F(matrix_of(outer)) * F(word)[None]).sum(axis=1).any()
    assert outer.holds(word)
    word[seed % 20] ^= 1
    assert not outer.holds(word)


def test_an_ldpc_code_is_even_and_stays_the_same_for_ever():
    outer = scjax.ldpc_code(1024, 512, 16)
    graph = (matrix_of(outer) > 0).astype(int)
    assert set(graph.sum(axis=0)) == {2, 3}
    assert np.ptp(graph.sum(axis=1)) <= 3
    assert np.ptp((graph @ graph.T)[np.triu_indices(16, 1)]) <= 2
    assert outer.name == "ldpc:16:18b10fc9"
    assert scjax.ldpc_code(1024, 512, 16, seed=1).name != outer.name


def test_many_checks_are_uneven_and_stay_the_same_for_ever():
    outer = scjax.ldpc_code(766, 256, 30)
    graph = matrix_of(outer) > 0
    assert set(graph.sum(axis=0)) == {2}
    assert (np.diff(graph.sum(axis=1)) >= 0).all()
    assert graph[-1].sum() > 3 * graph[0].sum()
    assert outer.name == "ldpc:30:f13eba51"


def test_on_a_tree_the_denoiser_is_brute_force_bayes(x64):
    outer, F = OuterCode.from_matrix(TREE, 4), reference_field(Field.of_size(4))
    logits = 2 * np.random.default_rng(0).normal(size=(6, 4))
    expected = np.zeros((6, 4))
    for word in itertools.product(range(4), repeat=6):
        if not (F(TREE) * F(word)[None]).sum(axis=1).any():
            expected[np.arange(6), word] += np.exp(logits[np.arange(6), word].sum())
    messages, posterior = outer.init(logits), jax.nn.softmax(logits)
    for _ in range(3):
        messages = propagation.propagate(outer, posterior, messages)
        posterior = jax.nn.softmax(logits + propagation.log_prior(outer, messages))
    assert_allclose(posterior, expected / expected.sum(axis=1, keepdims=True), atol=1e-12)


def test_a_step_of_amp_multiplies_the_likelihood_by_the_messages(x64):
    outer = OuterCode.from_matrix(TREE, 4)
    A, _, y = transmit(scjax.Code([[2.0]], 6, 4, 9, outer=outer))
    plain = scjax.hadamard_design(
        jax.random.split(jax.random.key(0), 3)[0], scjax.Code([[2.0]], 6, 4, 9)
    )
    first, _ = scjax.step(A, y, scjax.init(A, y), 1.0)
    messages = propagation.propagate(outer, first.posterior, outer.init(first.posterior))
    same, _ = scjax.step(plain, y, scjax.init(plain, y), 1.0)
    expected, _ = scjax.step(plain, y, same, 1.0, log_prior=propagation.log_prior(outer, messages))
    first = replace(first, progress=first.progress._replace(joined=jnp.asarray(True)))
    assert_allclose(scjax.step(A, y, first, 1.0)[0].posterior, expected.posterior, atol=1e-12)
    assert abs(scjax.step(plain, y, same, 1.0)[0].posterior - expected.posterior).max() > 0.01


def test_rates_and_bits_are_of_information():
    code = scjax.Code.at_rate([[15.0]], 32, 16, 1.0, outer=scjax.ldpc_code(32, 16, 4))
    assert (code.bits, code.n, code.rate) == (112, 112, 1.0)
    bits = np.random.default_rng(0).integers(0, 2, 112)
    message = scjax.bits_to_message(code, bits)
    assert np.array_equal(scjax.message_to_bits(code, message), bits)
    assert np.array_equal(scjax.bit_llrs(code, scjax.message_to_beta(code, message)) < 0, bits)
    errors = scjax.count_errors(code, message, message ^ 1)
    assert (errors.sections, errors.bits) == (32, 28)
    A = scjax.hadamard_design(jax.random.key(0), code)
    with pytest.raises(ValueError, match="fails its outer code's checks"):
        scjax.encode(A, message.at[0].set(message[0] ^ 1))
    assert np.isnan(jax.jit(scjax.encode)(A, message.at[0].set(message[0] ^ 1))).all()


@pytest.mark.parametrize(
    ("W", "family", "outer", "schedule"),
    [
        ([[3.0]], {"M": 64}, scjax.parity_code, "parallel"),
        ([[4.5, 0], [4.5, 4.5], [0, 4.5]], {"M": 32, "K": 2}, scjax.ldpc_code, "sweep"),
        ([[3.2, 2.8]], {"M": 16, "K": 4, "channel": "complex"}, scjax.ldpc_code, "parallel"),
    ],
)
def test_checks_remove_the_floor_and_tell_when_they_fail(W, family, outer, schedule):
    """Two 95% intervals that do not overlap: by chance, less than 1% of the time."""
    n = 300 if "channel" in family else 600
    plain, checked = (
        scjax.simulate(scjax.Code(W, 64, n=n, outer=o, **family), 1.0, 200, 0, schedule=schedule)
        for o in (None, outer(64, 64, 6))
    )
    assert checked.fer_interval[1] < plain.fer_interval[0]
    assert plain.undetected_errors == plain.frame_errors
    assert checked.undetected_errors <= 2
    assert checked.rate == pytest.approx(plain.rate * 58 / 64)


@pytest.mark.slow
def test_statuses_in_a_batch_on_either_kind_of_device(as_accelerator):
    code = scjax.Code(small_code().W, 32, 16, 200, outer=scjax.parity_code(32, 16, 4))
    A, message, y = transmit(code)
    ys = np.stack([y, scjax.awgn(jax.random.key(1), y, 50.0), y * np.nan])
    decode = jax.vmap(partial(scjax.decode, A, noise_var=1.0, retries=1))
    out = decode(ys)
    with as_accelerator():
        lockstep = decode(ys)
    for found in (out, lockstep):
        assert found.status.tolist() == [Status.CONVERGED, Status.CHECKS_FAILED, Status.BAD_INPUT]
        assert np.array_equal(found.message[0], message)
    unchecked = replace(A, code=small_code())
    assert out.iterations[0] == lockstep.iterations[0] < scjax.decode(unchecked, y, 1.0).iterations


def test_undetected_errors_are_counted_apart():
    """One binary check misses every even number of errors."""
    code = scjax.Code([[1.0]], 16, 2, 20, outer=scjax.parity_code(16, 2, 1))
    result = scjax.simulate(code, 1.0, 200, 0)
    assert 0 < result.undetected_errors < result.frame_errors


def test_retries_rescue_frames_and_spoil_none():
    code = scjax.Code(small_code().W, 32, 16, 90, outer=scjax.parity_code(32, 16, 3))
    once, again = (scjax.simulate(code, 1.0, 600, 0, retries=r, max_iterations=40) for r in (0, 3))
    assert again.frame_errors < 0.9 * once.frame_errors
    assert (again.retries, again.task != once.task) == (3, True)
    with pytest.raises(ValueError, match="retries need an outer code"):
        scjax.simulate(small_code(), 1.0, 1, 0, retries=1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: OuterCode.from_matrix([[1, 2, 0, 1], [2, 3, 0, 2]], 4), "dependent: check 2 of 2"),
        (lambda: OuterCode.from_matrix([[1, 4]], 4), r"in GF\(4\), got 4"),
        (lambda: OuterCode.from_matrix([[1.0, 2.5]], 4), "whole numbers, got 2.5"),
        (lambda: OuterCode.from_matrix(TREE, 4, polynomial=0b101), "0x3 divides it"),
        (lambda: OuterCode.from_matrix(TREE, 4, polynomial=0x11D), "of degree 2"),
        (lambda: scjax.parity_code(8, 12, 2), "power of two"),
        (lambda: scjax.parity_code(8, 4, 8), "checks must be an integer from 1 to 7"),
        (
            lambda: scjax.Code([[1.0]], 8, 8, 9, outer=scjax.parity_code(8, 4, 2)),
            r"GF\(4\), but K\*M is 8",
        ),
        (
            lambda: scjax.Code([[1.0]], 9, 4, 9, outer=scjax.parity_code(8, 4, 2)),
            "8 sections, but L is 9",
        ),
        (lambda: scjax.Code([[1.0]], 9, 4, 9, outer="parity:2"), "must be an OuterCode"),
    ],
)
def test_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@given(bits=st.sampled_from([1, 3, 10]), density=st.floats(0.02, 1), seed=st.integers(0, 999))
def test_the_encoder_is_the_reduced_form_that_galois_finds(bits, density, seed):
    """Eliminating from the right, so that the parity lies in the last sections that can take it."""
    rng, gf = np.random.default_rng(seed), Field.of_size(2**bits, 0x40F if bits == 10 else None)
    H = rng.integers(1, gf.size, (20, 40)) * (rng.random((20, 40)) < density)
    H[0, 0], H[7] = 1, H[0]
    reduced = np.array(reference_field(gf)(H[:, ::-1].copy()).row_reduce())[:, ::-1]
    reduced = {np.flatnonzero(row)[-1]: row for row in reduced if row.any()}
    parity, found = eliminate(Entries(H.shape, *np.nonzero(H), H[H != 0]), gf)
    assert sorted(parity[parity >= 0]) == sorted(reduced)
    assert parity[7] == -1
    for check in np.flatnonzero(parity >= 0):
        assert np.array_equal(found[:, check], reduced[parity[check]])


@pytest.mark.parametrize("variance", ["predicted", "measured"])
def test_when_every_retry_fails_the_first_attempt_is_returned(variance):
    code = scjax.Code(small_code().W, 32, 16, 90, outer=scjax.ldpc_code(32, 16, 4))
    A, _, y = transmit(code, 6.0)
    once, again = (
        scjax.decode(A, y, 6.0, variance=variance, max_iterations=9, retries=r) for r in (0, 3)
    )
    assert once.status == again.status == Status.CHECKS_FAILED
    assert again.iterations > once.iterations * (3 if variance == "predicted" else 1)
    assert np.array_equal(again.message, once.message)
    assert_allclose(again.posterior, once.posterior, atol=1e-5)


def test_the_callers_prior_holds_while_the_checks_help():
    """A prior that pins a wrong symbol keeps a check from holding, so the checks do join."""
    code = scjax.Code(small_code().W, 32, 16, 200, outer=scjax.parity_code(32, 16, 4))
    A, message, y = transmit(code)
    pinned = np.array(message) ^ (np.arange(32) == 5)
    log_prior = np.where(np.arange(32)[:, None] % 4 == 1, np.log(np.eye(16)[pinned] + 1e-300), 0)
    out = scjax.decode(A, y, 1.0, log_prior=log_prior)
    assert out.status == Status.CHECKS_FAILED
    assert np.array_equal(out.message[1::4], pinned[1::4])
    path = scjax.decode_trajectory(A, y, 1.0, iterations=3, log_prior=log_prior)
    assert np.array_equal(path.message[1::4], pinned[1::4])


def test_checks_that_hold_by_chance_do_not_end_decoding():
    """One binary check holds for half of all early guesses."""
    code = scjax.Code([[15.0]], 256, 2, 600, outer=scjax.parity_code(256, 2, 1))
    result = scjax.simulate(code, 1.0, 40, 0)
    assert (result.frame_errors, result.unconverged) == (0, 0)
