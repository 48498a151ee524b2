"""Unsourced access under fading: its parts against dense transcriptions, and whole frames."""

import itertools
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

from scjax import Status, access
from scjax.access import FadingCode
from scjax.access.fading import pilots, powers, trellis
from scjax.native import library

KEY = jax.random.key(0)
USERS, BITS, N, R = 24, 50, 600, 16
NOISE = 10**0.4 / BITS  # −4 dB, where one user in a thousand is lost


def made(bits=BITS, n=N, antennas=R, J=14, window=12, step=4, K=4, W=((0.3, 0.3), (0.7, 0.7))):
    code = FadingCode.of(USERS, bits, n, antennas, J, window, step, K, np.float32(W))
    return access.design(KEY, code)


usual = cache(made)


def normal(rng, *shape):
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)


def frame(users=USERS, seed=0, A=None, messages=None, gains=1, noise=NOISE):
    A, rng = A or usual(), np.random.default_rng(seed)
    messages = rng.integers(0, 2, (users, A.ring.bits)) if messages is None else messages
    H = normal(rng, len(messages), A.ring.antennas) * np.reshape(gains, (-1, 1))
    Y = np.asarray(access.encode(A, messages)).T @ H
    return messages, H, (Y + noise**0.5 * normal(rng, *Y.shape)).astype(np.complex64)


def errors(messages, out):
    return tuple(map(int, access.count_errors(messages, out)))


@pytest.mark.parametrize("K", [2, 4])
def test_a_codeword_is_a_pilot_and_scrambled_columns_of_the_hadamard_matrix(K):
    A = made(19, 90, J=8, window=6, step=3, K=K, W=[[1, 1, 3], [2, 3, 9]])
    message = np.random.default_rng(0).integers(0, 2, 19)
    mixed = "".join(map(str, A.mixed(jnp.asarray(message)[None])[0]))
    pilot, ring = int(mixed[:8], 2), 2 * (mixed[8:] + "0")
    first, later = (1 / 8, 3 / 8) if pilot < 128 else (3 / 8, 9 / 8)
    scrambling = np.asarray(A.scrambled(A.seeds(jnp.int32(pilot)), jnp.ones(A.picks.shape)))
    columns = [linalg.hadamard(64)[A.picks[t], int(ring[3 * t : 3 * t + 6], 2)] for t in range(4)]
    chips = (scrambling * columns).reshape(K // 2, 60) * (later / (30 * K)) ** 0.5
    known = linalg.hadamard(256)[A.pilot_picks, pilot] * np.asarray(A.pilot_signs)
    x = np.asarray(access.encode(A, message))
    assert x.dtype == np.complex64 and abs(scrambling.mean()) < 0.5
    expected = [*known * (first / 30) ** 0.5, *np.array([1, 1j])[: K // 2] @ chips]
    assert_allclose(x[A.places], expected, atol=1e-6)


@pytest.mark.parametrize(("n", "antennas"), [(60, 5), (400, 1)])
def test_both_searches_hear_what_the_dense_product_does(n, antennas):
    A = made(24, n, antennas, J=8, window=8)
    z = np.random.default_rng(0).normal(size=(A.ring.pilot_rows, 2 * antennas)).astype("f4")
    dense = linalg.hadamard(256)[A.pilot_picks] * np.asarray(A.pilot_signs)[:, None]
    assert_allclose(pilots.heard(A, jnp.asarray(z)), ((dense.T @ z) ** 2).sum(axis=1), atol=0.02)


def test_the_channels_posterior_is_that_of_a_mixture_of_gaussians():
    code, rng = made(antennas=2).ring, np.random.default_rng(0)
    users, A, B = 300 * rng.random(powers.LEVELS), 1.7, 3 * rng.normal(size=4)
    levels, weights = np.append(0, powers.levels(code)), np.append(2**14, users)
    chances = weights * [stats.norm.pdf(B, scale=(A + A * A * g) ** 0.5).prod() for g in levels]
    found = powers.posterior(code, jnp.float32(users), jnp.float32([A]), jnp.float32([B @ B]))
    assert_allclose(found.log_odds, np.log(chances[1:].sum() / chances[0]), rtol=1e-4)
    given, shrunk = chances[1:] / chances[1:].sum(), 1 / (A + 1 / levels[1:])
    assert_allclose(found.gain, mean := given @ shrunk, rtol=1e-4)
    second = given @ (4 * shrunk + shrunk**2 * (B @ B))
    assert_allclose(found.variance, second - mean**2 * (B @ B), rtol=1e-4)


def test_the_forward_backward_rule_is_near_the_sum_over_all_words():
    """It is exact but for the ring's one loop, which a short window soon forgets."""
    A = made(19, 200, J=4, window=2, step=1)
    paths = jax.vmap(A.ring.path)(
        jnp.array(list(itertools.product((0, 1), repeat=15)))[:, -15:] @ jnp.eye(15, 19, 4, int)
    )[1]
    words = 1 - 2 * (
        np.bitwise_count(np.asarray(paths)[:, :, None] & np.asarray(A.picks)[None]) & 1
    ).astype(int)
    evidence = 0.1 * words[77] + 0.1**0.5 * np.random.default_rng(0).normal(size=words[0].shape)
    chances = special.softmax((words * evidence).sum(axis=(1, 2)))
    found = trellis.smoothed(A, jnp.float32(evidence), jnp.zeros((15, 1)))
    assert_allclose(found.chips, means := np.tensordot(chances, words, 1), atol=2e-3)
    assert_allclose(found.bits[:, 0], chances @ (1 - 2 * (np.asarray(paths) >> 1)), atol=2e-3)
    best = [np.bincount(edges, chances).max() for edges in np.asarray(paths).T]
    assert_allclose([found.support, found.sureness], [min(best), np.mean(means**2)], atol=2e-3)
    assert 0.3 < found.sureness < 0.97


@pytest.mark.skipif(not library().instruction_sets, reason="the kernel is not built")
@pytest.mark.parametrize(("n", "window", "step"), [(600, 8, 4), (101, 13, 4), (4000, 10, 5)])
def test_the_kernel_gives_what_jax_does(n, window, step):
    A, rng = made(49, n, window=window, step=step), np.random.default_rng(0)
    numbers, shape = jnp.arange(5, dtype=jnp.int32) * 999, (5, *A.picks.shape)
    sent = np.asarray(jax.vmap(A.chips)(numbers, jnp.zeros((5, len(A.picks)), jnp.int32)))
    snr = np.reshape([0, 40, 70, 70, 1e5], (5, 1, 1)) / A.picks.size
    heard = jnp.float32(snr * sent + snr**0.5 * rng.normal(size=shape))
    old = trellis.nothing_known(A.ring, 5)._replace(chips=jnp.float32(rng.uniform(-1, 1, shape)))
    given = numbers, heard, jnp.float32([0, 0.01, -0.02, 0, 0]), jnp.arange(5) != 3, old
    expected = trellis.decoded(A, "jax", *given)
    assert_array_equal(expected.chips[3], old.chips[3])
    assert expected.sureness[4] > 0.999 and (expected.bits[4] > 0).all()
    for engine in library().instruction_sets:
        for x, y in zip(trellis.decoded(A, engine, *given), expected, strict=True):
            assert_allclose(x, y, atol=1e-4)


@pytest.mark.heavy
class TestFrames:
    """At this noise a frame of 24 loses over one user with a chance below 1e-3."""

    def test_it_lists_messages_with_a_header_and_their_channels_in_any_unit(self):
        counted = (np.arange(USERS)[:, None] >> np.arange(BITS)[::-1]) & 1
        messages, H, Y = frame(messages=counted)
        for unit in (1, 1e-15, 3e14):
            out = access.decode(usual(), Y * np.float32(unit), NOISE * unit**2)
            missed, invented = errors(messages, out)
            assert missed <= 1 and not invented and abs(out.users - USERS) <= 1
            assert out.status == Status.CONVERGED or missed
            who = np.asarray(out.messages[out.found]) @ 2 ** np.arange(BITS)[::-1]
            left = np.mean(abs(np.asarray(out.channels[out.found]) / unit - H[who]) ** 2)
            assert 0.8 < left / (NOISE / (1 + NOISE)) < 1.3  # that of a known codeword

    @pytest.mark.parametrize("kind", ["white", "zero", "constant", "coloured", "one direction"])
    def test_without_users_the_list_is_empty(self, kind):
        for seed in range(4):
            Y = normal(np.random.default_rng(seed), N, R)
            Y = {
                "white": Y,
                "zero": 0 * Y,
                "constant": 0 * Y + 1,
                "coloured": Y.cumsum(axis=0).cumsum(axis=1),
                "one direction": Y + 30 * Y[:, :1],
            }[kind]
            out = access.decode(usual(), Y)
            assert not out.found.any() and out.status != Status.BAD_INPUT
            assert kind not in ("white", "zero") or (out.status, out.users) == (Status.CONVERGED, 0)

    @pytest.mark.parametrize("noise", [NOISE, 1e-4, 0])
    @pytest.mark.parametrize("users", [1, USERS])
    def test_any_lower_noise_will_do(self, users, noise):
        messages, _, Y = frame(users, 1, noise=noise)
        out = access.decode(usual(), Y)
        assert (errors(messages, out), out.status) == ((0, 0), Status.CONVERGED)

    @pytest.mark.parametrize("noise", [NOISE, NOISE / 100])
    def test_two_users_on_one_pilot_are_mostly_both_found_and_none_is_invented(self, noise):
        mixed = np.random.default_rng(0).integers(0, 2, (USERS, BITS))
        mixed[1:8:2, :14] = mixed[:8:2, :14]
        messages = np.asarray(usual().mixed(jnp.int32(mixed), back=True))
        for seed in range(4):
            missed, invented = errors(
                messages, access.decode(usual(), frame(0, seed, None, messages, noise=noise)[2])
            )
            assert missed <= 2 and not invented

    def test_a_message_that_two_sent_is_listed_once(self):
        messages, H, Y = frame(messages=np.ones((2, BITS), int), noise=1e-3)
        out = access.decode(usual(), Y)
        assert out.found.sum() == 1 and errors(messages, out) == (0, 0)
        assert_allclose(out.channels[0], H.sum(axis=0), atol=0.15)

    def test_a_user_40_db_above_the_rest_hides_nobody(self):
        for seed in range(4):
            messages, _, Y = frame(seed=seed, gains=[100] + [1] * (USERS - 1))
            missed, invented = errors(messages, access.decode(usual(), Y))
            assert missed <= 1 and not invented

    @pytest.mark.parametrize("times", [2, 8, 40])
    def test_too_many_users_give_a_status_and_no_invention(self, times):
        messages, _, Y = frame(times * USERS)
        out = access.decode(usual(), Y, NOISE)
        assert out.status == Status.CHECKS_FAILED and errors(messages, out)[1] == 0

    def test_bad_input_is_refused_or_gets_a_status_in_a_batch(self):
        messages, _, Y = frame()
        for bad, cause in ((Y.T, "n, antennas"), (Y * np.nan, "finite")):
            with pytest.raises(ValueError, match=cause):
                access.decode(usual(), bad)
        outs = jax.jit(jax.vmap(lambda Y: access.decode(usual(), Y)))(np.stack([Y, Y * np.nan]))
        assert outs.status[1] == Status.BAD_INPUT and not outs.found[1].any()
        assert errors(messages, jax.tree.map(lambda x: x[0], outs)) <= (1, 0)


@pytest.mark.slow
def test_an_accelerators_form_in_float64_lists_the_same(x64, as_accelerator):
    code = FadingCode.of(4, 32, 200, 1, 12, 8, 4, 2, np.array([[0.3, 0.2, 0.3], [0.7, 0.6, 0.9]]))
    A = access.design(KEY, code)
    frames = [frame(4, seed, A, noise=1e-4) for seed in range(3)]
    Ys = np.stack([Y[:, 0] for *_, Y in frames]).astype(complex)
    alone = [access.decode(A, Y, users=4) for Y in Ys]
    with as_accelerator():
        together = jax.jit(jax.vmap(lambda Y: access.decode(A, Y, users=4)))(Ys)
    for i, out in enumerate(alone):
        assert errors(frames[i][0], out) == (0, 0) and out.channels.dtype == np.complex128
        assert_array_equal(together.messages[i], out.messages)
        assert_allclose(together.channels[i], out.channels, atol=1e-8)


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ((10, 24, 3200, 50), "32 or more"),
        ((10, 100, 3200, 257), "antennas"),
        ((3000, 32, 10**5, 50), "pilots"),
        ((1000, 100, 3200, 1), r"n must be \d+ or more"),
    ],
)
def test_sizes_that_cannot_work_are_refused_with_the_cause(sizes, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        access.ring_code(*sizes[:3], antennas=sizes[3])
    if "n must" in cause:
        n = int(str(raised.value).split()[-3])
        assert access.ring_code(*sizes[:2], n, antennas=sizes[3]).n == n
