"""The kernel's rough iterations against the JAX code that defines them."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import IRREGULAR, transmit

import scjax
from scjax.codec import Compiled, InJax, Inputs, Observer, run_decoder
from scjax.codes import Options
from scjax.native import library

SETS = [name for name in library().instruction_sets if name != "baseline"]
pytestmark = pytest.mark.skipif(not SETS, reason="needs the kernel, and AVX2")
BAND = np.asarray(scjax.band_matrix(2, 4, 15.0))


@partial(jax.jit, static_argnames="name")
def iterates(A, y, noise_var, name, plan):
    """After each iteration of a plan of rough and exact ones: z, ψ, and the panels in 16 bits."""
    problem = Inputs(A, y, noise_var).problem(Options())
    engine = InJax(False) if name == "jax" else Compiled(A, name)

    def step(state, rough):
        state = engine.iterate(problem, state, None, "sweep", rough)
        return state, (state.z, state.beliefs.psi, getattr(state, "unit", 0.0) != 0)

    return jax.lax.scan(step, engine.start(problem), plan)[1]


@pytest.mark.parametrize(
    ("W", "sizes", "family"),
    [
        (BAND, (140, 64, 520), {}),
        ([[22.0, 17.0, 12.0, 9.0]], (76, 32, 340), {"K": 2}),
        (IRREGULAR, (44, 256, 150), {"K": 4, "channel": "complex"}),
        ([[15.0]], (1030, 32, 3600), {}),  # several sections share a transform
    ],
)
def test_rough_iterations_agree_to_their_rounding(W, sizes, family):
    """The rounding may have 1e-4 of the noise's variance; the bounds allow ten times that."""
    A, _, y = transmit(scjax.Code(np.float32(W), *sizes, **family))
    plan = np.array([True, True, False, True, True, False])
    z, psi, _ = iterates(A, y, jnp.float32(1), "jax", plan)
    for name in SETS:
        our_z, our_psi, narrow = iterates(A, y, jnp.float32(1), name, plan)
        assert_array_equal(narrow, np.broadcast_to(plan[:, None], narrow.shape))
        errors = (abs(our_z - z) ** 2).mean(axis=(1, 2)) / (abs(z) ** 2).mean(axis=(1, 2))
        assert errors.min() > 0 and errors.max() < 1e-3
        assert_allclose(our_psi.mean(axis=(1, 2)), psi.mean(axis=(1, 2)), atol=2e-3)


def test_the_scales_follow_the_signal_and_give_way_to_floats():
    A, _, y = transmit(scjax.Code(np.float32(BAND), 140, 64, 520))
    clean, plan = transmit(A.code, 1e-6)[2], np.ones(6, bool)
    spoilt = [y.at[3].set(x) for x in (3e3, np.nan)]
    for word, noise_var in ((clean, 1e-6), (y, 0.01), (8 * y, 1.0), *((x, 1.0) for x in spoilt)):
        z, _, _ = iterates(A, word, jnp.float32(noise_var), "jax", plan)
        for name in SETS:
            our_z, _, narrow = iterates(A, word, jnp.float32(noise_var), name, plan)
            if np.isnan(word).any():
                assert np.isnan(our_z).any() and not narrow[:, 0].any()
            else:  # one number that wrapped would give 1e-2
                assert ((our_z - z)[0] ** 2).sum() < 1e-3 * (z[0] ** 2).sum()


def test_the_checks_and_the_posterior_read_logits_of_sixteen_bits():
    code = scjax.Code(np.float32(BAND), 64, 64, 340, outer=scjax.ldpc_code(64, 64, 16))
    A, _, y = transmit(code)

    @partial(jax.jit, static_argnums=0)
    def messages(name, rough):
        problem, engine = Inputs(A, y, jnp.float32(1)).problem(Options()), Compiled(A, name)
        step = partial(engine.iterate, problem, active=None, schedule="sweep", rough=rough)
        state = jax.lax.fori_loop(0, 4, lambda _, state: step(state), engine.start(problem))
        state = replace(state, messages=jnp.ones((*code.outer.members.shape, 64)))
        found, prior = engine.extrinsic(problem, state)
        advised = engine.iterate(replace(problem, log_prior=prior), state, None, "sweep", rough)
        return found, jnp.log(jnp.stack([state.posterior, advised.posterior])), advised.unit

    for name in SETS:
        (ours, our_logs, unit), (exact, logs, _) = (messages(name, x) for x in (True, False))
        assert unit.all() and logs.min() < -15  # far below what a weight of 16 bits can hold
        assert_allclose(our_logs[0], logs[0], atol=0.2)
        assert_allclose(np.exp(our_logs[1]), np.exp(logs[1]), atol=0.05)  # with the checks' prior
        used = np.asarray(code.outer.weights) > 0
        assert exact[used].max() > 0.5
        assert_allclose(ours[used], exact[used], atol=0.02)


@pytest.mark.parametrize("outer", [None, scjax.parity_code(128, 64, 4)])
def test_decoding_ends_as_in_jax_and_with_its_llrs(outer):
    """A fixed point is reached in floats. Checks stop short of one, so earlier rounding shows."""
    code = scjax.Code(np.float32(BAND), 128, 64, 560, outer=outer)

    @partial(jax.jit, static_argnums=0)
    def decode(name, key, cap):
        A, _, y = transmit(code, key=key)
        options = Options(max_iterations=cap, tolerance=jnp.float32(1e-10))
        engine = InJax(False) if name == "jax" else Compiled(A, name)
        rough = Observer(lambda state: 1.0 * ~jnp.asarray(state._exact))
        end = run_decoder(Inputs(A, y, jnp.float32(1)).problem(options), options, engine, rough)
        return scjax.bit_llrs(code, end.state.posterior), end.state.message, end.observed

    for name in SETS:
        gaps = []
        for key in jax.random.split(jax.random.key(0), 8):
            ours, theirs = (decode(engine, key, 200) for engine in (name, "jax"))
            assert ours[2] > 2
            assert_array_equal(ours[1], theirs[1])
            if outer is None:
                assert_allclose(ours[0], theirs[0], atol=2e-3)
            gaps.append(np.median(abs(ours[0] / theirs[0] - 1)))
        assert np.median(gaps) < 0.02  # now and then a frame ends an iteration sooner or later
        assert decode(name, key, 10)[2] == 0
