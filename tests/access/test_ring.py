"""The ring code against its definition, and its decoder against a line-by-line transcription."""

import itertools
import math
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard

from scjax import Status, access
from scjax.access import compiled, decoder, flows
from scjax.native import library

KEY = jax.random.key(0)


@cache
def codebook(users=6, bits=24, n=700, window=10, step=3, W=((1.0,),)):
    code = access.ring_code(users, bits, n, window=window, step=step, W=np.array(W, np.float32))
    return access.design(KEY, code)


def sent(A, users, ebn0_db, seed=0, twice=False):
    random, code = np.random.default_rng(seed), A.ring
    messages = random.integers(0, 2, (users, code.bits))
    messages[: 2 * twice] = messages[:twice]
    noise_var = float(code.noise_var(ebn0_db))
    x = sum((np.asarray(access.encode(A, message)) for message in messages), np.zeros(code.n))
    return (
        messages,
        (x + noise_var**0.5 * random.standard_normal(code.n)).astype(x.dtype),
        noise_var,
    )


def listed(out):
    return sorted(map(tuple, np.asarray(out.messages)[np.asarray(out.found)].tolist()))


def indices_of(code, message):
    """From the definition, with strings."""
    text, first = "".join(map(str, message)), int(math.log2(code.groups))
    ring = 2 * text[first:].ljust(code.sections * code.step, "0")
    windows = (ring[t * code.step :][: code.window] for t in range(code.sections))
    return int("0" + text[:first], 2), [int(window, 2) for window in windows]


@given(st.integers(0, 2**19 - 1))
def test_a_message_is_a_closed_path_of_windows(number):
    code = codebook(3, 19, 125, 7, 3, ((1.0, 2.0, 3.0, 4.0),)).ring
    message = np.array([number >> i & 1 for i in range(19)], np.int32)
    group, indices = code.path(jnp.asarray(message))
    assert (group, indices.tolist()) == indices_of(code, message)
    assert np.array_equal(code.message(group, indices), message)
    assert code.padding.tolist() == [0, 0, 0, 0, 0b10, 0b10000]


def test_a_codeword_is_a_sum_of_signed_hadamard_columns():
    A = codebook(3, 18, 125, 6, 2, ((1.0, 3.0), (2.0, 0.5)))
    code, dense = A.ring, np.asarray(A.dense())
    assert (code.sections, code.sparc.Lr) == (9, 18)
    ends = np.cumsum([0, *code.sparc.block_rows])
    for panel, block in itertools.product((0, 7, 17), (0, 1)):
        rows = slice(*ends[panel // 2 * 2 + block :][:2])
        own = dense[rows, 64 * panel :][:, :64]
        picks, signs = (
            np.asarray(x[panel]).reshape(2, -1)[block, : len(own)] for x in (A.picks, A.signs)
        )
        assert np.array_equal(np.sign(own), signs[:, None] * hadamard(64)[picks])
        assert (
            np.count_nonzero(dense[:, 64 * panel])
            == ends[panel // 2 * 2 + 2] - ends[panel // 2 * 2]
        )
    assert all(len(set(picks)) == len(picks) and min(picks) > 0 for picks in A.picks.tolist())
    messages = np.random.default_rng(0).integers(0, 2, (8, 18))
    for message, x in zip(np.asarray(A.mixed(messages)), access.encode(A, messages), strict=True):
        group, indices = indices_of(code, message)
        columns = [64 * (2 * t + group) + index for t, index in enumerate(indices)]
        np.testing.assert_allclose(x, dense[:, columns].sum(axis=1), atol=1e-6)
        assert float(x @ x) == pytest.approx(float(code.energies[group]), rel=1e-5)
        assert np.array_equal(code.message(jnp.int32(group), jnp.array(indices)), message)
    assert float(code.energies.mean()) == pytest.approx(1, rel=1e-6)


def by_enumeration(entering, others):
    """The odds of 1 and 2 users on an edge. f users on each side of a state pair up in f! ways."""
    weights, inflow = np.zeros(3), [1, *entering]
    for counts in itertools.product(range(3), repeat=len(others)):
        weight = math.prod([1, *odds][count] for odds, count in zip(others, counts, strict=True))
        for own in range(3 - sum(counts)):
            weights[own] += weight * inflow[own + sum(counts)] * math.factorial(own + sum(counts))
    return weights[1:] / weights[0]


def transcribed(A, y, users, iterations):
    """β after some walks there and back, with a dense matrix and a loop over the edges."""
    code, dense = A.ring, np.asarray(A.dense(), float)
    L, C, M, ways, B = code.sections, code.groups, code.sparc.M, 2**code.step, len(code.W)
    S, N, blocks = M // ways, users / C, np.repeat(np.arange(L * B), code.sparc.block_rows)
    plain = -np.log([len({j % ways for j in range(M) if not j & zeros}) for zeros in code.padding])
    u, w = math.sqrt(N / S), np.tile(plain[:, None], C)
    beta, z, old = np.zeros((L, C, M)), y.astype(float), np.tile([u, u**2], (L, C, M, 1))
    ends = np.tile([u, u**2 / 2], (2, C, S, 1))
    tail, head = np.arange(M) // ways, np.arange(M) % S
    there_and_back = [(0, t) for t in range(L)] + [(1, t) for t in reversed(range(L))]
    for way, t in there_and_back * iterations:
        rows, (near, far) = blocks // B == t, (tail, head)[:: 1 - 2 * way]
        phi = np.array([np.mean(z[blocks == r] ** 2) for r in blocks[rows]])
        g, z[rows] = z[rows] / phi, y[rows]
        for c in range(C):
            H = dense[rows, (t * C + c) * M :][:, :M]
            precision = np.sum(H[:, 0] ** 2 / phi)
            r = beta[t, c] + H.T @ g / precision
            sharp = min(precision, 24)
            one = np.exp(w[t, c] + (r - 0.5) * sharp) * (np.arange(M) & code.padding[t] == 0)
            own = np.stack([one, one**2 * np.exp(-sharp) / 2], axis=1)
            siblings = [(near == near[j]) & (np.arange(M) != j) for j in range(M)]
            told = own * old[t, c]
            new = np.array(
                [by_enumeration(ends[way, c, near[j]], told[siblings[j]]) for j in range(M)]
            )
            change = 0.0
            for turn in range(3):
                odds = told * new * np.exp([change, 2 * change])
                p = odds / (1 + odds.sum(axis=1, keepdims=True))
                mean = p @ [1, 2]
                variance = np.sum(p @ [1, 4] - mean**2)
                excess = np.log(mean.sum() / N) + flows.SLACK * (w[t, c] + change - plain[t])
                change -= (turn < 2) * np.clip(
                    excess / (variance / mean.sum() + flows.SLACK), -1, 1
                )
            for state in range(S):
                a, b = (own * new * np.exp([change, 2 * change]))[far == state].T
                ends[way, c, state] = (
                    a.sum(),
                    b.sum() + sum(map(math.prod, itertools.combinations(a, 2))),
                )
            beta[t, c], old[t, c], w[t, c] = mean, new, w[t, c] + change
            z[rows] += H[:, 0] ** 2 * variance * sharp / precision * g - H @ mean
    return beta.reshape(L * C, M)


def after(A, y, noise_var, users, iterations, engine):
    options = decoder.options_for(A.ring, max_iterations=iterations, tolerance=0.0)
    run = jax.jit(decoder.decoded, static_argnums=(4, 5))
    y, noise_var = jnp.asarray(y), jnp.asarray(noise_var)
    expected = decoder._expected(A.ring, y, noise_var, users)
    return run(A, y, noise_var, options, users, engine, expected)[:3]


def test_the_decoder_follows_its_equations(x64, monkeypatch):
    monkeypatch.setattr(flows, "LARGEST", 1e50)  # which only float32 needs
    code = access.ring_code(4, 16, 100, window=5, step=2, W=np.array([[1.0, 3.0], [2.0, 0.5]]))
    A = access.design(KEY, code)
    _, y, noise_var = sent(A, 4, 3.0)
    ours = after(A, y, noise_var, 4, 2, "jax")[1]
    assert ours.dtype == np.float64 and ours.max() > 0.3
    np.testing.assert_allclose(ours, transcribed(A, y, 4, 2), atol=1e-8)


@pytest.mark.skipif(not library().instruction_sets, reason="the kernel is not built")
@pytest.mark.parametrize(
    ("shape", "ebn0_db"),
    [
        ((12, 31, 803, 11, 3, ((1.0, 3.0), (2.0, 0.5))), 4.0),
        pytest.param((20, 40, 1500, 14, 5), 30.0, marks=pytest.mark.slow),
        pytest.param((4, 16, 640, 9, 1), 8.0, marks=pytest.mark.slow),
    ],
)
def test_the_kernel_gives_what_jax_does(shape, ebn0_db):
    A = codebook(*shape)
    messages, y, noise_var = sent(A, shape[0], ebn0_db)
    y, noise_var = y.astype(np.float32), np.float32(noise_var)
    out, means, precision = after(A, y, noise_var, shape[0], 4, "jax")
    assert len(set(listed(out)) & set(map(tuple, messages))) > shape[0] // 2
    for engine in library().instruction_sets:
        assert compiled.kernel_applies(A.ring)
        theirs = after(A, y, noise_var, shape[0], 4, engine)
        np.testing.assert_allclose(theirs[1], means, atol=3e-3)
        np.testing.assert_allclose(theirs[2], precision, rtol=3e-3)
        assert listed(theirs[0]) == listed(out)


@pytest.mark.parametrize("known", [True, False])
def test_the_list_is_what_was_sent(known):
    """Six users; two of them with one message; one user, and none, whatever the decoder is told."""
    A = codebook()
    for users, twice in ((6, False), (6, True), (1, False), (0, False)):
        messages, y, noise_var = sent(A, users, 8.0, twice=twice)
        out = access.decode(A, y, noise_var, 6 if known else None)
        assert listed(out) == sorted(map(tuple, messages.tolist()))
        assert out.status == Status.CONVERGED
        assert out.users == users
        assert tuple(map(int, access.count_errors(messages, out))) == (0, 0)


def test_an_overload_is_reported_and_nothing_is_invented():
    A = codebook(30, 40, 2400, 14, 4)
    messages, y, noise_var = sent(A, 60, 2.5)
    out = access.decode(A, y, noise_var)
    assert out.status == Status.CHECKS_FAILED
    assert set(listed(out)) <= set(map(tuple, messages))
    assert abs(out.users - 60) < 12  # 4 standard deviations


def test_too_few_places_on_the_list_are_reported():
    messages, y, noise_var = sent(A := codebook(), 9, 12.0)
    out = access.decode(A, y, noise_var, 6)
    assert out.status == Status.CHECKS_FAILED
    assert tuple(map(int, access.count_errors(messages, out))) == (3, 0)


def test_errors_are_counted_by_users_and_by_entries():
    out = access.Listed(jnp.array([[0, 0], [1, 1], [0, 1]]), np.array([1, 1, 0], bool), *[0] * 5)
    counts = access.count_errors([[0, 0], [0, 0], [0, 1], [1, 0]], out)
    assert tuple(map(int, counts)) == (2, 1)


@pytest.mark.slow
def test_a_batch_under_jit_is_its_words_and_bad_input_gets_a_status(as_accelerator):
    A = codebook()
    messages, y, noise_var = sent(A, 6, 8.0)
    words = np.stack([y, y, np.where(np.arange(700) == 3, np.nan, y), 0 * y])
    variances = np.array([noise_var, -1, noise_var, noise_var])

    def check():
        out = jax.jit(jax.vmap(lambda y, v: access.decode(A, y, v, 6)))(words, variances)
        assert out.status.tolist() == [0, Status.BAD_INPUT, Status.BAD_INPUT, 0]
        assert out.found.sum(axis=1).tolist() == [6, 0, 0, 0]
        assert listed(jax.tree.map(lambda x: x[0], out)) == sorted(map(tuple, messages.tolist()))

    check()
    with as_accelerator():
        check()
    assert np.isnan(jax.jit(access.encode)(A, 2 * messages[0])).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda A: access.ring_code(10, 15, 1000), "bits must be an integer from 16 to 256"),
        (lambda A: access.ring_code(100, 100, 1000), "n must be 6317 or more"),
        (lambda A: access.ring_code(2, 256, 100), "carries 0.65: n must be 787 or more"),
        (lambda A: access.ring_code(10**4, 256, 10**7, step=5), "would cross too often"),
        (lambda A: access.ring_code(9, 40, 999, W=[[1, 1, 1]]), "one for each group"),
        (lambda A: access.ring_code(9, 40, 999, window=41), "window must be"),
        (lambda A: access.design(KEY, A.code), "must be a ring code"),
        (lambda A: access.encode(A, np.ones(23)), r"shape \(24,\)"),
        (lambda A: access.encode(A, np.full(24, 2)), "0 or 1"),
        (lambda A: access.decode(A, np.ones(699), 1.0), r"shape \(700,\)"),
        (lambda A: access.decode(A, np.ones(700) * 1j, 1.0), "complex"),
        (lambda A: access.decode(A, np.full(700, np.inf), 1.0), "finite"),
        (lambda A: access.decode(A, np.ones(700), -1.0), "noise_var"),
        (lambda A: access.decode(A, np.ones(700), 1.0, -1), "users"),
        (lambda A: access.load_code("ring-7"), "'ring-50' or 'ring-100'"),
    ],
)
def test_bad_input_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call(codebook())


def test_one_user_alone_is_decoded_to_the_nearest_of_all_codewords():
    """Viterbi's rule on a ring is not quite exact, so it may miss one in fifty."""
    A = access.design(jax.random.key(0), access.RingCode.of(1, 11, 38, 6, 2, [[1.0]]))
    messages = np.array(list(itertools.product((0, 1), repeat=11)))
    words, random = np.asarray(access.encode(A, messages)), np.random.default_rng(0)
    chosen, noise_var = random.integers(len(words), size=200), float(A.ring.noise_var(1.0))
    y = np.float32(words[chosen] + noise_var**0.5 * random.standard_normal((200, 38)))
    y[0, 0], nearest = np.nan, np.argmax(y @ words.T, axis=1)
    out = jax.vmap(lambda y: access.decode(A, y, noise_var, 1))(y)
    assert np.sum(nearest != chosen) > 10
    assert np.sum((out.messages[1:, 0] != messages[nearest[1:]]).any(axis=1)) <= 4
    assert (out.status[0], out.found[0, 0]) == (Status.BAD_INPUT, False)
    assert not access.decode(A, np.zeros(38), noise_var, 1).found.any()


def structured(kind, users, bits):
    messages = np.random.default_rng(0).integers(0, 2, (users, bits))
    if kind == "header":
        messages[:, :16] = 1
    elif kind == "counter":
        messages = np.arange(users)[:, None] >> np.arange(bits).clip(0, 30)[::-1] & 1
    else:  # pairs that differ in two distant bits, whose swap has the same sum on the bare ring
        messages[1::2] = messages[::2] ^ np.isin(np.arange(bits), (5, 29))
    return messages


@pytest.mark.parametrize("kind", ["header", "counter", "twins"])
def test_structured_messages_fare_as_random_ones(kind):
    A, messages = codebook(12, 48, 2400, 12, 4), structured(kind, 12, 48)
    noise_var = float(A.ring.noise_var(6.0))
    y = access.encode(A, messages).sum(0) + noise_var**0.5 * jax.random.normal(KEY, (2400,))
    assert access.count_errors(messages, access.decode(A, y, noise_var)) == (0, 0)


@pytest.mark.parametrize("bits", [8, 13])
def test_the_mixing_is_a_bijection_that_a_key_chooses(bits):
    every = np.arange(2**bits)[:, None] >> np.arange(bits) & 1
    code = access.RingCode.of(2, bits, 100, 4, 2, [[1.0]])
    A, other = (access.design(jax.random.key(seed), code) for seed in (0, 1))
    assert np.array_equal(A.mixed(mixed := A.mixed(every), back=True), every)
    assert len(np.unique(mixed, axis=0)) == 2**bits
    assert (other.mixed(every) != mixed).any(axis=1).mean() > 0.9


def test_any_bit_of_a_message_flips_each_mixed_bit_half_the_time():
    """Of 2,304 shares, each of 2,000 draws; one is 6 deviations out with a chance of 5e-6."""
    A, messages = codebook(12, 48, 2400, 12, 4), np.random.default_rng(0).integers(0, 2, (2000, 48))
    mixed = jax.jit(A.mixed)
    flips = [(mixed(messages ^ bit) != mixed(messages)).mean(0) for bit in np.eye(48, dtype=int)]
    assert abs(np.array(flips) - 0.5).max() < 6 * 0.5 / 2000**0.5


@pytest.mark.parametrize("told", [1.26, 1 / 1.26, None])
@pytest.mark.parametrize("users", [3, 12])
def test_the_users_are_counted_though_the_noise_is_misjudged_or_not_told(users, told):
    A = codebook(12, 48, 2400, 12, 4)
    messages, y, noise_var = sent(A, users, 5.0)
    out = access.decode(A, y, told and told * noise_var)
    assert (*access.count_errors(messages, out), out.users) == (0, 0, users)


def test_without_the_noise_a_stall_is_no_success_and_noise_lists_nobody():
    A = codebook(12, 48, 2400, 12, 4)
    assert access.decode(A, sent(A, 70, 5.0)[1]).status == Status.CHECKS_FAILED
    assert not access.decode(A, sent(A, 0, 5.0)[1]).found.any()


def test_a_frame_too_short_for_its_users_is_refused_and_the_length_named_works():
    with pytest.raises(ValueError, match="n must be 96 or more"):
        access.ring_code(users=2, bits=16, n=48)
    A = access.design(KEY, access.ring_code(users=2, bits=16, n=96, window=12))
    frames = [sent(A, 2, 12.0, seed) for seed in range(20)]
    assert sum(access.count_errors(m, access.decode(A, y, v, 2))[0] for m, y, v in frames) <= 2
