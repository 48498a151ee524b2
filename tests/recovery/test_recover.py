"""`recover`, against the linear estimate that knows the support, and on awkward input."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, sparse

import scjax
from scjax import Status, recover
from scjax.priors import BernoulliGaussian, GaussianMixture

ROWS, COLUMNS = 200, 400
pytestmark = pytest.mark.heavy


def normal(rng, shape, complex_=False):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5 if complex_ else rng.normal(size=shape)


def matrix(kind, rng):
    A = normal(rng, (ROWS, COLUMNS), kind == "complex")
    U, _, V = np.linalg.svd(A, full_matrices=False)
    return {
        "ill-conditioned": U * np.geomspace(1, 0.01, ROWS) @ V,
        "unequal columns": A * np.geomspace(0.3, 3, COLUMNS),
        "zeros and ones": 1.0 * (A.real > 0),
        "a zero column": A * (np.arange(COLUMNS) > 0),
        "repeated rows": A[np.arange(ROWS) % 160],
        "tall": normal(rng, (500, COLUMNS)),
        "sparse": A * (rng.random(A.shape) < 0.2),
    }.get(kind, A)


def problem(kind="plain", seed=0, vectors=(), rho=0.1):
    rng = np.random.default_rng(seed)
    A, used = matrix(kind, rng), (rng.random(COLUMNS) < rho) & (np.arange(COLUMNS) > 0)
    x = (normal(rng, (*vectors, COLUMNS), kind == "complex") * used).T
    noise_var = 1e-4 * np.var(A @ x)
    y = A @ x + noise_var**0.5 * normal(rng, (len(A), *vectors), kind == "complex")
    B, oracle = A[:, used], 0 * x
    oracle[used] = np.linalg.solve(B.conj().T @ B + noise_var * np.eye(used.sum()), B.conj().T @ y)
    return A, y, x, noise_var, np.sum(abs(oracle - x) ** 2)


def error(out, x):
    return np.sum(abs(np.asarray(out.x) - x) ** 2)


@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "ill-conditioned",
        "unequal columns",
        "zeros and ones",
        "a zero column",
        "repeated rows",
        "tall",
        "complex",
    ],
)
def test_told_nothing_it_is_near_the_oracle_and_knows_its_error(kind):
    """Medians of nine draws. At this size the gap is about 0.5 dB, and their spread 0.3 dB."""
    found = []
    for seed in range(9):
        A, y, x, noise_var, oracle = problem(kind, seed)
        out = recover(A, y)
        assert out.status == Status.CONVERGED
        ratios = oracle / error(out, x), out.variance[1:].sum() / error(out, x)
        found.append([*ratios, out.noise_var / noise_var, out.prior.rho / 0.1, out.prior.scale])
    near, *ratios = np.median(found, axis=0)
    assert near > 10**-0.15
    assert_allclose(np.log(ratios), 0, atol=0.5)
    if kind == "a zero column":  # of which it knows only the prior
        assert np.isclose(out.variance[0], out.prior.rho * out.prior.scale**2, rtol=0.01)


@pytest.mark.parametrize(("of_A", "of_x"), [(1e-12, 1e9), (1e8, 1e-14), (1e6, 1e6)])
def test_units_do_not_count(of_A, of_x):
    A, y, *_ = problem()
    plain, out = recover(A, y), recover(A * of_A, y * of_A * of_x)
    assert_allclose(out.x / of_x, plain.x, atol=1e-3)
    assert_allclose(out.variance / of_x / of_x, plain.variance, rtol=0.1)
    assert_allclose(out.noise_var, plain.noise_var * (of_A * of_x) ** 2, rtol=0.02)


def test_with_a_gaussian_prior_it_is_the_linear_estimate():
    A, y, *_ = problem("ill-conditioned")
    out = recover(A, y, prior="bernoulli-gaussian:1,scale=2", noise_var=1e-3, tolerance=1e-9)
    assert_allclose(out.x, A.T @ np.linalg.solve(A @ A.T + 1e-3 / 4 * np.eye(ROWS), y), atol=2e-3)
    assert (out.status, out.prior.scale, out.noise_var) == (
        Status.UNDETERMINED,
        2,
        np.float32(1e-3),
    )


def test_several_vectors_share_a_support_that_one_cannot_find():
    A, y, x, _, oracle = problem(vectors=(4,), rho=0.35)
    out = recover(A, y)
    assert out.x.shape == out.variance.shape == x.shape and error(out, x) < 1.2 * oracle
    assert recover(A, y[:, 0]).status in (Status.UNDETERMINED, Status.UNEXPLAINED)


@pytest.mark.parametrize("kind", ["sparse", "complex", "tall"])
def test_an_operator_gives_what_its_matrix_does(kind):
    A, y, x, *_ = problem(kind)
    own = jnp.asarray(A)
    operator = {
        "sparse": sparse.csc_matrix(A),
        "complex": (lambda x: own @ x, lambda w: own.conj().T @ w),
        "tall": sparse.linalg.aslinearoperator(A),
    }[kind]
    out, dense = recover(operator, y), recover(A, y)
    assert out.status == Status.CONVERGED and error(out, np.asarray(dense.x)) < 0.1 * error(
        dense, x
    )


def test_a_partial_dct_without_noise_is_recovered_to_rounding():
    rng = np.random.default_rng(0)
    rows, x = rng.permutation(4096)[:1500], rng.normal(size=4096) * (rng.random(4096) < 0.1)
    adjoint = lambda w: jax.scipy.fft.idct(jnp.zeros(4096).at[rows].set(w), norm="ortho")  # noqa: E731
    out = recover(
        (lambda x: jax.scipy.fft.dct(x, norm="ortho")[rows], adjoint),
        fft.dct(x, norm="ortho")[rows],
    )
    assert out.status == Status.CONVERGED and error(out, x) < 1e-8 * np.sum(x**2)


def test_a_mixture_suits_a_signal_that_is_only_nearly_sparse():
    rng = np.random.default_rng(0)
    A, x = matrix("plain", rng), rng.normal(size=COLUMNS) * 10 ** (rng.random(COLUMNS) ** 6 * 3)
    out, spikes = (
        recover(A, A @ x, prior=prior) for prior in (GaussianMixture, "bernoulli-gaussian")
    )
    assert error(out, x) < min(error(spikes, x), 0.01 * np.sum(x**2))
    assert 0.5 < out.variance.sum() / error(out, x) < 2


class Signs(scjax.Prior):
    rho: float = 0.3
    size: float = 1.0

    def sample(self, key, M):
        return self.size * jax.random.choice(key, jnp.array([0, 1, -1]), (M,), p=self.chances())

    def chances(self):
        return jnp.array([1 - self.rho, self.rho / 2, self.rho / 2])

    def denoise(self, s, tau):
        values = self.size * jnp.array([[0], [1], [-1]])
        logits = jnp.log(self.chances())[:, None] - (s[None] - values) ** 2 / (2 * tau)
        return jnp.sum(jax.nn.softmax(logits, axis=0) * values, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1.7, 3e4])
def test_a_prior_of_ones_own_is_learned(size):
    A, _, x, *_ = problem("zeros and ones", rho=0.2)
    x = size * np.sign(x)
    out = recover(A, A @ x + 0.05 * size * normal(np.random.default_rng(1), (ROWS,)), prior=Signs)
    assert error(out, x) < 1e-4 * np.sum(x**2) and out.status == Status.CONVERGED
    assert np.isclose(out.prior.size, size, rtol=0.01) and 0.1 < out.prior.rho < 0.35
    assert recover(A, A @ x, prior=Signs(0.2, size)).prior.size == np.float32(size)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["plain", "ill-conditioned"])
def test_what_cannot_be_recovered_says_so(kind, seed):
    A, y, *_ = problem(kind, seed, rho=1)
    noise = normal(np.random.default_rng(seed), y.shape)
    assert {int(recover(A, x).status) for x in (y, noise)} <= {
        Status.UNDETERMINED,
        Status.UNEXPLAINED,
    }
    out = recover(A, 0 * y)
    assert (out.status, out.noise_var) == (Status.CONVERGED, 0) and not out.x.any()


def test_bad_input_is_refused_with_the_cause():
    A, y, *_ = problem()
    cases = {
        "y must be finite": lambda: recover(A, y * np.nan),
        "A must be finite": lambda: recover(A * np.inf, y),
        "A must have the shape": lambda: recover(A.T, y),
        "adjoint": lambda: recover((lambda x: x[:ROWS], lambda w: jnp.tile(w, 2)), y),
        "must divide": lambda: recover(A, y, M=7),
        "a first rho": lambda: recover(A, y, prior="soft-threshold"),
    }
    for cause, call in cases.items():
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.slow
def test_a_batch_under_jit_has_a_status_for_each():
    A, y, x, _, oracle = problem()
    outs = jax.jit(jax.vmap(recover))(np.stack([A, A, A * np.nan]), np.stack([y, y * np.nan, y]))
    assert outs.status.tolist() == [Status.CONVERGED, Status.BAD_INPUT, Status.BAD_INPUT]
    assert np.isnan(outs.x[1:]).all() and np.sum((outs.x[0] - x) ** 2) < 2 * oracle


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 70])
def test_the_gradient_is_the_limit_of_differences_also_for_orthogonal_rows(n, x64):
    rng = np.random.default_rng(0)
    A = np.linalg.qr(rng.normal(size=(70, 70)))[0][:n, : 50 if n > 50 else 70]
    x = (np.arange(A.shape[1]) < 5) * rng.normal(size=A.shape[1])
    y = A @ x + 0.02 * rng.normal(size=n)
    given, change = (A, y, 0.1), (rng.normal(size=A.shape), rng.normal(size=n), 1.0)

    def loss(A, y, rho):
        out = recover(A, y, prior=BernoulliGaussian(rho), noise_var=4e-4, tolerance=1e-20)
        return jnp.sum((out.x - x) ** 2)

    slope = sum(map(jnp.vdot, jax.grad(loss, (0, 1, 2))(*given), change))
    ends = [loss(*(a + h * b for a, b in zip(given, change, strict=True))) for h in (1e-6, -1e-6)]
    assert_allclose(slope, (ends[0] - ends[1]) / 2e-6, rtol=1e-4)


def test_a_scale_and_a_mixture_serve_a_code_too():
    scaled, mixture = (
        BernoulliGaussian(0.2, scale=3),
        GaussianMixture(weights=[4, 1], variances=[0, 9]),
    )
    s, tau = jnp.linspace(-6, 6, 9), jnp.array([0.1, 2.0])
    assert_allclose(scaled.denoise(s, 0.5), mixture.denoise(s, 0.5), rtol=1e-4)
    assert_allclose([scaled.energy(2), mixture.energy(2)], 3.6, rtol=1e-6)
    assert_allclose(scaled.mse(tau, 4), mixture.mse(tau, 4), rtol=0.05)
    assert scaled.spelling == "bernoulli-gaussian:0.2,scale=3"
