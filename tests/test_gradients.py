"""The derivative of every public function in its real arguments, against central differences."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import scjax
from scjax.channels import Erasure

pytestmark = pytest.mark.filterwarnings("ignore:the scaling law")
BY_THE_LAW = ("lowest_snr", "predicted_fer")
KEY, MESSAGE = jax.random.key(0), np.arange(8) % 4
BAND = 15 * 5 / 2 * (np.eye(5, 4) + np.eye(5, 4, -1)) * np.array([[1.1, 0.9, 1.0, 1.05]])


def code(W, L=8, M=4, n=20):
    return scjax.Code(BAND, L, M, n).with_values(W)


def long(W):
    return code(W, 256, 64, 1100)


def sent(W, noise, design=scjax.hadamard_design):
    A = design(KEY, code(W))
    return A, scjax.awgn(KEY, scjax.encode(A, MESSAGE), 8 * noise)


def stepped(W, noise):
    A, y = sent(W, noise)
    return scjax.step(A, y, scjax.init(A, y), noise)[0]


def objective(made, W):
    return made.score(W), made.loss(W, KEY, jnp.ones(()))


# Each takes W and a number near 1, and hands them to its function in every way that it can.
CALLS = {
    "asymptotic_state_evolution": lambda W, s: scjax.asymptotic_state_evolution(W, s, s, 3, s)[:3],
    "awgn": lambda W, s: scjax.awgn(KEY, W[1], s),
    "band_bounds": lambda W, s: scjax.band_bounds(6, 32, rate=s, snr=W.mean())[::5],
    "band_matrix": lambda W, s: scjax.band_matrix(2, 4, s, allocation=W[1, :2]),
    "band_state_evolution": lambda W, s: scjax.band_state_evolution(
        2, 4, rate=s, snr=W.mean(), iterations=2
    )[1:3],
    "bit_llrs": lambda W, s: scjax.bit_llrs(code(W), stepped(W, 9 * s).posterior),
    "capacity": lambda W, s: scjax.capacity(W.mean(), through=Erasure(s / 4)),
    "db_to_snr": lambda W, s: scjax.db_to_snr(s),
    "decode": lambda W, s: scjax.decode(*sent(W, s), s, max_iterations=2).posterior,
    "decode_trajectory": lambda W, s: scjax.decode_trajectory(*sent(W, s), s, iterations=2)[:3],
    "ebn0_db_to_snr": lambda W, s: scjax.ebn0_db_to_snr(W.mean(), rate=s),
    "encode": lambda W, s: sent(W, s)[1],
    "exponential_allocation": lambda W, s: scjax.exponential_allocation(4, W.mean(), noise_var=s),
    "finite_length_objective": lambda W, s: objective(
        scjax.finite_length_objective(256, 64, s, s), W
    ),
    "flat_matrix": lambda W, s: scjax.flat_matrix(s),
    "gaussian_design": lambda W, s: sent(W, s, scjax.gaussian_design)[1],
    "hadamard_design": lambda W, s: sent(W, s)[0].adjoint(jnp.full(20, s)),
    "highest_rate": lambda W, s: scjax.highest_rate(long(W), s, s / 100),
    "init": lambda W, s: scjax.init(*sent(W, s)).z,
    "inner_rate": lambda W, s: scjax.inner_rate(W, rate=s),
    "iterative_allocation": lambda W, s: scjax.iterative_allocation(
        8, W.mean(), design_rate=s, noise_var=s
    ),
    "lowest_snr": lambda W, s: scjax.lowest_snr(long(W), s / 3),
    "nmse": lambda W, s: scjax.nmse(code(W), stepped(W, s).beta, MESSAGE),
    "normal_approximation": lambda W, s: scjax.normal_approximation(W.mean(), n=99 * s, fer=s / 9),
    "potential": lambda W, s: scjax.potential(s, 16, W.mean()).energy[::500],
    "potential_threshold": lambda W, s: scjax.potential_threshold(
        16, W.mean(), through=Erasure(s / 4)
    ),
    "predict": lambda W, s: scjax.predict(long(W), s)[:3],
    "predicted_fer": lambda W, s: scjax.predicted_fer(long(W), s),
    "scale_to_power": lambda W, s: scjax.scale_to_power(W, power=s),
    "section_error_rate": lambda W, s: scjax.section_error_rate(s / 9, M=16),
    "section_mmse": lambda W, s: scjax.section_mmse(s / 9, M=16),
    "ser_bound": lambda W, s: scjax.ser_bound(W[1] * s / 999),
    "snr_threshold": lambda W, s: [scjax.snr_threshold(W, M, 0.6 * s) for M in (64, None)],
    "snr_to_db": lambda W, s: scjax.snr_to_db(s),
    "snr_to_ebn0_db": lambda W, s: scjax.snr_to_ebn0_db(W.mean(), rate=s),
    "sphere_packing_bound": lambda W, s: scjax.sphere_packing_bound(s, n=16, bits=8),
    "state_evolution": lambda W, s: scjax.state_evolution(W, s, 16, s, 3),
    "step": lambda W, s: stepped(W, s).beta,
    "subsampled_design": lambda W, s: sent(W, s, scjax.subsampled_design)[1],
    "threshold": lambda W, s: [
        scjax.threshold(W, M, s, iterations=T) for M, T in ((64, None), (64, 9), (None, None))
    ],
    "threshold_objective": lambda W, s: scjax.threshold_objective(s).score(W),
    "vamp_state_evolution": lambda W, s: scjax.vamp_state_evolution(
        scjax.Code(W[:1, :1], 32, 4, 60), s, singular_values=1 + W[1], max_iterations=3
    ),
    "with_vamp": lambda W, s: sent(W, s, lambda *x: scjax.with_vamp(scjax.hadamard_design(*x)))[1],
    "transmit": lambda W, s: scjax.transmit(KEY, W[1], s, through="clip:1.5", power=W.mean()),
}
DISCRETE = [
    "bits_to_message",
    "channel_model",
    "choose_band",
    "code_names",
    "count_errors",
    "dense_design",
    "estimate",
    "gap_table",
    "ldpc_code",
    "base_matrix",
    "make_code",
    "map_words",
    "search_code",
    "merge_results",
    "parity_code",
    "random_message",
    "recover",  # whose gradient has a test of its own
    "search",
    "simulate",
    "simulate_curve",
    "solutions",
    "solve",
]


def test_every_public_function_is_here_or_gives_no_real_number():
    functions = {name for name in scjax.__all__ if not inspect.isclass(getattr(scjax, name))}
    other = (
        "plot_",
        "load_",
        "save_",
        "read_",
        "results_",
        "encode_",
        "message_to",
        "decode_bytes",
        "decode_f",
    )
    assert {name for name in functions if not name.startswith(other)} == {*CALLS, *DISCRETE}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.heavy] * (name in BY_THE_LAW)) for name in CALLS]
)
def test_a_derivative_is_the_limit_of_differences(name, x64):
    """The step is large enough for a bisection's resolution."""
    random = np.random.default_rng(0)
    directions = np.array([BAND * random.uniform(0, 1, BAND.shape), 0 * BAND]), np.array([0, 1.0])

    def along(t):
        W, s = BAND + jnp.tensordot(t, directions[0], 1), 1.1 + t @ directions[1]
        values = jnp.concatenate([jnp.ravel(x) for x in jax.tree.leaves(CALLS[name](W, s))])
        return values @ np.random.default_rng(1).uniform(1, 2, len(values))

    slope = jax.jit((jax.jacfwd if name == "decode" else jax.grad)(along))(jnp.zeros(2))
    value = jax.jit(along)
    differences = [(value(step) - value(-step)) / 4e-3 for step in 2e-3 * np.eye(2)]
    assert np.abs(differences).max() > 0
    assert_allclose(slope, differences, rtol=0.02, atol=2e-3 * np.abs(differences).max())


@pytest.mark.slow
def test_the_highest_rate_under_every_transformation():
    band = scjax.Code.at_rate(scjax.band_matrix(3, 8, 15.0), 256, 64, 1.3)
    rates = jax.jit(jax.vmap(scjax.highest_rate, (None, 0, 0)))(
        band, jnp.array([1.0, 1.0, -1.0, 1.0]), jnp.array([0.01, 0.1, 0.1, 2.0])
    )
    plain = [scjax.highest_rate(band, 1.0, fer) for fer in (0.01, 0.1)]
    assert type(plain[0]) is float
    assert_allclose(rates, [*plain, np.nan, np.nan], rtol=1e-4)
    low, high = (scjax.highest_rate(band, noise_var, 0.01) for noise_var in (0.9, 1.1))
    slope = jax.grad(scjax.highest_rate, 1)(band, 1.0, 0.01)
    assert slope == pytest.approx((high - low) / 0.2, abs=0.01)


@pytest.mark.parametrize("through", ["z:1", "erasure:1"])
def test_a_dead_channel_carries_exactly_nothing(through):
    found = [
        scjax.capacity(15.0, through=through),
        scjax.threshold([[15.0]], 64, 1.0, through=through),
        scjax.potential_threshold(64, 15.0, through=through),
    ]
    assert [repr(float(x)) for x in found] == ["0.0"] * 3
