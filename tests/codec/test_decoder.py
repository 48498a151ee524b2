from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from reference import IRREGULAR, small_code, transmit
from running import ROOT, drawn

import scjax
from scjax.codec import skipping


def band(**options):
    return scjax.band_matrix(2, 4, 15.0, **options)


VARIANTS = {
    "band": lambda: scjax.Code(band(), 24, 32, 93),
    "allocation": lambda: scjax.Code(
        scjax.exponential_allocation(12, 15.0, noise_var=1), 12, 8, 30
    ),
    "flat, in two panels": lambda: scjax.Code([[15.0]], 64, 64, 250),
    "irregular": lambda: scjax.Code(IRREGULAR, 20, 8, 62),
    "band with allocation, BPSK": lambda: scjax.Code(band(allocation=[2, 1]), 16, 4, 42, K=2),
    "complex": lambda: scjax.Code(band(), 16, 8, 22, channel="complex"),
    "complex BPSK": lambda: scjax.Code([[15.0]], 16, 4, 20, K=2, channel="complex"),
    "4-PSK": lambda: scjax.Code(IRREGULAR, 16, 4, 28, K=4, channel="complex"),
    "8-PSK": lambda: scjax.Code(band(allocation=[2, 1]), 16, 4, 33, K=8, channel="complex"),
}
CASES = [(name, None) for name in VARIANTS] + [(name, 1.0) for name in ("irregular", "8-PSK")]


@pytest.mark.parametrize(("name", "noise_var"), CASES)
def test_every_iterate_is_the_papers(name, noise_var, x64):
    code = VARIANTS[name]()
    A, _, y = transmit(code)
    path = scjax.decode_trajectory(A, y, noise_var, iterations=5)
    guard = 0.65 * (name == "8-PSK")  # whose sections outweigh the noise
    expected = reference.amp(code, np.asarray(A.dense()), np.asarray(y), noise_var, 5, guard=guard)
    for t, (beta, _, phi) in enumerate(expected):
        assert_allclose(path.beta[t + 1], beta, rtol=0, atol=1e-9)
        assert_allclose(path.phi[t], phi, rtol=1e-9)
        psi = 1 - (abs(beta) ** 2).sum(axis=1).reshape(code.Lc, -1).mean(axis=1)
        assert_allclose(path.psi[t + 1], psi, atol=1e-9)
    assert 0.01 < path.psi[2].mean() < 0.99  # so that the comparison is not between constants


@pytest.mark.parametrize("name", ["band", "8-PSK"])
def test_posterior_with_a_prior_is_brute_force_bayes(name, x64):
    code = VARIANTS[name]()
    A, _, y = transmit(code, design=scjax.gaussian_design)
    log_prior = np.random.default_rng(0).normal(size=(code.L, code.K * code.M))
    out = scjax.decode(A, y, 1.0, max_iterations=3, skip=False, polish=False, log_prior=log_prior)
    *_, (_, posterior, _) = reference.amp(
        code, np.asarray(A.dense()), np.asarray(y), 1.0, 3, log_prior
    )
    assert_allclose(out.posterior, posterior, rtol=0, atol=1e-9)
    assert np.array_equal(out.message, posterior.argmax(axis=1))
    assert (out.iterations, out.status) == (3, scjax.Status.MAX_ITERATIONS)


def test_sweep_updates_blocks_in_turn_from_both_ends(x64):
    code = scjax.Code(band(), 16, 8, 45)
    A, _, y = transmit(code)
    W, blocks = np.asarray(code.W), np.split(np.asarray(A.dense()), 4, axis=1)
    beta, psi, u = np.zeros((4, 32)), np.ones(4), np.zeros((4, code.n))
    for c in 3 * [0, 3, 1, 2]:
        phi = 1 + W @ psi / 4
        g = (np.asarray(y) - u.sum(axis=0)) / np.repeat(phi, 9)
        varsigma = 16 / (9 * W[:, c] @ (1 / phi))
        s = (beta[c] + varsigma * blocks[c].T @ g).reshape(4, 8)
        beta[c] = reference.bayes(s, np.full(4, varsigma), 1, 1)[0].ravel()
        psi[c] = 1 - beta[c] @ beta[c] / 4
        u[c] = blocks[c] @ beta[c] - np.repeat(W[:, c] * psi[c] / 4, 9) * g
    path = scjax.decode_trajectory(A, y, 1.0, iterations=3, schedule="sweep")
    assert_allclose(path.beta[-1].ravel(), beta.ravel(), rtol=0, atol=1e-9)


def test_init_and_step_with_a_denoiser_of_ones_own():
    A, message, y = transmit(small_code())
    ours = theirs = scjax.init(A, y)
    for _ in range(10):
        ours, info = scjax.step(A, y, ours, 1.0)
        theirs, _ = scjax.step(A, y, theirs, 1.0, denoiser=jax.nn.softmax)
    assert np.array_equal(ours.message, message)
    assert info.change < 1e-6
    assert_allclose(theirs.beta, ours.posterior, atol=1e-5)
    blunt, _ = scjax.step(A, y, ours, 1.0, denoiser=lambda logits: jnp.ones_like(logits) / 16)
    assert_allclose(blunt.beta, 1 / 16)


@pytest.mark.parametrize("schedule", ["parallel", "sweep"])
@pytest.mark.parametrize("variance", ["predicted", "measured"])
@pytest.mark.heavy  # without noise, the last digit decides when it stops
def test_extreme_noise_in_one_batch_agrees_with_single_decodes(schedule, variance):
    A, message, x = transmit(small_code(), 0.0)
    noise_vars = jnp.array([1500, 15, 15e-6, 15e-10, 0])  # -20, 0, 60 and 100 dB, and none
    ys = jax.vmap(scjax.awgn, (None, None, 0))(jax.random.key(1), x, noise_vars)
    decode = partial(scjax.decode, A, schedule=schedule, variance=variance)
    batch = jax.jit(jax.vmap(decode))(ys, noise_vars)
    assert np.isfinite(batch.posterior).all()
    assert (batch.message[2:] == message[None]).all()
    assert (batch.status[2:] == scjax.Status.CONVERGED).all()
    for i in range(5):
        single = decode(ys[i], noise_vars[i])
        assert (single.iterations, single.status) == (batch.iterations[i], batch.status[i])
        assert_allclose(single.posterior, batch.posterior[i], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["parallel", "sweep"])
def test_the_accelerators_form_of_the_loop_gives_the_cpus_result(schedule, x64, as_accelerator):
    code = scjax.Code(scjax.band_matrix(3, 16, 15.0), 256, 16, 760)
    A, _, y = transmit(code)
    words = jnp.stack([y, scjax.awgn(jax.random.key(5), y, 20.0)])
    decode = partial(scjax.decode, A, schedule=schedule, max_iterations=20, skip=False)
    in_turn = jax.vmap(decode)(words)
    with as_accelerator():
        together = jax.vmap(decode)(words)
    assert_allclose(together.posterior, in_turn.posterior, atol=1e-8)
    assert np.array_equal(together.iterations, in_turn.iterations)


def test_pinned_sections_stay_and_help():
    code = small_code(n=70)  # 1.83 bits: hopeless without help
    A, message, y = transmit(code)
    known = np.arange(code.L) % 4 > 0
    wrong = np.arange(code.M)[None] != np.asarray(message)[:, None]
    out = scjax.decode(A, y, 1.0, log_prior=np.where(known[:, None] & wrong, -np.inf, 0))
    assert np.array_equal(out.message, message)
    assert np.array_equal(out.posterior[known], ~wrong[known])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"K": 4, "channel": "complex"}])
def test_llrs_are_calibrated(options):
    """In each bin the share of right bits is the mean claimed, with the frame as the sample.

    Five standard errors in four bins: false alarms 2e-6.
    """
    code = scjax.Code.at_rate([[3.0]], 512, 8, 1.8 if options else 0.9, **options)

    def trial(key):
        A, message, y = transmit(code, key=key)
        llrs = scjax.bit_llrs(code, scjax.decode(A, y, 1.0, max_iterations=30).posterior)
        return jax.nn.sigmoid(abs(llrs)), (llrs < 0) == scjax.message_to_bits(code, message)

    claimed, right = map(np.asarray, jax.lax.map(trial, jax.random.split(jax.random.key(0), 40)))
    for low, high in [(0.5, 0.6), (0.6, 0.75), (0.75, 0.9), (0.9, 0.99)]:
        inside = (low <= claimed) & (claimed < high)
        excess = np.sum(inside * (right - claimed), axis=1)
        assert inside.sum() > 2000
        assert abs(excess.mean()) < 5 * excess.std(ddof=1) / np.sqrt(len(excess))


def test_a_sweep_over_snr_and_the_values_of_W_traces_once(either_precision):
    traces = []

    @jax.jit
    def errors(code, noise_var):
        traces.append(code)
        A, message, y = transmit(code, noise_var)
        return scjax.count_errors(code, message, scjax.decode(A, y, noise_var).message).sections

    tilted = band() * np.array([[1.2, 1.1, 0.9, 0.8]], band().dtype)
    counts = [errors(scjax.Code(W, 32, 16, 200), v) for W in (band(), tilted) for v in (0.5, 50.0)]
    assert len(traces) == 1
    assert [count > 0 for count in counts] == [False, True, False, True]


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.parametrize("schedule", ["parallel", "sweep"])
def test_batch_decoding_lowers_for_accelerators(platform, schedule):
    A, _, y = transmit(small_code())
    decode = jax.jit(jax.vmap(partial(scjax.decode, schedule=schedule), (None, 0)))
    module = jax.export.export(decode, platforms=[platform])(A, jnp.stack([y, y])).mlir_module()
    products = [line for line in module.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)
    assert "custom_call" not in module  # which is how a host callback would appear


@pytest.mark.slow
@pytest.mark.parametrize(("n", "index"), [(5772, 1544), (5550, 1765), (5550, 3509)])
def test_skipping_keeps_the_frames_that_decode_without_it(n, index):
    """Frames that a rule of skipping by the news alone loses."""
    W = scjax.scale_to_power(
        scjax.load_matrix(ROOT / f"figures/data/skipping_W_n{n}.txt"), power=15.0
    )
    A, message, y = jax.jit(lambda code: drawn(code, 1.0, 1, index))(scjax.Code(W, 1024, 512, n))
    for skip in (False, True):
        assert np.array_equal(scjax.decode(A, y, 1.0, skip=skip).message, message)


def test_an_iteration_that_skips_does_not_end_decoding(monkeypatch):
    """With every panel skipped nothing moves; only the complete iterations decode."""
    monkeypatch.setattr(skipping, "_worth_updating", lambda *_: jnp.zeros(4, bool))
    A, message, y = transmit(small_code(167))  # a length that no other test has compiled
    out = scjax.decode(A, y, 1.0)
    assert np.array_equal(out.message, message)
    assert out.iterations > 1.5 * scjax.decode(A, y, 1.0, skip=False).iterations
