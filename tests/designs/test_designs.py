from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import IRREGULAR, small_code, transmit, z_score
from scipy.linalg import hadamard
from scipy.stats import chisquare, fisher_exact

import scjax
from scjax.designs.hadamard import transform

DESIGNS = [scjax.hadamard_design, scjax.gaussian_design, scjax.subsampled_design]
CODES = {
    "band, uneven rows": lambda: scjax.Code(scjax.band_matrix(2, 3, 15.0), L=9, M=32, n=43),
    "Lc = L": lambda: scjax.Code(np.arange(1.0, 301), L=300, M=2, n=70),
    "irregular, tall": lambda: scjax.Code(IRREGULAR, L=4, M=4, n=101),
    "shared transforms": lambda: scjax.Code([[3.0]], L=515, M=32, n=130),
    "complex": lambda: scjax.Code(IRREGULAR, L=8, M=4, n=21, K=4, channel="complex"),
}


@settings(max_examples=8)
@given(bits=st.integers(0, 10))
def test_transform_is_the_hadamard_matrix(bits):
    x = np.random.default_rng(bits).integers(-9, 9, (2**bits, 3)).astype(np.float32)
    assert np.array_equal(jax.jit(transform)(x), hadamard(2**bits) @ x)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", CODES)
def test_forward_and_adjoint_agree_with_the_dense_form(name, design, x64):
    code, rng = CODES[name](), np.random.default_rng(0)
    A = design(jax.random.key(1), code)
    beta, z = rng.normal(size=(code.L, code.M)), rng.normal(size=code.n)
    if code.channel == "complex":
        beta, z = beta + 1j * rng.normal(size=beta.shape), z + 1j * rng.normal(size=z.shape)
    dense, x, s = jax.jit(lambda A: (A.dense(), A.forward(beta), A.adjoint(z)))(A)
    dense = np.asarray(dense)
    assert_allclose(x, dense @ beta.ravel(), atol=1e-11)
    assert_allclose(s.ravel(), dense.conj().T @ z, atol=1e-11)
    variance = np.repeat(np.repeat(code.W, code.block_rows, 0), code.L * code.M // code.Lc, 1)
    assert np.array_equal(dense != 0, variance != 0)
    if design is not scjax.gaussian_design:
        assert_allclose(abs(dense) ** 2, variance / code.L, rtol=1e-12)


def test_a_band_built_under_jit_gets_the_same_design():
    assert_allclose(
        jax.jit(lambda: transmit(small_code())[2])(), transmit(small_code())[2], atol=1e-5
    )


def test_row_blocks_differ_by_at_most_one_row():
    rows = scjax.Code(scjax.band_matrix(6, 32, 15.0), 1024, 512, 6160).block_rows
    assert (rows.sum(), rows.max() - rows.min()) == (6160, 1)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("options", [{}, {"K": 8, "channel": "complex"}])
def test_mean_codeword_power_is_P(design, options):
    """Five standard errors: false alarms 6e-7 each."""
    code = scjax.Code(scjax.band_matrix(2, 4, 15.0), 16, 8, 60, **options)
    send = jax.jit(jax.vmap(lambda key: transmit(code, 0.0, design, key)[2]))
    power = np.mean(abs(np.asarray(send(jax.random.split(jax.random.key(0), 2000)))) ** 2, axis=1)
    assert abs(power.mean() - 15) < 5 * power.std() / np.sqrt(len(power))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("W", "L", "M", "n"),
    [
        ([[15.0]], 512, 2, 480),
        (np.linspace(22, 8, 256), 256, 4, 450),
        (np.kron([[1, 0], [1, 1], [0, 1]], [[22.5]]), 256, 2, 900),  # 600 rows, 256 columns
        (np.kron([[1, 0], [1, 1], [0, 1]], [[22.5]]), 128, 32, 480),
    ],
    ids=["M=2", "M=4, Lc=L", "tall", "M=32"],
)
def test_hadamard_behaves_like_gaussian(W, L, M, n):
    """NMSE after 1, 3 and 6 iterations, and the SER, to 4.5 standard errors: 3e-5 a case."""
    code = scjax.Code(W, L, M, n)

    def trial(design, key):
        A, message, y = transmit(code, 3.0 if n == 900 else 1.0, design, key)
        path = scjax.decode_trajectory(A, y, iterations=8)
        nmse = scjax.nmse(code, path.beta[np.array([1, 3, 6])], message).mean(axis=1)
        return jax.numpy.append(nmse, (path.message != message).mean())

    keys = jax.random.split(jax.random.key(0), (2, 80))
    samples = [jax.lax.map(partial(trial, d), k) for d, k in zip(DESIGNS[:2], keys, strict=True)]
    assert abs(z_score(*map(np.asarray, samples))).max() < 4.5


@pytest.mark.slow
def test_the_first_column_of_every_section_decodes_like_any_other():
    """With no errors in 200 frames of either message, at a rate that leaves little margin."""
    W = scjax.iterative_allocation(8, 63.0, design_rate=1.7, noise_var=1.0)
    code = scjax.Code.at_rate(W, 128, 64, 1.4)

    def errors(key):
        A, message, _ = transmit(code, key=key)
        both = jax.numpy.stack([message, 0 * message])
        ys = scjax.awgn(key, jax.vmap(scjax.encode, (None, 0))(A, both), 1.0)
        return (jax.vmap(scjax.decode, (None, 0, None))(A, ys, 1.0).message != both).any(axis=1)

    random, first = np.sum(jax.lax.map(errors, jax.random.split(jax.random.key(0), 200)), axis=0)
    assert max(random, first) <= 3  # below one frame in 1000 each, so false alarms are below 2e-4


def test_gradient_in_W_is_finite_at_zeros():
    W = scjax.band_matrix(2, 3, 15.0)

    def energy(W):
        A = scjax.hadamard_design(jax.random.key(0), scjax.Code(W, 3, 4, 12))
        return (scjax.encode(A, np.array([0, 1, 2])) ** 2).sum()

    gradient = jax.jit(jax.grad(energy))(W)
    assert np.isfinite(gradient).all()
    assert_allclose((gradient * W).sum(), jax.jit(energy)(W), rtol=1e-4)  # it is linear in scale


@pytest.mark.parametrize(
    ("W", "L", "M", "n"),
    [
        (np.kron([[1, 0], [1, 1], [0, 1]], [[1.0]]), 8, 8, 60),
        ([[1.0]], 99, 16, 40),  # in panels that start anywhere in the block
        ([[1.0, 4.0]], 4, 4, 40),  # with more rows than columns
    ],
)
def test_a_subsampled_block_is_rows_of_a_hadamard_matrix(W, L, M, n):
    """Section V of the paper: order 2^k > max(Mr, Mc), without the first row and column."""
    code = scjax.Code(W, L, M, n)
    A, Mr, Mc = scjax.subsampled_design(jax.random.key(0), code), n // code.Lr, L * M // code.Lc
    H = hadamard(2 ** int(np.ceil(np.log2(max(Mr, Mc) + 1))))
    column_signs = np.swapaxes(A.column_signs, 1, 2).reshape(1, -1)
    signs = (np.sign(A.dense()) * column_signs).reshape(code.Lr, Mr, code.Lc, Mc)
    for c in range(code.Lc):
        blocks = np.asarray(A.rows[c]).reshape(-1, Mr)
        assert blocks.size >= len(H) or len(set(blocks.flat)) == blocks.size
        for r, rows in zip(np.flatnonzero(code.W[:, c]), blocks, strict=True):
            assert len(set(rows) - {0}) == Mr
            assert np.array_equal(signs[r, :, c], H[rows, -Mc:])


def test_subsampled_rows_are_uniform_singly_and_in_pairs():
    """Two chi-squared tests, each with a false-alarm rate of 1e-6."""
    code = scjax.Code([[1.0]], 8, 8, 20)
    draw = jax.vmap(lambda key: scjax.subsampled_design(key, code).rows[0])
    rows = np.asarray(draw(jax.random.split(jax.random.key(0), 4000)))
    for values in (rows[:, 0], rows[:, 1] ^ rows[:, 2]):
        assert chisquare(np.bincount(values, minlength=128)[1:]).pvalue > 1e-6


@pytest.mark.slow
def test_the_subsampled_design_has_the_authors_error_rate_at_small_M():
    """sparc_public lost 8 of 300 frames here. Fisher's test, with a false-alarm rate of 1e-3."""
    code = scjax.Code([[15.0]], 1000, 32, 3448)
    ours, fast = (
        scjax.simulate(code, 1.0, 600, 0, design=name, max_iterations=59).frame_errors
        for name in ("subsampled", "hadamard")
    )
    assert fisher_exact([[8, 292], [ours, 600 - ours]]).pvalue > 1e-3
    assert ours < fast


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_a_fingerprint_tells_codebooks_apart(design):
    def fingerprint(W, seed=0):
        return design(jax.random.key(seed), scjax.Code(W, 8, 4, 30)).fingerprint

    W = np.outer([1.0, 0.7], [1.0, 1 / 3])
    with jax.enable_x64():
        assert fingerprint(W) == fingerprint(np.float32(W))
    assert (
        len({fingerprint(W), fingerprint(W, 1), fingerprint(W.round(4)), fingerprint(2 * W)}) == 4
    )
