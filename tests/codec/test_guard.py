"""Where one section outweighs the noise, the predicted variance is guarded by the measured one."""

import jax
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from reference import transmit

import scjax
from scjax.native import library

HEAVY = scjax.Code(scjax.band_matrix(2, 4, 3000.0), 64, 16, 180)


def test_every_iterate_is_the_dense_one_with_a_floor_under_phi(x64):
    code = scjax.Code(np.float64(HEAVY.W), 64, 16, 180)
    A, _, y = transmit(code)
    path, dense = scjax.decode_trajectory(A, y, 1.0, iterations=12), np.asarray(A.dense())
    guarded, plain = (
        np.array([phi for *_, phi in reference.amp(code, dense, np.asarray(y), 1.0, 12, guard=x)])
        for x in (0.65, 0)
    )
    assert_allclose(path.phi, guarded, rtol=1e-6)
    assert not np.allclose(guarded, plain, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["parallel", "sweep"])
def test_the_kernel_and_the_decoder_of_other_channels_guard_alike(schedule, monkeypatch):
    """A variance for each sample takes the way of the other channels."""
    sent = [transmit(HEAVY, key=key) for key in jax.random.split(jax.random.key(0), 8)]
    found = []
    for name in ("jax", *library().instruction_sets[:1]):
        monkeypatch.setenv("SCJAX_KERNEL", name)
        for noise_var in (1.0, np.ones(HEAVY.n)):
            options = {"schedule": schedule, "max_iterations": 6, "skip": False, "polish": False}
            found.append([scjax.decode(A, y, noise_var, **options).posterior for A, _, y in sent])
    for other in found[1:]:
        assert_allclose(other, found[0], atol=0.02)


@pytest.mark.slow
def test_less_noise_loses_no_more_frames_and_such_counts_are_kept_apart():
    """Unguarded, the quiet channel loses over half. By chance this fails once in 10,000."""
    code = scjax.Code(scjax.band_matrix(3, 12, 1.0), 288, 64, 1020)
    usual, quiet = (
        scjax.simulate(code, snr=snr, trials=200, seed=0, polish=False) for snr in (15.0, 3000.0)
    )
    assert quiet.frame_errors <= usual.frame_errors
    assert (usual.stream, quiet.stream) == (2, 4)
