"""A coupling of a user's own; and `decode` as `step` repeated."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import small_code, transmit

import scjax
from scjax.priors import Silent


class Twins(NamedTuple):
    """Each section is sent twice, half a frame apart."""

    def init(self, posterior):
        return jnp.zeros_like(posterior)

    def extrinsic(self, posterior, messages):
        own = jnp.log(posterior + 1e-20) - messages
        theirs = jnp.roll(own - own.max(axis=1, keepdims=True), len(own) // 2, axis=0).clip(-20)
        return theirs, theirs

    def satisfied(self, message):
        return jnp.array_equal(message, jnp.roll(message, len(message) // 2, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, Silent(0.0)], ids=str)
def test_a_coupling_decodes_what_amp_alone_cannot(prior):
    code = scjax.Code([[15.0]], 256, 16, 520, prior=prior)
    A, message, _ = transmit(code)
    message = jnp.concatenate([message[:128]] * 2)
    y = scjax.awgn(jax.random.key(1), scjax.encode(A, message), 1.0)
    alone, coupled = (scjax.decode(A, y, 1.0, coupling=c) for c in (None, Twins()))
    assert scjax.count_errors(code, message, alone.message).sections > 40
    assert np.array_equal(coupled.message, message) and coupled.status == scjax.Status.CONVERGED
    assert scjax.decode(A, -y, 1.0, coupling=Twins(), max_iterations=1).status == 3


@pytest.mark.parametrize(
    ("outer", "options"),
    [
        (scjax.ldpc_code(32, 16, 4), {"skip": True}),
        pytest.param(None, {"skip": True, "schedule": "sweep"}, marks=pytest.mark.slow),
        pytest.param(None, {"skip": False, "coupling": Twins()}, marks=pytest.mark.slow),
    ],
)
def test_decode_is_step_repeated(outer, options, x64):
    code, joined = scjax.Code(small_code().W, 32, 16, 85, outer=outer), 0
    for seed in range(6):
        A, _, y = transmit(code, key=jax.random.key(seed))
        state, count = scjax.init(A, y), 0
        while not state.done and count < 25:
            state, count = scjax.step(A, y, state, 1.0, max_iterations=25, **options)[0], count + 1
        out, joined = (
            scjax.decode(A, y, 1.0, max_iterations=25, polish=False, **options),
            joined + state.progress.joined,
        )
        assert out.iterations == count
        assert_allclose(out.posterior, state.posterior, atol=1e-6)
    assert (joined > 0) == (outer is not None or "coupling" in options)


def test_what_is_no_coupling_is_refused():
    class Short(Twins):
        def extrinsic(self, posterior, messages):
            return messages, posterior[0]

    A, _, y = transmit(small_code())
    for coupling, cause in (("ldpc:4", "must be a pytree with init"), (Short(), "must have shape")):
        with pytest.raises(ValueError, match=cause):
            scjax.decode(A, y, coupling=coupling)
