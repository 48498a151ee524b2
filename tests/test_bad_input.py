import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import small_code, transmit

import scjax
from scjax import Code


@pytest.fixture(scope="module")
def sent():
    return transmit(small_code())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Code(np.ones((1, 3)), 8, 4, 20), "Lc=3.*divide L=8"),
        (lambda: scjax.band_matrix(4, 6, 1.0), r"Lambda must be at least 2\*omega - 1"),
        (lambda: scjax.band_matrix(2, 10**6, 1.0), "past the limit"),
        (lambda: Code([[1.0]], 8, 12, 20), "M must be a power of two"),
        (lambda: Code([[1.0]], 8.5, 4, 20), "L must be an integer"),
        (lambda: Code([[1.0, -1.0]], 8, 4, 20), r"not negative, got -1.0 at index \(0, 1\)"),
        (lambda: Code([[1.0, np.nan]], 8, 4, 20), "W must be finite"),
        (lambda: Code([[1.0, np.inf]], 8, 4, 20), "W must be finite"),
        (lambda: Code([[1.0, 0.0]], 8, 4, 20), "all-zero column"),
        (lambda: Code(np.ones((5, 1)), 8, 4, 4), "at least Lr"),
        (lambda: Code([[1.0]], 8, 4, 20, K=4), "K=4 needs the complex channel"),
        (lambda: Code([[1.0]], 8, 4, 20, K=3, channel="complex"), "K must be a power of two"),
        (lambda: Code([[1.0]], 2**24, 2**20, 10**6), "memory limit"),
        (lambda: Code.at_rate([[1.0]], 8, 4, 0.0), "rate must be finite and positive"),
        (lambda: small_code().with_values(np.ones((5, 4))), "keep the code's zeros"),
        (lambda: scjax.gaussian_design(None, Code([[1.0]], 1024, 512, 6144)), "memory limit"),
        (lambda: scjax.simulate(small_code(), 1.0, 1, 2**32 + 1), "seed must be"),
        (lambda: scjax.simulate(small_code(), 1.0, 1, -1), "seed must be"),
        (lambda: scjax.simulate(small_code(), 1.0, 0, 0), "trials must be"),
        (lambda: scjax.simulate(small_code(), -1.0, 1, 0), "noise_var must be"),
        (lambda: scjax.simulate(small_code(), 1.0, 1, 0, batch=10**9), "memory limit"),
        (lambda: scjax.simulate(small_code(), 1.0, 1, 0, design="dct"), "design must be"),
        (lambda: scjax.state_evolution([[1.0]], 1.0, 4, 1.0, 5, K=8), "complex channel"),
        (lambda: scjax.state_evolution([[1.0]], 1.0, 4, 1.0, 2**30), "memory limit"),
        (lambda: scjax.threshold([[0.0]], 4, 1.0), "all-zero column"),
        (lambda: scjax.choose_band(rate=2.0, snr=15.0), "below the capacity of 2 bits"),
    ],
)
def test_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda A, m, y: scjax.decode(A, y[1:]), r"y must have shape \(200,\)"),
        (lambda A, m, y: scjax.decode(A, y + 0j), "y is complex, but the code is real"),
        (lambda A, m, y: scjax.decode(A, y.at[3].set(np.nan)), "y must be finite.*index 3"),
        (lambda A, m, y: scjax.decode(A, y, variance="predicted"), "needs noise_var"),
        (lambda A, m, y: scjax.decode(A, y, schedule="serial"), "schedule must be"),
        (lambda A, m, y: scjax.decode(A, y, max_iterations=0), "max_iterations must be"),
        (lambda A, m, y: scjax.decode(A, y, log_prior=np.full((32, 16), -np.inf)), "log_prior"),
        (lambda A, m, y: scjax.encode(A, m.at[2].set(16)), r"in \[0, 16\), got 16 at index 2"),
        (lambda A, m, y: scjax.encode(A, np.full(32, 2**32)), r"in \[0, 16\)"),
        (lambda A, m, y: scjax.encode(A, m + 0.5), "must be whole numbers"),
        (lambda A, m, y: scjax.encode(A, m + 0j), "must hold integers"),
        (lambda A, m, y: scjax.encode(A, m * np.nan), "must be whole numbers, got nan"),
        (lambda A, m, y: scjax.bits_to_message(A.code, ["1"] * 128), "must hold integers"),
        (lambda A, m, y: scjax.bits_to_message(A.code, np.full(128, 2)), r"bits must be in"),
    ],
)
def test_bad_words_are_refused_by_name(call, cause, sent):
    with pytest.raises(ValueError, match=cause):
        call(*sent)


def test_under_jit_everything_bad_gets_a_status(sent):
    code, message = sent[0].code, sent[1]

    @jax.jit
    def link(W, message, extra, noise_var, log_prior):
        A = scjax.hadamard_design(jax.random.key(0), code.with_values(W))
        return scjax.decode(A, scjax.encode(A, message) + extra, noise_var, log_prior=log_prior)

    def link_with(**changes):
        return link(**good | changes)

    W, zeros, flat = code.W, jnp.zeros(200), jnp.zeros((32, 16))
    good = {"W": W, "message": message, "extra": zeros, "noise_var": 1.0, "log_prior": flat}
    assert link_with().status == scjax.Status.CONVERGED
    for out in [
        *(link_with(extra=zeros.at[7].set(value)) for value in (np.nan, np.inf, -np.inf, 1e30)),
        *(link_with(message=message.at[0].set(symbol)) for symbol in (-1, 16)),
        *(link_with(noise_var=value) for value in (-1.0, np.nan)),
        *(link_with(W=bad) for bad in (-W, W.at[4, 0].set(1), W.at[:, 1].set(0))),
        *(link_with(log_prior=flat.at[0, 0].set(value)) for value in (np.nan, np.inf)),
        link_with(log_prior=flat.at[0].set(-np.inf)),
    ]:
        assert out.status == scjax.Status.BAD_INPUT
        assert (out.message == -1).all()
        assert np.isnan(out.posterior).all()


def test_under_jit_bad_symbols_are_flagged_not_clamped(sent):
    A, message, _ = sent
    bad = message.at[0].set(16)
    assert np.isnan(jax.jit(scjax.encode)(A, bad)).all()
    assert (jax.jit(scjax.message_to_bits)(A.code, bad) == -1).all()
    assert jax.jit(scjax.count_errors)(A.code, bad, bad).sections == 32


def test_under_jit_a_bad_matrix_gives_nan():
    @jax.jit
    def everything(W):
        asymptotic = scjax.asymptotic_state_evolution(W, 1.0, 1.0, 3)
        finite = scjax.state_evolution(W, 1.0, 4, 1.0, 3)
        return asymptotic.psi[1:], asymptotic.decoded_at, finite.ser[1:], scjax.threshold(W, 4, 1.0)

    assert all(np.isnan(part).all() for part in everything(np.array([[1.0, -1.0]])))


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [({"M": 2**20, "K": 2**11}, r"K\*M must be at most 2\^30"), ({"M": 2**31}, "to 1073741824")],
)
def test_a_section_that_is_too_large_names_its_limit(sizes, cause):
    with pytest.raises(ValueError, match=cause):
        Code([[1.0]], 8, n=20, channel="complex", **sizes)
    with pytest.raises(ValueError, match=r"K\*M must be at most 2\^256"):  # theory builds nothing
        scjax.threshold([[1.0]], 2**256, 1.0, K=2)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", jnp.bfloat16, "u1", "i8", bool, object])
def test_whole_numbers_of_any_type_are_taken(dtype, sent):
    A, message, _ = sent
    bits = np.asarray(scjax.message_to_bits(A.code, message)).astype(dtype)
    assert np.array_equal(scjax.bits_to_message(A.code, bits), message)
    if dtype is not bool:
        outer, symbols = scjax.parity_code(4, 16, 1), np.array([9, 3, 12, 6]).astype(dtype)
        assert np.array_equal(outer.encode(symbols[:3]), [9, 3, 12, 6])
        assert outer.holds(symbols)
        assert scjax.OuterCode.from_matrix(symbols[None], 16).weights.tolist() == [[9, 3, 12, 6]]


def test_under_jit_a_fraction_is_flagged_not_rounded(sent):
    code, outer = sent[0].code, scjax.parity_code(4, 16, 1)
    to_message, bits = jax.jit(scjax.bits_to_message), jnp.ones(128)
    assert (to_message(code, bits) == 15).all()
    for bad in (0.5, np.nan, np.inf):
        assert (to_message(code, bits.at[3].set(bad)) == -1).all()
    assert not jax.jit(outer.holds)(jnp.array([9.5, 3, 12, 6]))
    assert not outer.holds([16, 16, 0, 0])
    assert not outer.holds(np.array([9 + 2**32, 3, 12, 6]))


def masked(x):
    x = np.array(x)
    return np.ma.array(x, mask=np.arange(x.size).reshape(x.shape) == 0)


def test_no_function_ignores_a_mask(sent, tmp_path):
    (A, message, y), key, one = sent, jax.random.key(0), masked(1.0)
    code, outer, W = A.code, scjax.parity_code(4, 16, 1), masked(A.code.W)
    beta, named = scjax.message_to_beta(code, message), scjax.load_code("paper-band")
    calls = [
        lambda: scjax.channels.BSC(masked(0.1)),
        lambda: scjax.decode(A, y, masked(np.ones(200))),
        lambda: scjax.decode_bytes(np.zeros(6144), named, gain=one),
        lambda: scjax.dense_design(masked(np.ones((200, 512))), code),
        lambda: scjax.decode(A, y, one),
        lambda: scjax.decode(A, y, log_prior=masked(beta)),
        lambda: scjax.decode(A, y, max_iterations=masked(3)),
        lambda: scjax.encode(A, masked(message)),
        lambda: scjax.awgn(key, masked(y), 1.0),
        lambda: scjax.awgn(masked(np.uint32([0, 1])), y, 1.0),
        lambda: A.forward(masked(beta)),
        lambda: A.adjoint(masked(y)),
        lambda: scjax.bits_to_message(code, masked(np.ones(128, int))),
        lambda: scjax.bit_llrs(code, masked(beta)),
        lambda: scjax.count_errors(code, message, masked(message)),
        lambda: scjax.nmse(code, masked(beta), message),
        lambda: Code(W, 32, 16, 200),
        lambda: Code(list(W), 32, 16, 200),
        lambda: Code(code.W, masked(32), 16, 200),
        lambda: code.with_values(W),
        lambda: scjax.scale_to_power(W, power=1.0),
        lambda: scjax.band_matrix(2, 4, 1.0, allocation=masked([1, 2])),
        lambda: scjax.state_evolution(W, 1.0, 4, 1.0, 2),
        lambda: scjax.threshold(W, 4, 1.0),
        lambda: scjax.search(key, code.W, scjax.threshold_objective(1.0), support=W),
        lambda: scjax.simulate(code, one, 1, 0),
        lambda: scjax.capacity(masked([1.0, 2.0])),
        lambda: scjax.db_to_snr(np.ma.masked),
        lambda: scjax.normal_approximation(1.0, n=9, fer=masked([0.1, 0.2])),
        lambda: scjax.section_mmse(one, M=4),
        lambda: scjax.ser_bound(masked([0.1, 0.2])),
        lambda: scjax.OuterCode.from_matrix(masked([[1, 2, 3]]), 4),
        lambda: outer.encode(masked([1, 2, 3])),
        lambda: outer.holds(masked([1, 2, 3, 0])),
        lambda: scjax.encode_bytes(masked(np.uint8([1, 2])), named),
        lambda: scjax.save_matrix(tmp_path / "W.npy", W),
        lambda: scjax.plot_base_matrix(W),
        lambda: scjax.plot_wave(W),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="masked array"):
            call()
    assert np.array_equal(scjax.encode(A, np.ma.array(message)), scjax.encode(A, message))


def test_big_endian_arrays_are_taken_everywhere():
    def everything(order):
        def typed(x):
            return np.asarray(x).astype(np.asarray(x).dtype.newbyteorder(order))

        W, key = typed(scjax.band_matrix(2, 4, 15.0)), jax.random.key(0)
        code, message, one = scjax.Code(W, 8, 4, 40), typed(np.arange(8) % 4), typed(np.float32(1))
        A = scjax.dense_design(typed(scjax.gaussian_design(key, code).dense()), code)
        y = typed(scjax.transmit(key, typed(scjax.encode(A, message)), typed(np.ones(40))))
        out = scjax.decode(A, y, one, log_prior=typed(np.zeros((8, 4))))
        beta, bits = typed(out.posterior), typed(scjax.message_to_bits(code, message))
        return (
            *(out, A.forward(beta), A.adjoint(y), code.with_values(W).W),
            *(scjax.bit_llrs(code, beta), scjax.nmse(code, beta, message), scjax.db_to_snr(y)),
            *(scjax.bits_to_message(code, bits), scjax.count_errors(code, message, message)),
            *(scjax.state_evolution(W, one, 4, one, 1), scjax.scale_to_power(W, power=one)),
            *(scjax.capacity(W), scjax.awgn(key, typed(y + 1j), one), scjax.ser_bound(W)),
            scjax.transmit(key, y, one, through=scjax.channels.Erasure(typed(np.float32(0.5)))),
        )

    jax.tree.map(np.testing.assert_array_equal, everything(">"), everything("<"))
