"""`decode` by VAMP: for matrices on which AMP would not hold, and for orthogonal rows."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scjax
from scjax.designs import ForVAMP

KEY = jax.random.key(0)
FLAT = scjax.Code([[30.0]], 48, 16, 200)


def matrix(kind, code=FLAT, seed=0):
    rng, shape = np.random.default_rng(seed), (code.n, code.L * code.M)
    A = rng.normal(size=(*shape, 2)) @ ([1, 1j] if code.channel == "complex" else [1, 0])
    U, _, V = np.linalg.svd(A, full_matrices=False)
    A = {
        "orthogonal": V,
        "signs": np.sign(A.real),
        "ill-conditioned": U * np.geomspace(1, 0.1, code.n) @ V,
        "a small mean": A + 0.2,
        "zeros and ones": 1.0 * (A.real > 0),
        "unequal columns": A * np.geomspace(0.6, 1.6, shape[1]),
    }.get(kind, A)
    return A * np.sqrt(float(code.W[0, 0]) / code.L / np.mean(abs(A) ** 2))


def test_it_is_chosen_only_where_amp_would_not_hold():
    for kind in ("Gaussian", "signs", "orthogonal"):
        assert not isinstance(scjax.dense_design(matrix(kind), FLAT), ForVAMP)
    for kind in ("ill-conditioned", "a small mean", "zeros and ones", "unequal columns"):
        assert isinstance(scjax.dense_design(matrix(kind), FLAT), ForVAMP)
    band = scjax.Code(scjax.band_matrix(3, 8, 15.0), 64, 8, 203, channel="complex")
    for draw in (scjax.gaussian_design, scjax.hadamard_design):
        assert not isinstance(scjax.dense_design(draw(KEY, band).dense(), band), ForVAMP)


@pytest.mark.heavy
@pytest.mark.parametrize(
    "code",
    [
        FLAT,
        *(
            pytest.param(
                scjax.Code([[30.0]], 48, 16, 130, K=K, channel="complex"), marks=pytest.mark.slow
            )
            for K in (1, 4)
        ),
    ],
)
def test_a_sparc_is_decoded_where_amp_fails(code):
    for kind in ("ill-conditioned", "zeros and ones")[: 1 + (code is FLAT)]:
        A, message = scjax.dense_design(matrix(kind, code), code), scjax.random_message(KEY, code)
        y = scjax.awgn(jax.random.key(1), scjax.encode(A, message), 0.1)
        for noise_var in (0.1, None)[: 1 + (code is FLAT)]:
            out = scjax.decode(A, y, noise_var)
            assert_array_equal(out.message, message)
            assert out.status == scjax.Status.CONVERGED
    assert scjax.decode(A.inner, y, 0.1).status != scjax.Status.CONVERGED


@pytest.mark.slow
def test_other_channels_and_checks_are_refused_and_bad_input_gets_a_status():
    A, y = scjax.dense_design(matrix("ill-conditioned"), FLAT), np.zeros(FLAT.n, "f4")
    with pytest.raises(ValueError, match="VAMP takes only the Gaussian channel"):
        scjax.decode(scjax.with_vamp(A), y, 1.0, through="clip:2")
    outs = jax.jit(jax.vmap(lambda y: scjax.decode(A, y, 1.0).status))(
        np.stack([y * np.nan, y + 1])
    )
    assert outs[0] == scjax.Status.BAD_INPUT and outs[1] not in (0, scjax.Status.BAD_INPUT)


@pytest.mark.parametrize("prior", [None, "bernoulli-gaussian:0.1"])
def test_state_evolution_on_a_random_spectrum_ends_where_that_of_amp_does(prior):
    code = scjax.Code([[15.0]], 200, 4, 260, prior=prior)
    values = np.linalg.svd(matrix("Gaussian", code), compute_uv=False)
    ours = scjax.vamp_state_evolution(code, snr=15.0, singular_values=values)
    theirs = scjax.state_evolution(code, snr=15.0)
    assert_allclose([ours.psi[-1], ours.tau[-1]], [theirs.psi[-1], theirs.tau[-1]], rtol=0.03)
    assert_allclose(ours.ser[-1], theirs.ser[-1], rtol=0.03)
    assert scjax.vamp_state_evolution(code, snr=15.0).psi[-1] < 0.9 * theirs.psi[-1]


@pytest.mark.slow
@pytest.mark.heavy
def test_a_simulation_follows_state_evolution_and_leads_with_the_nmse(tmp_path):
    """The mean of 40 frames has a standard error of 3%."""
    code = scjax.Code([[1.0]], 1024, 1, 512, prior="bernoulli-gaussian:0.1")
    A, path = matrix("ill-conditioned", code), tmp_path / "vamp.csv"
    scjax.simulate(code, snr=100.0, trials=15, seed=0, design=A, out=path)
    r = scjax.simulate(code, snr=100.0, trials=40, seed=0, design=A, out=path)
    values = np.linalg.svd(A, compute_uv=False)
    predicted = scjax.vamp_state_evolution(code, snr=100.0, singular_values=values).psi[-1, 0]
    assert_allclose(r.nmse, predicted, rtol=0.15)
    assert 0.8 * r.nmse < r.nmse_interval[0] < r.nmse < r.nmse_interval[1] < r.nmse + 3.7 / 40
    assert r.lead == "nmse" and "fer" not in repr(r)
    assert "FER" not in (table := scjax.results_table([r])) and "NMSE | 95% from" in table
    assert "fer_low" in scjax.results_table([r], "csv")
    assert scjax.plot_error_rates([r]).get_ylabel() == "NMSE"
    older = replace(r, counts={k: x for k, x in r.counts.items() if k != "squared_error_squared"})
    assert (
        older.nmse_interval[0] < r.nmse_interval[0] < r.nmse_interval[1] <= older.nmse_interval[1]
    )
