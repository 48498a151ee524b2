"""The words of `decode` against every change of one section, by a dense matrix."""

import jax
import numpy as np
import pytest
from reference import hypotheses

import scjax
from scjax import Status

W = scjax.band_matrix(2, 3, 6.0)
CASES = {  # so short and noisy that AMP's own decisions can often be improved
    "plain": (scjax.Code(W, 12, 8, 44), {}),
    "sweep, measured": (scjax.Code(W, 12, 8, 44), {"schedule": "sweep", "variance": "measured"}),
    "4-PSK": (scjax.Code(W, 12, 4, 28, K=4, channel="complex"), {}),
    "fading": (scjax.Code(W, 12, 8, 56), {"through": "rayleigh"}),
    "a prior": (
        scjax.Code(W, 12, 8, 36),
        {"log_prior": np.random.default_rng(0).normal(size=(12, 8))},
    ),
    "checks": (scjax.Code(W, 12, 8, 32, outer=scjax.parity_code(12, 8, 2)), {}),
}


def best_gain(code, dense, y, gains, word, log_prior):
    """Of the log-posterior, by one section's change."""
    columns = np.einsum(
        "nlm,sm->lsn", dense.reshape(code.n, code.L, code.M), hypotheses(code.M, code.K)
    )
    own = (columns := columns * gains)[np.arange(code.L), word]
    left = y - own.sum(axis=0)
    energies = (abs(left + own[:, None] - columns) ** 2).sum(axis=2) - (abs(left) ** 2).sum()
    odds = log_prior - log_prior[np.arange(code.L), word][:, None]
    return (odds - energies / (2 if code.channel == "real" else 1)).max()


@pytest.mark.parametrize("name", CASES)
def test_no_change_of_one_section_improves_a_word(name):
    code, options = CASES[name]
    A, through = scjax.hadamard_design(jax.random.key(0), code), options.get("through", "awgn")

    def frame(key):
        message = scjax.random_message(jax.random.fold_in(key, 1), code)
        y = scjax.transmit(key, scjax.encode(A, message), 1.0, through=through)
        return y, *(scjax.decode(A, y, 1.0, polish=x, **options) for x in (False, True))

    ys, *decoded = jax.jit(jax.vmap(frame))(jax.random.split(jax.random.key(1), 150))
    ys, gains = map(np.asarray, ys if through != "awgn" else (ys, np.ones(ys.shape)))
    dense, prior = (
        np.asarray(A.dense()),
        options.get("log_prior", np.zeros((code.L, code.K * code.M))),
    )
    improvable = []
    for out in decoded:
        words = np.asarray(out.message)
        free = np.asarray(out.status == Status.CHECKS_FAILED) | (code.outer is None)
        found = [
            best_gain(code, dense, *frame, prior) for frame in zip(ys, gains, words, strict=True)
        ]
        improvable.append(np.sum(free & (np.array(found) > 1e-3)))
    assert improvable[0] >= 5 and improvable[1] == 0
    passed = (decoded[0].status != Status.CHECKS_FAILED) & (code.outer is not None)
    assert (decoded[0].message == decoded[1].message)[passed].all()
    good = (decoded[1].status == Status.CONVERGED) & ("log_prior" not in options)
    assert (decoded[1].posterior.argmax(axis=2) == decoded[1].message)[good].all()


def test_a_stall_keeps_amps_decisions():
    code = scjax.Code.at_rate(scjax.flat_matrix(15.0), 128, 16, 1.9)
    A = scjax.hadamard_design(jax.random.key(0), code)
    y = scjax.awgn(jax.random.key(1), scjax.encode(A, np.arange(128) % 16), 1.0)
    out = scjax.decode(A, y, 1.0)
    assert np.array_equal(out.message, scjax.decode(A, y, 1.0, polish=False).message)
    assert out.status != Status.CONVERGED


@pytest.mark.slow
def test_sections_that_swing_at_a_high_snr_are_mended():
    """On another seed they lost 41 and 4. At those rates, false alarms are 1e-3."""
    code = scjax.make_code("band:2,3", L=24, M=32, n=165, snr=30.0)
    plain, polished = (
        scjax.simulate(code, 1.0, 30_000, 0, schedule="sweep", polish=x, progress=False)
        for x in (False, True)
    )
    assert plain.frame_errors >= 20 and polished.frame_errors < plain.frame_errors / 2


@pytest.mark.slow
def test_llrs_after_a_stall_claim_about_the_bits_that_are_wrong():
    """Errors cluster in frames: of 200, the ratios vary by about 5% and 15%. False alarms 1e-3.

    Beyond an LLR of 6 they come in about one frame of 200, which can only show too many.
    """
    code = scjax.make_code("band:3,8", L=256, M=64, snr=15.0, rate=1.6)
    A = scjax.hadamard_design(jax.random.key(0), code)

    def frame(key):
        message = scjax.random_message(jax.random.fold_in(key, 1), code)
        out = scjax.decode(A, scjax.awgn(key, scjax.encode(A, message), 1.0), 1.0)
        return scjax.bit_llrs(code, out.posterior) * (1 - 2 * scjax.message_to_bits(code, message))

    llrs = np.asarray(jax.lax.map(frame, jax.random.split(jax.random.key(1), 200)))
    for low, high, least in ((0, 3, 1 / 3), (3, 6, 1 / 3), (6, np.inf, 0)):
        own = llrs[(abs(llrs) >= low) & (abs(llrs) < high)]
        assert least <= np.sum(own < 0) / np.exp(-np.logaddexp(0, abs(own))).sum() < 3
