"""Any prior, against a dense AMP, brute force, state evolution and published limits."""

import itertools
import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import IRREGULAR, transmit
from scipy import optimize, stats

import scjax
from scjax.priors import BernoulliGaussian, Silent, SoftThreshold, Sparse

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
KEY = jax.random.key(0)
BAND = np.asarray(scjax.band_matrix(2, 4, 15.0))
# The least n/(L·M), by a separate state evolution: LASSO; and flat and band (4, 32) at 60 dB.
LIMITS = {0.1: (0.3288, 0.2076, 0.162), 0.2: (0.5111, 0.3554, 0.296), 0.4: (0.7497, 0.5892, 0.535)}


class Spiky(scjax.Prior):
    """A user's own Bernoulli-Gaussian prior, with nothing but the two methods."""

    p: float = 0.1

    def sample(self, key, M):
        used_key, value_key = jax.random.split(key)
        return jax.random.bernoulli(used_key, self.p, (M,)) * jax.random.normal(value_key, (M,))

    def denoise(self, s, tau):
        each = jax.scipy.stats.norm.logpdf
        odds = jnp.log(self.p / (1 - self.p)) + each(s, 0, (1 + tau) ** 0.5) - each(s, 0, tau**0.5)
        return jax.nn.sigmoid(odds) * s / (1 + tau)


class Tempered(scjax.Prior):
    """Several ones, with a denoiser that is not Bayes and ties the entries together."""

    count: int = 2
    heat: float = 2.0

    def sample(self, key, M):
        return jax.random.permutation(key, jnp.arange(M) < self.count).astype(float)

    def denoise(self, s, tau):
        return self.count * jax.nn.softmax(jnp.tanh(s) / (self.heat * tau + 0.1))


def dense_amp(code, A, y, eta, iterations):
    """AMP for any denoiser, line by line; yields β. The Onsager term has the Jacobian's trace."""
    W, L, M, Lc, Mr = np.asarray(code.W), code.L, code.M, code.Lc, code.block_rows
    parts, ends = 1 + (code.channel == "complex"), np.cumsum(Mr)[:-1]
    both = jax.jit(jax.vmap(lambda s, t: (eta(s, t), jnp.trace(jax.jacfwd(eta)(s, t)))))
    beta, z, phi = np.zeros(L * M), np.zeros(code.n), np.ones(code.Lr)
    gamma = W.mean(axis=1) * float(code.power) / W.mean()
    for _ in range(iterations):
        z = y - A @ beta + np.repeat(gamma / phi, Mr) * z
        phi = np.array([np.mean(abs(block) ** 2) for block in np.split(z, ends)])
        varsigma = L / (W.T @ (Mr / phi))
        s = beta + np.repeat(varsigma, L * M // Lc) * (A.conj().T @ (z / np.repeat(phi, Mr))).real
        tau = np.repeat(varsigma, L // Lc) / parts
        beta, divergence = map(np.asarray, both(s.reshape(L, M), tau))
        gamma = W @ (tau * divergence).reshape(Lc, -1).mean(axis=1) / Lc
        yield beta
        beta = beta.ravel()


@pytest.mark.parametrize(
    ("prior", "channel"),
    [
        (Tempered(), "real"),
        (Sparse(3), "complex"),
        *(
            pytest.param(p, "real", marks=pytest.mark.slow)
            for p in (Silent(0.3), SoftThreshold(0.2, 1.2), BernoulliGaussian(0.2))
        ),
        pytest.param(Spiky(), "complex", marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_every_iterate_is_that_of_a_dense_amp(prior, channel, x64):
    code = scjax.Code(IRREGULAR, 16, 8, 63, channel=channel, prior=prior)
    A, _, y = transmit(code)
    expected = dense_amp(code, np.asarray(A.dense()), y, prior.denoise, 5)
    found = scjax.decode_trajectory(A, y, 1.0, iterations=5).beta
    assert_allclose(found[1:], list(expected), atol=1e-8)
    assert_allclose(scjax.decode(A, y, 1.0, max_iterations=5).beta, found[-1], atol=1e-8)


@pytest.mark.slow
@pytest.mark.heavy
def test_a_step_with_another_denoiser_has_its_onsager_term_and_tells_its_error(x64):
    """Two ones a section, sent through a one-hot code's design."""
    code, prior = scjax.Code(np.float64(BAND), 256, 16, 1600), Sparse(2)
    A = scjax.gaussian_design(KEY, code)
    beta = scjax.random_message(KEY, scjax.Code(BAND, 256, 16, 1600, prior=prior))
    y = scjax.awgn(KEY, A.forward(beta), 1.0)

    def eta(logits):
        return prior.denoise(logits, jnp.ones(()))

    state, errors = scjax.init(A, y), []
    for expected in dense_amp(code, np.asarray(A.dense()), y, lambda s, tau: eta(s / tau), 14):
        state, info = scjax.step(A, y, state, 1.0, denoiser=eta)
        assert_allclose(state.beta, expected, atol=1e-6)
        errors.append((info.psi.mean(), ((expected - beta) ** 2).sum() / 256))
    assert errors[0][1] > 0.5 and errors[-1][1] < 1e-6
    assert_allclose(*np.transpose(errors), atol=0.02, rtol=0.15)


@pytest.mark.parametrize("prior", [Sparse(1), Sparse(3), Silent(0.3)], ids=str)
def test_a_shipped_denoiser_is_bayes_rule(prior):
    counts = [prior.count] if isinstance(prior, Sparse) else [0, 1]
    words = np.array([w for w in itertools.product([0, 1], repeat=8) if sum(w) in counts])
    chances = np.where(words.any(axis=1), 0.7 / 8, 0.3)
    bias = np.random.default_rng(0).normal(size=8)
    for tau in (1e-4, 0.1, 30.0):
        s = words[-1] + tau**0.5 * bias[::-1]
        logits = np.log(chances) + words @ bias - ((s[None] - words) ** 2).sum(axis=1) / (2 * tau)
        found = prior.denoise(jnp.float32(s), jnp.float32(tau), jnp.float32(bias))
        assert_allclose(found, jax.nn.softmax(logits - logits.max()) @ words, atol=2e-5)


@pytest.mark.slow
def test_a_prior_that_is_one_hot_has_the_papers_theory():
    """The fixed draws give an NMSE to about 0.006."""
    ours, papers = (scjax.Code(BAND, 256, 128, 1300, prior=p) for p in (Sparse(1), None))
    found, expected = (scjax.state_evolution(code, 1.0, 3) for code in (ours, papers))
    assert_allclose(found.psi, expected.psi, atol=0.02)
    assert_allclose(found.ser, expected.ser, atol=0.04)
    for function in (scjax.threshold, scjax.potential_threshold):
        assert_allclose(function(ours, snr=15.0), function(papers, snr=15.0), rtol=0.015)


def lasso(rho):
    """The Donoho-Tanner boundary and its best threshold, in closed form."""

    def delta(a):
        return rho * (1 + a**2) + 2 * (1 - rho) * (
            (1 + a**2) * stats.norm.sf(a) - a * stats.norm.pdf(a)
        )

    best = optimize.minimize_scalar(delta, bounds=(0, 3))
    return best.fun, float(best.x)


@pytest.mark.parametrize(
    "rho", [0.1, *(pytest.param(x, marks=pytest.mark.slow) for x in (0.2, 0.4))]
)
def test_the_limits_of_compressed_sensing(rho):
    soft, bayes, band = (
        SoftThreshold(rho, lasso(rho)[1]),
        BernoulliGaussian(rho),
        scjax.band_matrix(4, 32, 1.0),
    )
    found = [
        1 / scjax.threshold(W, 1, snr=snr, prior=p)
        for W, snr, p in (([[1]], 1e12, soft), ([[1]], 1e6, bayes), (band, 1e6, bayes))
    ]
    assert lasso(rho)[0] == pytest.approx(LIMITS[rho][0], abs=1e-4)
    assert_allclose(found, LIMITS[rho], rtol=0.003)


@pytest.mark.slow
def test_two_methods_give_a_users_prior_its_theory_and_its_gradients():
    def numbers(p, kind):
        code = scjax.Code(BAND, 64, 64, 1600, prior=kind(p))
        limit = scjax.threshold([[1.0]], 64, snr=1e8, prior=kind(p))
        return jnp.stack([code.power, scjax.state_evolution(code, 0.1, 3).psi[-1].mean(), limit])

    ours, exact = (
        jax.jit(lambda p, k=k: (numbers(p, k), jax.jacrev(numbers)(p, k)))(0.2)
        for k in (Spiky, BernoulliGaussian)
    )
    assert_allclose(ours[0], exact[0], rtol=0.02)
    assert_allclose(ours[1], exact[1], rtol=0.05)
    differences = (numbers(0.202, BernoulliGaussian) - numbers(0.198, BernoulliGaussian)) / 0.004
    assert_allclose(exact[1], differences, rtol=0.01)


@pytest.mark.slow
@pytest.mark.heavy
def test_coupling_recovers_a_signal_from_fewer_measurements():
    """n/(L·M) = 0.33, between the limits of band (4, 32) and of a flat matrix for ρ = 0.2."""
    found = []
    for W in (scjax.band_matrix(4, 32, 1.0), [[1.0]]):
        code = scjax.Code(W, 4096, 64, round(0.33 * 2**18), prior=BernoulliGaussian(0.2))
        found.append(scjax.simulate(code, 1e-5, 2, 0, max_iterations=400, schedule="sweep").nmse)
    assert found[0] < 1e-5
    assert found[1] == pytest.approx(float(scjax.state_evolution(code, 1e-5).psi[-1, 0]), rel=0.15)


@pytest.mark.slow
@pytest.mark.heavy
def test_a_soft_threshold_reaches_the_lasso_and_its_boundary(x64):
    delta, alpha = lasso(0.1)
    code = scjax.Code([[1.0]], 64, 16, 500, prior=SoftThreshold(0.1, alpha))
    A, _, y = transmit(code, 0.01, scjax.gaussian_design)
    beta, A = (
        np.ravel(scjax.decode(A, y, tolerance=1e-20, max_iterations=999).beta),
        np.asarray(A.dense()),
    )
    penalty = abs(A.T @ (y - A @ beta)).max()
    x, step = np.zeros(1024), 1 / np.linalg.norm(A, 2) ** 2
    for _ in range(4000):  # proximal gradient descent
        x = x + step * (A.T @ (np.asarray(y) - A @ x))
        x = np.sign(x) * np.maximum(abs(x) - step * penalty, 0)
    assert_allclose(beta, x, atol=1e-6)
    errors = [
        scjax.simulate(
            scjax.Code([[1.0]], 1024, 64, round(share * delta * 2**16), prior=code.prior),
            0.0,
            2,
            0,
            max_iterations=600,
        ).nmse
        for share in (0.93, 1.07)
    ]
    assert errors[0] > 1e-3 and errors[1] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "M", "n", "through", "design", "channel"),
    [
        (Sparse(2), 32, 9000, "rayleigh", "hadamard", "real"),
        (Silent(0.5), 32, 2000, "adc:3", "subsampled", "complex"),
        (BernoulliGaussian(0.1), 16, 9000, "clip:1.5", "hadamard", "real"),
        (Spiky(), 16, 20000, "bsc:0.05", "hadamard", "real"),
        (Tempered(), 128, 30000, "awgn", "hadamard", "real"),
        (SoftThreshold(0.1, 1.3), 16, 9000, "erasure:0.2", "subsampled", "real"),
    ],
    ids=str,
)
def test_decoding_follows_state_evolution(prior, M, n, through, design, channel):
    """To 10%, where the mean of eight frames strays by 2% at most: false alarms below 1e-5."""
    W = [[15.0]] if isinstance(prior, SoftThreshold) else BAND
    code = scjax.Code(W, 1024, M, n, prior=prior, channel=channel)
    found = scjax.simulate(code, 2.0, 8, 0, through=through, design=design, max_iterations=3)
    expected = scjax.state_evolution(code, 2.0, 3, through=through)
    assert found.nmse == pytest.approx(float(expected.psi[-1].mean()), rel=0.1)
    assert found.ser == pytest.approx(float(expected.ser[-1]), abs=0.04)


@pytest.mark.slow
def test_a_search_raises_a_priors_threshold():
    code = scjax.Code(BAND, 32, 16, 200, prior=BernoulliGaussian(0.2))
    objective = scjax.threshold_objective(code, snr=1e6, max_iterations=60)
    found = scjax.search(KEY, code, objective, steps=60, restarts=1)
    again = scjax.threshold(found.W, 16, snr=1e6, prior=code.prior, iterations=60)
    assert_allclose(-found.score, again, rtol=1e-3)
    assert found.score < 1.02 * found.start_score


@pytest.mark.parametrize("K", [2, pytest.param(4, marks=pytest.mark.slow)])
def test_users_with_one_column_each(K):
    """Tanaka's equation for CDMA, in each real dimension; and decodes, to five standard errors."""
    channel, L, n = "real" if K == 2 else "complex", 2048, 4096
    code, gain = scjax.Code([[2.5]], L, 1, n, K=K, channel=channel), 1.0
    for _ in range(30):
        mmse = 1 - stats.norm.expect(lambda z, gain=gain: np.tanh(gain + gain**0.5 * z))
        gain = 5 / (1 + 2.5 * mmse)
    expected = 1 - stats.norm.cdf(gain**0.5) ** (K // 2)
    assert_allclose(scjax.state_evolution(code, 1.0).ser[-1], expected, rtol=1e-3)
    assert abs(scjax.simulate(code, 1.0, 20, 0).ser - expected) < 5 * math.sqrt(expected / (20 * L))
    A, message, y = transmit(code, 0.01)
    out = pickle.loads(pickle.dumps(jax.jit(scjax.decode)(A, y, 0.01)))
    assert_allclose(out.beta, scjax.message_to_beta(code, message), atol=1e-4)
    assert jax.tree.structure(out) == jax.tree.structure(scjax.Decoded(*out))


@pytest.mark.slow
@pytest.mark.heavy
def test_results_with_a_prior_are_stored_resumed_and_plotted(run):
    command = "simulate --base band:2,4 -L 32 -M 16 --snr 15 -n 200 300 --out r.csv --json"
    plain = run(f"{command} --trials 4")
    run(f"{command} --prior sparse:2 --trials 4")
    found = run(f"{command} --prior sparse:2 --trials 8")
    code = scjax.make_code("band:2,4", 32, 16, snr=15.0, n=200, prior=Sparse(2))
    assert found[0]["nmse"] == pytest.approx(scjax.simulate(code, 1.0, 8, 0).nmse, rel=1e-5)
    assert (found[0]["snr"], found[0]["ber"], "nmse" in plain[0]) == (15, None, False)
    assert [(r.prior, r.trials) for r in scjax.read_results("r.csv")] == [("", 4)] * 2 + [
        ("sparse:2", 8)
    ] * 2
    run("plot r.csv --evolution --out r.png")
    (limits,) = run("threshold --base flat -M 1 --snr 1e10 --prior bernoulli-gaussian:0.1 --json")
    assert 1 / limits["rate"] == pytest.approx(LIMITS[0.1][1], rel=0.01)


@pytest.mark.slow
def test_batches_of_priors_and_bad_ones_under_jit(as_accelerator):
    def error(rho):
        A, beta, y = transmit(scjax.Code(BAND, 32, 16, 400, prior=BernoulliGaussian(rho)), 0.01)
        out = scjax.decode(A, y, 0.01)
        return scjax.nmse(A.code, out.beta, beta).mean(), out.status, out.message[0, 0]

    errors, status, first = jax.jit(jax.vmap(error))(jnp.array([0.1, 0.2, 1.5]))
    assert_allclose(errors[:2], [error(0.1)[0], error(0.2)[0]], rtol=1e-2)
    assert errors[1] < 1e-3 and status[2] == scjax.Status.BAD_INPUT and np.isnan(first[2])
    with as_accelerator():
        assert_allclose(error(0.2)[0], errors[1], rtol=1e-2)


def test_what_holds_only_for_one_hot_sections_refuses_by_name(tmp_path):
    code = scjax.Code(BAND, 32, 16, 200, prior="sparse:2")
    A, beta, y = transmit(code)
    for call in (
        lambda: scjax.predict(code, 1.0),
        lambda: scjax.estimate(code, 1.0, 0),
        lambda: scjax.finite_length_objective(code, 1.0),
        lambda: scjax.asymptotic_state_evolution(code, 1.0),
        lambda: scjax.message_to_bits(code, beta),
        lambda: scjax.bit_llrs(code, beta),
        lambda: scjax.save_code(tmp_path / "c.json", code),
        lambda: scjax.step(A, y, None, denoiser=jax.nn.softmax),
        lambda: scjax.Code(BAND, 32, 16, 200, prior=code.prior, outer=scjax.parity_code(32, 16, 2)),
    ):
        with pytest.raises(ValueError, match="needs one-hot sections, not the prior sparse"):
            call()


@pytest.mark.slow
def test_an_unsound_prior_is_refused_or_warned_of():
    def own(**methods):
        return scjax.Code(BAND, 32, 16, 200, prior=type("Own", (Spiky,), methods)())

    with pytest.raises(ValueError, match=r"Own.sample must give 16 real numbers"):
        own(sample=lambda self, key, M: jnp.ones(M + 1))
    with pytest.raises(ValueError, match="from outside JAX"):
        own(sample=lambda self, key, M: np.random.randn(M))
    with pytest.raises(ValueError, match="energy must be finite and positive"):
        own(sample=lambda self, key, M: jnp.zeros(M))
    with pytest.warns(UserWarning, match="misses some of its change, as at a jump"):
        own(denoise=lambda self, s, tau: s * (s**2 > 4 * tau))
    A, _, y = transmit(scjax.Code(BAND, 32, 16, 200))
    with pytest.warns(UserWarning, match="the denoiser misses some of its change"):
        scjax.step(A, y, scjax.init(A, y), denoiser=lambda x: (x == x.max()).astype(x.dtype))
    with pytest.warns(UserWarning, match="the potential needs the posterior mean"):
        scjax.potential(1.0, 16, 15.0, prior=Tempered())
    with pytest.warns(UserWarning, match="through adc needs the posterior mean"):
        scjax.state_evolution(BAND, 1.0, 16, 1.0, 1, prior=Tempered(), through="adc:3")
    with pytest.raises(ValueError, match="needs a third argument"):
        scjax.decode(*transmit(own())[::2], log_prior=np.zeros((32, 16)))


class Rare(scjax.Prior):
    """A shipped prior without its formulas, and with weights as a network has them."""

    weights: dict

    def sample(self, key, M):
        return self.shipped.sample(key, M)

    def denoise(self, s, tau):
        return self.weights["out"]["gain"][0] * self.shipped.denoise(s, tau)

    shipped = property(lambda self: scjax.priors.BernoulliGaussian(self.weights["rho"]))


@pytest.mark.heavy
def test_the_draws_of_a_very_sparse_prior_give_its_energy_and_errors():
    """About 20,000 entries are used, so 6% is five standard errors."""
    own, taus = Rare({"rho": 3e-4, "out": {"gain": jnp.ones(2)}}), jnp.array([0.001, 0.02, 0.3])
    assert jax.jit(own.energy, static_argnums=0)(16) == pytest.approx(16 * 3e-4, rel=0.06)
    assert_allclose(
        jax.jit(own.mse, static_argnums=1)(taus, 16), own.shipped.mse(taus, 16), rtol=0.1
    )


def test_a_dictionary_of_weights_is_simulated_and_tells_results_apart(tmp_path):
    for gain in (1.0, 0.5):
        prior = Rare({"rho": 0.1, "out": {"gain": jnp.full(2, gain)}})
        code = scjax.Code([[1.0]], 16, 16, 150, prior=prior)
        scjax.simulate(code, 1e-3, 4, 0, out=tmp_path / "r.csv", progress=False)
    good, bad = scjax.read_results(tmp_path / "r.csv")
    assert good.prior != bad.prior and good.nmse < 0.01 < 0.1 < bad.nmse


def test_the_nmse_is_over_the_signals_own_energy():
    code = scjax.Code([[1.0, 1.0]], 4, 4, 8, prior="bernoulli-gaussian:0.9")
    beta = jnp.eye(4) * jnp.array([[1.0, 1, 0, 0]])
    assert_allclose(scjax.nmse(code, beta / 2, beta), [0.5, 0])


def test_a_silent_sections_rate_is_its_entropy(run):
    chances = np.r_[0.99, np.full(16, 0.01 / 16)]
    code = scjax.Code([[1.0]], 100, 16, 10, prior="silent:0.99")
    assert code.bits == pytest.approx(-100 * chances @ np.log2(chances), rel=1e-4)
    (found,) = run("threshold --base flat --prior silent:0.99 -M 16 --snr 15 --json")
    assert 1 < found["rate"] < found["capacity"]
    (found,) = run("threshold --base flat --prior bernoulli-gaussian:0.1 -M 1 --snr 1e4 --json")
    assert "capacity" not in found and "entries" in found["rates_count"]
