import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from models import SHIPPED, Offset
from numpy.testing import assert_allclose
from scipy import special, stats

import scjax
from scjax import channels
from scjax.channels.adc import BEST_STEPS

BAND = np.asarray(scjax.band_matrix(2, 4, 15.0))
# By quadrature in float64, independently of this package, at snr 15; good to about 0.002 bits.
# The capacity, and the thresholds of a flat code at M = 64 and 512.
REFERENCE = {
    "rayleigh": (1.6936, 1.2604, 1.1946),
    "erasure:0.2": (1.6, 1.1719, 1.0971),
    "adc:3": (1.7115, 1.3674, 1.2936),
    "clip:1.5": (1.9321, 1.3901, 1.3082),
    "bsc:0.1": (0.531, 0.3867, 0.4004),
}


def entropy(p):
    return stats.bernoulli(p).entropy() / math.log(2)


@pytest.mark.parametrize("through", REFERENCE)
@pytest.mark.heavy
def test_capacity_and_thresholds_are_the_references(through):
    thresholds = [scjax.threshold([[15.0]], M, 1.0, through=through) for M in (64, 512)]
    found = [scjax.capacity(15.0, through=through), *thresholds]
    assert_allclose(found, REFERENCE[through], atol=1e-3)


@pytest.mark.parametrize("channel", ["real", "complex"])
def test_capacities_with_a_closed_form(channel):
    snr = np.array([0.01, 15, 1e4])
    forms = {
        "rayleigh:7": np.exp(1 / snr) * special.exp1(1 / snr) / math.log(4),
        "erasure:0.3": 0.7 * np.log2(1 + snr) / 2,
        "bsc:0.2": 1 - entropy(0.2),
        "bec:0.3": 0.7,
        "z:0.3": entropy(0.35) - entropy(0.3) / 2,
    }
    for through, bits in forms.items():
        found = scjax.capacity(snr, channel=channel, through=through)
        assert_allclose(found, bits * (1 + (channel == "complex")), atol=2e-4, err_msg=through)


@pytest.mark.slow
def test_limits_in_which_a_model_is_the_gaussian_channel():
    expected = scjax.state_evolution(BAND, 1.3, 64, 1.0, 8)
    for through in ("erasure:0", "impulse:0,9", "impulse:0.4,1", "adc:12,0.01", "clip:50"):
        found = scjax.state_evolution(BAND, 1.3, 64, 1.0, 8, through=through)
        assert_allclose(found.phi, expected.phi, rtol=3e-3, err_msg=through)


def test_erasures_scale_every_threshold():
    link = {"through": "erasure:0.25"}
    assert_allclose(
        scjax.threshold(BAND, None, 1.0, **link), 0.75 * scjax.threshold(BAND, None, 1.0), rtol=1e-3
    )
    assert_allclose(
        scjax.snr_threshold(BAND, 64, 0.9, **link), scjax.snr_threshold(BAND, 64, 1.2), rtol=1e-3
    )
    with pytest.raises(ValueError, match="bsc has no snr"):
        scjax.snr_threshold(BAND, 64, 0.3, through="bsc:0.1")


@pytest.mark.slow
@pytest.mark.parametrize("through", [*SHIPPED, "adc:12", "adc:2,0.3"])
def test_a_models_draws_have_the_information_of_its_quadrature(through):
    """The mean over draws, which a user's model gets, is good to about 1%."""
    model = scjax.channel_model(through).scaled(15.0, 1.0)
    V, power = jnp.array([14.9, 5, 1, 3]), jnp.array([15.0, 15, 4, 60])

    def both(V, power):
        return [f(model, V, power, jnp.ones(())) for f in (type(model).fisher, Offset.fisher)]

    assert_allclose(*jax.jit(jax.vmap(both))(V, power), rtol=0.02)


def test_state_evolution_uses_each_rows_own_power():
    """For the sign, F(V) at V = P_r is (1 − 2p)²·2/(π·P_r)."""
    W = np.array([[0.3, 0.1], [2.0, 30], [0, 0], [9, 0]])
    phi = scjax.state_evolution(W, 0.3, 64, None, 1, through="bsc:0.1").phi[0]
    assert_allclose(phi[np.array([0, 1, 3])], np.pi * np.array([0.2, 16, 4.5]) / 1.28, rtol=2e-3)


@pytest.mark.heavy
def test_a_users_model_has_a_capacity_and_a_threshold():
    y = np.linspace(-40, 40, 8001)

    def spread(variance):  # the entropy of y, in bits
        density = np.mean([stats.norm.pdf(y, m, np.sqrt(variance)) for m in (-2, 2)], axis=0)
        return special.entr(density).sum() * 0.01 / math.log(2)

    assert scjax.capacity(15.0, through="offset:2") == pytest.approx(
        spread(16) - spread(1), abs=0.01
    )
    assert scjax.threshold([[15.0]], 64, 1.0, through=Offset(0.0)) == pytest.approx(
        1.4649, abs=3e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [channels.BSC(0.1), channels.Clip(1.5)], ids=repr)
@pytest.mark.heavy
def test_gradients_reach_the_matrix_and_the_parameters(model, x64):
    def mse(W, model):
        return scjax.state_evolution(W, 0.3 + model.noisy, 16, 1.0, 3, through=model).psi[-1].sum()

    W, direction = np.float64(BAND), np.random.default_rng(0).normal(size=BAND.shape) * (BAND > 0)
    by_W, by_model = jax.grad(mse, (0, 1))(W, model)
    change = (mse(W + 1e-4 * direction, model) - mse(W - 1e-4 * direction, model)) / 2e-4
    assert_allclose(np.sum(by_W * direction), change, rtol=5e-3)
    (value,) = model.parameters.values()
    change = (mse(W, type(model)(value + 1e-4)) - mse(W, type(model)(value - 1e-4))) / 2e-4
    assert_allclose(*by_model.parameters.values(), change, rtol=5e-3)


def test_the_gradient_of_a_threshold_in_a_parameter():
    slope = jax.grad(lambda p: scjax.threshold(BAND, 64, 1.0, through=channels.Erasure(p)))(0.2)
    assert_allclose(slope, -scjax.threshold(BAND, 64, 1.0), rtol=0.01)


@pytest.mark.slow
def test_a_search_raises_the_threshold_on_its_own_channel():
    objective = scjax.threshold_objective(1.0, through="adc:2")
    found = scjax.search(jax.random.key(0), BAND, objective, steps=100, restarts=1)
    assert_allclose(-found.score, scjax.threshold(found.W, None, 1.0, through="adc:2"), rtol=1e-4)
    assert found.score < found.start_score - 0.01


def test_normal_approximations():
    n, backoff = 1000, stats.norm.isf(1e-3) / math.sqrt(1000)
    gain = stats.expon()
    nats = [gain.expect(lambda g, k=k: (np.log1p(15 * g) / 2) ** k) for k in (1, 2)]
    fading = 4 * (nats[1] - nats[0] ** 2) + (1 - gain.expect(lambda g: 1 / (1 + 15 * g)) ** 2) / 2
    forms = {
        "bsc:0.11": 1 - entropy(0.11) - backoff * math.sqrt(0.11 * 0.89) * math.log2(0.89 / 0.11),
        "bec:0.5": 0.5 - backoff / 2 - math.log2(n) / (2 * n),
        "rayleigh:4": (nats[0] - backoff * math.sqrt(fading)) / math.log(2),
        "erasure:0": 2 - backoff * math.sqrt((1 - 16**-2) / 2) / math.log(2),
    }
    for through, rate in forms.items():
        found = scjax.normal_approximation(15.0, n=n, fer=1e-3, through=through)
        assert found == pytest.approx(rate + math.log2(n) / (2 * n), abs=3e-4), through
    with pytest.raises(ValueError, match="not defined for the channel adc"):
        scjax.normal_approximation(15.0, n=n, fer=0.1, through="adc:3")


def test_the_normal_tail_keeps_two_derivatives(either_precision):
    x = np.r_[-np.geomspace(1e-3, 1e4, 200), 0, np.geomspace(1e-3, 5, 50)].astype(
        jnp.zeros(1).dtype
    )
    value, slope = jax.vmap(jax.value_and_grad(channels.log_ndtr))(x)
    curvature, x = jax.vmap(jax.grad(jax.grad(channels.log_ndtr)))(x), np.float64(x)
    hazard, error = (
        np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2)),
        1e-11 if either_precision else 3e-6,
    )
    assert_allclose(value, special.log_ndtr(x), rtol=error, atol=error / 10)
    assert_allclose(slope, hazard, rtol=error)
    assert_allclose(curvature, -hazard * (x + hazard), rtol=max(error, 1e-7))


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 7])
def test_the_default_step_has_the_least_squared_error(bits):
    x = np.linspace(-8, 8, 2_000_001)

    def error(step):
        cell = np.clip(np.floor(x / step), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
        return stats.norm.pdf(x) @ (x - (cell + 0.5) * step) ** 2

    best = BEST_STEPS[bits - 1]
    assert error(best) < min(error(0.995 * best), error(1.005 * best))


def test_draws():
    """Five standard errors, twelve times: false alarms 7e-6."""
    n, key = 120_000, jax.random.key(0)
    x = 3 * jax.random.normal(jax.random.key(1), (n,), jnp.complex64)

    def near(samples, mean):
        assert abs(np.mean(samples) - mean) < 5 * np.std(samples) / np.sqrt(len(samples))

    def through(name, x=x):
        return scjax.transmit(key, x, 2.0, through=name, power=9.0)

    for sent in (x, x.real):
        y, h = through("rayleigh:3", sent)
        assert np.array_equal(h[::3], h[2::3]) and not np.any(h[:-3:3] == h[3::3])
        near(abs(h[::3]) ** 2 > 1, math.exp(-1)), near(abs(y - h * sent) ** 2, 2)
    y, arrived = through("erasure:0.3")
    near(arrived.real * arrived.imag, 0.49), near(abs(y - x)[arrived == 1 + 1j] ** 2, 2)
    near(abs(through("impulse:0.1,11") - x) ** 2, 4), near(abs(through("clip:0.8")) ** 2, 11)
    near(through("adc:2").imag == 3, stats.norm.sf(0.9957))
    near(through("bsc:0.1").real * x.real < 0, 0.1), near(through("bec:0.2").imag == 0, 0.2)
    near(through("z:0.2").real > 0, 0.6)
    assert (through("z:0.2").real[x.real > 0] == 1).all()


@pytest.mark.parametrize("through", [*SHIPPED, "awgn", "rayleigh", "adc:3,0.25", "offset:1e-07"])
def test_a_spelling_names_its_model(through):
    model = scjax.channel_model(through)
    assert model.spelling == jax.tree.map(jnp.float32, model).spelling == through


@pytest.mark.parametrize(
    ("through", "cause"),
    [
        ("rician", r"no channel named 'rician'; there are .*adc:BITS\[,STEP\]"),
        ("erasure", "form erasure:P"),
        ("impulse:0.1", "form impulse:P,RATIO"),
        ("awgn:1", "form awgn"),
        ("bsc:a", "form bsc:P"),
        ("bsc:1.5", "bsc's p must be from 0 to 1, got 1.5"),
        ("erasure:nan", "got nan"),
        ("adc:2.5", "bits must be a whole number from 1 to 16"),
        ("adc:3,0", "step must be"),
        ("rayleigh:0", "block must be"),
        ("clip:-1", "ratio must be"),
        (3, "must be a ChannelModel"),
    ],
)
def test_a_bad_model_is_refused_with_the_cause(through, cause):
    with pytest.raises(ValueError, match=cause):
        scjax.capacity(1.0, through=through)


def test_a_shipped_name_is_taken():
    with pytest.raises(ValueError, match="name of a shipped channel"):
        type("Clip", (Offset,), {})
