"""The decoder on other channels."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from models import BAND, COMPLEX, SHIPPED, Offset, posterior_scores, send
from numpy.testing import assert_allclose
from reference import small_code, transmit

import scjax
from scjax import Status, channels
from scjax.native import library


def gamp(code, A, y, through, iterations):
    """Rangan's GAMP, dense, on the real form of the channel. Yields β."""
    parts, W, L, M, Mr = 1 + np.iscomplexobj(A), np.asarray(code.W), code.L, code.M, code.block_rows
    variances = np.repeat(np.repeat(W / L, Mr, axis=0), L // code.Lc, axis=1)  # (n, L)
    split = (lambda v: np.r_[v.real, v.imag]) if parts == 2 else np.real
    y, turn = jax.tree.map(np.asarray, y), np.ones(code.n)
    if through.startswith("rayleigh"):
        turn = y[1] / abs(y[1])
        y = y[0] / turn, abs(y[1]) * (1 + 1j if parts == 2 else 1)
    y, beta, g = jax.tree.map(split, y), np.zeros((L, M)), np.zeros(code.n)
    for _ in range(iterations):
        V = variances @ (1 - (abs(beta) ** 2).sum(axis=1))
        p = A @ beta.ravel() - V * g
        blur = np.maximum(V, 2 * variances.max(axis=1) - (through[:2] not in ("bs", "be", "z:")))
        V = V if through.startswith(("ray", "era")) else blur
        g, d = posterior_scores(
            through, y, split(p), np.tile(V, parts) / parts, 1 / parts, 15 / parts
        )
        g, d = (
            (g, d) if parts == 1 else ([1, 1j] @ g.reshape(2, -1) / 2, d.reshape(2, -1).sum(0) / 4)
        )
        varsigma = 1 / (d @ variances)
        s = beta + varsigma[:, None] * (A.conj().T @ g).reshape(L, M)
        beta = reference.bayes(s, varsigma, code.K, parts)[1]
        yield beta


@pytest.mark.parametrize(
    "family", [pytest.param({}, marks=pytest.mark.slow), COMPLEX], ids=["real", "complex"]
)
@pytest.mark.parametrize("through", [*SHIPPED, "offset:1.5"])
def test_every_iterate_is_that_of_dense_gamp(through, family, x64):
    n = 93 if scjax.channel_model(through).noisy else 243
    code = scjax.Code(BAND, 24, 4 if family else 16, n // (1 + bool(family)), **family)
    A, _, y = send(code, through)
    path = scjax.decode_trajectory(A, y, 1.0, through=through, iterations=4)
    expected = gamp(code, np.asarray(A.dense()), y, through, 4)
    assert_allclose(path.beta[1:], list(expected), rtol=0, atol=1e-7)
    assert 0.01 < path.psi[2].mean() < 0.99


@pytest.mark.slow
def test_one_variance_in_every_sample_is_the_papers_decoder(x64):
    for family, schedule in (({}, "sweep"), (COMPLEX, "parallel")):
        A, _, y = transmit(scjax.Code(BAND, 24, 8, 61, **family))
        run = partial(scjax.decode_trajectory, A, y, iterations=4, schedule=schedule)
        each, one = run(np.full(61, 0.7)), run(0.7)
        assert_allclose(each.beta, one.beta, atol=1e-10)
        assert_allclose(each.phi, one.phi, rtol=1e-10)


def test_fading_is_a_variance_for_each_sample_within_a_sweep_too(x64):
    A, _, (y, h) = send(scjax.Code(BAND, 24, 4, 41, **COMPLEX), "rayleigh")
    run = partial(scjax.decode_trajectory, A, iterations=4, schedule="sweep")
    assert_allclose(
        run((y, h), 1.0, through="rayleigh").beta, run(y / h, abs(h) ** -2).beta, atol=1e-9
    )


@pytest.mark.parametrize("variance", ["predicted", "measured"])
def test_an_erased_sample_counts_for_nothing_whatever_it_holds(variance):
    A, message, y = transmit(small_code(240))
    erased = np.arange(240) % 7 == 0
    noise_var, decode = np.where(erased, np.inf, 1), partial(scjax.decode, A, variance=variance)
    found = [decode(np.where(erased, junk, y), noise_var) for junk in (0, 999, np.nan, np.inf)]
    found.append(decode(np.ma.array(np.where(erased, 999, y), mask=erased), 1.0))
    found.append(jax.jit(decode)(np.where(erased, np.nan, y), noise_var))
    for out in found:
        assert (out.status, out.iterations) == (Status.CONVERGED, found[0].iterations)
        assert np.array_equal(out.message, message)
        assert_allclose(out.posterior, found[0].posterior, atol=1e-6)
    assert_allclose(decode(y, np.full(240, np.inf)).posterior, 1 / 16)


def test_a_measured_variance_leaves_out_the_masked_samples():
    A, _, y = transmit(small_code())
    masked = np.ma.array(y, mask=np.arange(200) % 3 == 0)
    phi = scjax.decode_trajectory(A, masked, iterations=1).phi[0]
    blocks = masked.reshape(5, 40)
    assert_allclose(phi, (blocks**2).mean(axis=1) * 40 / blocks.count(axis=1), rtol=1e-5)


@pytest.mark.parametrize("through", ["erasure:0.2", "adc:3"])
def test_init_and_step_follow_the_trajectory(through):
    A, _, y = send(small_code(140), through)
    state = scjax.init(A, y, through=through)
    for _ in range(3):
        state, info = scjax.step(A, y, state, 1.0, through=through, schedule="sweep")
    path = scjax.decode_trajectory(A, y, 1.0, through=through, iterations=3, schedule="sweep")
    assert_allclose(state.beta, path.beta[-1], atol=1e-4)
    assert_allclose(info.phi, path.phi[-1], rtol=1e-4)


def test_step_takes_erasures_that_init_was_not_told_of():
    A, _, y = transmit(small_code())
    noise_var = np.where(np.arange(200) % 5, 1, np.inf)
    state, _ = scjax.step(A, y, scjax.init(A, y), noise_var)
    assert_allclose(
        state.beta, scjax.decode_trajectory(A, y, noise_var, iterations=1).beta[1], atol=1e-5
    )


@pytest.mark.skipif(not library().instruction_sets, reason="the kernel was not built")
@pytest.mark.parametrize(
    ("through", "family", "options"),
    [
        ("rayleigh", COMPLEX, {"schedule": "sweep"}),
        ("bsc:0.1", {}, {"schedule": "sweep"}),
        ("impulse:0.05,100", {"K": 2}, {}),
        ("awgn", {"channel": "complex"}, {"schedule": "sweep", "variance": "measured"}),
    ],
)
def test_the_kernel_agrees_with_jax(through, family, options, monkeypatch):
    code = scjax.Code(reference.IRREGULAR, 40, 16, 123, **family)
    A, _, y = send(code, through)
    noise_var, found = np.where(np.arange(123) % 9, np.linspace(0.8, 1.2, 123), np.inf), []
    for name in ("jax", *library().instruction_sets):
        monkeypatch.setenv("SCJAX_KERNEL", name)
        out = scjax.decode(A, y, noise_var, through=through, max_iterations=3, **options)
        found.append(out.posterior)
        assert_allclose(found[-1], found[0], atol=2e-4)


def test_a_sweep_over_parameters_traces_once_and_bad_ones_get_a_status():
    traces = []

    @jax.jit
    def link(bits, W):
        traces.append(bits)
        A, message, y = send(small_code(240).with_values(W), channels.ADC(bits))
        out = scjax.decode(A, y, 1.0, through=channels.ADC(bits))
        return out.status, (out.message == message).all()

    W = small_code().W
    found = [link(bits, W) for bits in (1.0, 4.0, 0.0, 2.5)] + [link(4.0, -W)]
    assert [bool(right) for _, right in found] == [False, True, False, False, False]
    assert [status == Status.BAD_INPUT for status, _ in found] == [False, False, True, True, True]
    assert len(traces) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "throughs",
    [
        ("rayleigh:1", "rayleigh:1000"),
        ("erasure:0", "erasure:1"),
        ("impulse:0,100", "impulse:0.1,1e9"),
        ("adc:12", "adc:1"),
        ("clip:1.5", "clip:0.05"),
        ("bsc:0", "bsc:0.5"),
        ("bec:0", "bec:1"),
        ("z:0", "z:1"),
    ],
    ids=lambda pair: pair[0],
)
def test_extremes_stay_finite(throughs):
    """From −20 to 100 dB, and with no noise; the first of each pair must then decode."""
    code, noise_vars = small_code(600), jnp.array([1500, 15, 15e-6, 15e-10, 0])

    @jax.jit
    def run(model):
        def one(noise_var):
            A, message, y = send(code, model, noise_var)
            out = scjax.decode(A, y, noise_var, through=model, schedule="sweep", max_iterations=40)
            return out, (out.message == message).all()

        return jax.lax.map(one, noise_vars)

    for through in throughs:
        out, right = run(scjax.channel_model(through))
        assert np.isfinite(out.posterior).all() and Status.BAD_INPUT not in out.status.tolist()
        assert through != throughs[0] or right[2:].all()
        for noise_var in noise_vars:
            se = scjax.state_evolution(code.W, 0.2, 16, noise_var, 20, through=through)
            assert np.isfinite(se.psi).all() and (se.phi > 0).all()
            assert through != throughs[0] or noise_var > 1 or se.psi[-1].max() < 1e-3


def test_a_deep_fade_is_an_erasure():
    A, message, (y, h) = send(small_code(240), "rayleigh")
    h = h.at[::6].set(jnp.tile(jnp.array([0, 1e-30]), 20))
    assert np.array_equal(scjax.decode(A, (y, h), 1.0, through="rayleigh").message, message)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda A, y: scjax.decode(A, y, through="bsc:0.1"), "bsc:0.1 can produce, got .* index 0"),
        (lambda A, y: scjax.decode(A, 0 * y, through="bec:0"), "bec:0 can produce"),
        (lambda A, y: scjax.decode(A, 0 * y - 1, 1.0, through="adc:3"), "adc:3 can produce"),
        (lambda A, y: scjax.decode(A, (y, y), 1.0, through="erasure:0.1"), "can produce"),
        (lambda A, y: scjax.decode(A, y, 1.0, through="rayleigh"), "a tuple of 2 arrays"),
        (lambda A, y: scjax.decode(A, (y, y), 1.0), "through awgn, y must be one array"),
        (lambda A, y: scjax.decode(A, y, through="clip:2"), "clip needs noise_var"),
        (lambda A, y: scjax.decode(A, y, 1.0, through=Offset(1), variance="measured"), "Gaussian"),
        (lambda A, y: scjax.decode(A, y, np.ones(199)), r"noise_var must have shape \(200,\)"),
        (lambda A, y: scjax.decode(A, y, np.r_[np.ones(199), -1]), "got -1.0 at index 199"),
        (lambda A, y: scjax.decode(A, y, np.full(200, np.nan)), "0 or more, or inf"),
        (lambda A, y: scjax.decode(A, y.at[5].set(np.nan), np.ones(200)), "finite.* index 5"),
        (lambda A, y: scjax.transmit(jax.random.key(0), y, 1.0, through="adc:2"), "give power="),
    ],
)
def test_refused_by_name(call, cause):
    A, _, y = transmit(small_code())
    with pytest.raises(ValueError, match=cause):
        call(A, y)


def test_under_jit_a_bad_variance_gets_a_status():
    A, _, y = transmit(small_code())
    variances = jnp.ones((3, 200)).at[1, 4].set(-1).at[2, 4].set(np.nan)
    assert jax.vmap(partial(scjax.decode, A, y))(variances).status.tolist() == [0, 2, 2]


def test_equal_variances_for_each_sample_are_one_variance():
    code = scjax.Code(scjax.band_matrix(2, 4, 15.0), 32, 16, 123)  # whose blocks are padded
    A, _, y = send(code, "clip:1.5")
    one, each = (
        scjax.decode_trajectory(A, y, noise_var, through="clip:1.5", iterations=8).beta
        for noise_var in (1.0, np.ones(123))
    )
    assert_allclose(each, one, atol=1e-3)
