"""The kernel against the JAX code that defines it, for every instruction set of this machine."""

import os
import shutil
import sys
import warnings
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import IRREGULAR, small_code, transmit
from running import changed, simulate

import scjax
from scjax.codec import Compiled, InJax, Inputs, compiled_argsort
from scjax.codes.options import VARIANCES, Options
from scjax.designs import draw_fresh, draw_hadamard
from scjax.native import kernel, library, loading
from scjax.outer import propagation
from scjax.outer.field import Field

SETS = library().instruction_sets
needs_kernel = pytest.mark.skipif(not SETS, reason="the kernel was not built")
QUICKLY = {"xla_backend_optimization_level": 0}
BASES = {
    "flat": [[15.0]],
    "allocation": [[22.0, 17.0, 12.0, 9.0]],
    "band": np.kron([[1, 0], [1, 1], [0, 1]], [[22.5]]),
    "irregular": IRREGULAR,
}
FAMILIES = [
    (1, "real"),
    (2, "real"),
    (1, "complex"),
    (2, "complex"),
    (4, "complex"),
    (8, "complex"),
]


def test_the_kernel_is_built_where_there_is_a_compiler():
    assert SETS or not (shutil.which("c++") and os.name == "posix"), library().problem


def by_every_engine(code, prior, measured, active, schedule):
    """What JAX, and then each instruction set, makes of JAX's second iterate; and a codeword."""
    A, message, y = transmit(code)
    problem, definition = (
        Inputs(A, y, jnp.float32(1), prior).problem(Options(variance=VARIANCES[measured])),
        InJax(False),
    )

    def twice(engine, state):
        """The kernel keeps certain sections in another way, so go on from its own state too."""

        def step(state, active):
            state = engine.iterate(engine.prepare(problem), state, active, schedule)
            return state, (state.posterior, state.message, state.z, state.gamma, *state.beliefs[1:])

        return jax.lax.scan(step, state, jnp.stack([active, jnp.ones_like(active)]))

    def advance(_, state):
        return definition.iterate(problem, state, None, schedule)

    state = jax.lax.fori_loop(0, 2, advance, definition.start(problem))
    found = [(scjax.encode(A, message), *twice(definition, state)[1])]
    for engine in (Compiled(A, name) for name in SETS):
        beliefs = state.beliefs._replace(posterior=engine._by_sections(state.beliefs.posterior))
        same = replace(engine.start(problem), beliefs=beliefs, z=state.z, gamma=state.gamma)
        found.append((engine.encode(message), *twice(engine, same)[1]))
    return found


@needs_kernel
@pytest.mark.slow
@settings(max_examples=14, suppress_health_check=list(HealthCheck))
@given(
    base=st.sampled_from(list(BASES)),
    family=st.sampled_from(FAMILIES),
    bits=st.integers(1, 8),
    sections=st.integers(1, 45),
    rate=st.sampled_from([0.4, 1.3]),
    schedule=st.sampled_from(["parallel", "sweep"]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
@example("flat", FAMILIES[0], 5, 1030, 1.3, "sweep", (True, False, True))  # shared transforms
@example("flat", FAMILIES[4], 1, 515, 1.3, "parallel", (False, True, False))  # and at a small M
@example("band", FAMILIES[0], 10, 35, 0.8, "parallel", (False, False, True))
@example("irregular", FAMILIES[5], 4, 3, 0.4, "sweep", (True, True, True))
def test_one_iteration_agrees_to_rounding(base, family, bits, sections, rate, schedule, flags):
    (K, channel), W, (measured, with_prior, skipping) = family, np.array(BASES[base]), flags
    L, rng = sections * W.shape[1], np.random.default_rng(sections)
    n = max(round(L * (bits + np.log2(K)) / rate / (1 + (channel == "complex"))), 23)
    code = scjax.Code(W, L, 2**bits, n, K=K, channel=channel)
    prior = np.float32(rng.normal(size=(L, K << bits))) if with_prior else None
    if with_prior:
        prior[::3, 1] = -np.inf
    active = (np.arange(code.panels.count) % 3 != 1) | (not skipping)
    program = jax.jit(by_every_engine, static_argnums=(2, 4), compiler_options=QUICKLY)
    (codeword, expected, _, *others), *sets = jax.device_get(
        program(code, prior, measured, active, schedule)
    )
    for x, posterior, message, *rest in sets:
        assert_allclose(x, codeword, atol=1e-4)
        assert_allclose(posterior[0], expected[0], atol=5e-5)
        seen = expected[0] > 1e-25  # the tails are what bit_llrs reads
        assert_allclose(np.log(posterior[0][seen]), np.log(expected[0][seen]), atol=2e-3)
        for ours, theirs in zip(rest, others, strict=True):
            assert_allclose(ours[0], theirs[0], atol=5e-5 * max(1, abs(theirs).max()))
        assert_allclose(posterior[1], expected[1], atol=1e-3)
        assert_allclose(posterior[1][np.arange(L), message[1]], posterior[1].max(axis=1), rtol=1e-6)


@needs_kernel
@pytest.mark.parametrize(
    ("outer", "K"),
    [
        (partial(scjax.ldpc_code, 21, 64, 5), 1),
        (partial(scjax.ldpc_code, 21, 64, 5), 2),
        (partial(scjax.parity_code, 21, 8, 4), 1),
        (partial(scjax.parity_code, 9, 2, 2), 1),
        (lambda: scjax.OuterCode.from_matrix(np.triu(np.ones((7, 9), int)), 16), 1),
    ],
)
def test_a_round_of_belief_propagation_agrees(outer, K):
    outer, rng = outer(), np.random.default_rng(0)
    code = scjax.Code(np.float32([[15]]), outer.L, outer.symbols // K, 99, K=K, outer=outer)
    A = scjax.hadamard_design(jax.random.key(0), code)
    messages = np.float32(rng.uniform(0.1, 1, (*outer.members.shape, outer.symbols)))
    logits = np.float32(8 * rng.normal(size=(1, outer.L, K, code.M)))
    certain = np.arange(outer.L)[None] % 3 == 0
    sharper = 10.0 ** (np.arange(outer.L) % 2 * 2)[:, None, None]  # known terms, among the others
    kept = np.where(certain[..., None, None], np.float32(logits * sharper), np.exp(logits))
    scale = np.where(certain, 0, 1 / np.exp(logits).sum(axis=(2, 3)))
    for name in SETS:
        engine = Compiled(A, name)
        state = engine.start(problem := Inputs(A, np.zeros(99, np.float32), 1.0).problem(Options()))
        beliefs = state.beliefs._replace(posterior=jnp.array(kept))
        state = replace(
            state, beliefs=beliefs, scale=jnp.array(scale), messages=jnp.array(messages)
        )
        expected = propagation.propagate(outer, state.posterior, messages)
        found, prior = engine.extrinsic(problem, state)
        used = np.asarray(outer.weights) > 0
        assert_allclose(found[used], expected[used], atol=1e-6)
        by_symbol = prior[0].swapaxes(1, 2).reshape(outer.L, -1)
        assert_allclose(by_symbol, propagation.log_prior(outer, found), rtol=1e-6, atol=1e-6)
        chances = jax.nn.softmax(logits[0].swapaxes(1, 2).reshape(outer.L, -1) / 4)
        first = outer.extrinsic(chances, outer.init(chances))[1]
        assert_allclose(engine.first_prior(outer, chances), first, atol=0.01)


@needs_kernel
@pytest.mark.parametrize(("q", "polynomial"), [(32, None), (64, None), (256, 0x11B), (512, None)])
def test_every_weight_of_the_field_moves_a_message_rightly(q, polynomial):
    """In the check h·x + y = 0, the message to x at v is the chance of y at h·v, and conversely."""
    h, gf = np.arange(1, q), Field.of_size(q, polynomial)
    H = np.hstack([np.diag(h), np.eye(q - 1, dtype=int)])
    outer = scjax.OuterCode.from_matrix(H, q, polynomial=polynomial)
    code = scjax.Code(np.float32([[15]]), outer.L, q, 99, outer=outer)
    chances = np.float32(np.random.default_rng(0).uniform(1, 9, (outer.L, q)))
    chances /= chances.sum(axis=1, keepdims=True)
    products = gf.multiply(h[:, None], np.arange(q)[None])
    for name in SETS:
        engine = Compiled(scjax.hadamard_design(jax.random.key(0), code), name)
        to_x, to_y = np.split(np.exp(engine.first_prior(outer, chances)), 2)
        assert_allclose(to_x, np.take_along_axis(chances[q - 1 :], products, 1), rtol=1e-4)
        assert_allclose(np.take_along_axis(to_y, products, 1), chances[: q - 1], rtol=1e-4)


@needs_kernel
@pytest.mark.parametrize("outer", [scjax.ldpc_code(21, 64, 5), scjax.parity_code(21, 64, 4)])
def test_checks_of_known_terms_name_the_sent_symbols(outer):
    code = scjax.Code(np.float32([[15]]), 21, 64, 99, outer=outer)
    A, message, y = transmit(code)
    sent = np.arange(64) == np.asarray(message)[:, None]
    for engine in (Compiled(A, name) for name in SETS):
        state = engine.start(problem := Inputs(A, y, 1.0).problem(Options()))
        beliefs = state.beliefs._replace(posterior=jnp.float32(sent)[None, :, None])
        state = replace(state, beliefs=beliefs, messages=outer.init(state.posterior))
        used, found = np.asarray(outer.weights) > 0, engine.extrinsic(problem, state)[0]
        assert_allclose(found[used], sent[np.asarray(outer.members)][used], atol=1e-6)


@needs_kernel
@pytest.mark.parametrize(("K", "channel"), [(1, "real"), (4, "complex")])
def test_the_distances_that_decide_on_skipping_agree(K, channel):
    code = scjax.Code(
        np.float32(IRREGULAR), 8 * np.shape(IRREGULAR)[1], 8, 83, K=K, channel=channel
    )
    A, _, y = transmit(code)
    state = scjax.init(A, y)
    seen = np.random.default_rng(0).normal(size=state.beliefs.g.shape) * np.asarray(y)[0]
    state = replace(state, beliefs=state.beliefs._replace(g=jnp.asarray(seen, y.dtype)))
    expected = InJax(False).distances(code, state, state.z)
    for name in SETS:
        assert_allclose(Compiled(A, name).distances(code, state, state.z), expected, rtol=1e-5)


@needs_kernel
@pytest.mark.parametrize(
    ("L", "M", "n"), [(45, 64, 211), (1030, 32, 3001), (70, 8, 150), (71, 2, 99), (900, 16, 8)]
)
def test_a_fresh_design_needs_no_packing_and_gives_the_same_codeword(L, M, n):
    code, key = scjax.Code(np.float32([[15]]), L, M, n), jax.random.key(0)

    @partial(jax.jit, compiler_options=QUICKLY)
    def codewords(message):
        A = draw_fresh(key, code, compiled_argsort)
        return Compiled(A, SETS[0]).encode(message), scjax.encode(draw_hadamard(key, code), message)

    assert_allclose(*codewords(np.arange(L, dtype=np.int32) % M), atol=1e-4)


@needs_kernel
@pytest.mark.parametrize("size", [1, 7, 3000])
def test_argsort_is_stable(size):
    keys = np.random.default_rng(0).integers(0, 2**32, size, np.uint32) & np.uint32(0xC0810203)
    assert np.array_equal(compiled_argsort(keys), np.argsort(keys, kind="stable"))


@pytest.mark.parametrize("name", SETS)
def test_paired_trials_give_the_same_counts(name, monkeypatch):
    """Within 10 iterations, before rounding has grown in the frames that fail."""
    results = []
    for choice in ("jax", name):
        monkeypatch.setenv("SCJAX_KERNEL", choice)
        results.append(simulate(200, max_iterations=10))
    assert results[0].frame_errors > 20
    assert changed(results[0], iterations=0, unconverged=0) == changed(
        results[1], iterations=0, unconverged=0
    )


@pytest.mark.parametrize("name", SETS)
def test_odd_values_behave_as_in_jax(name, monkeypatch):
    A, _, y = transmit(small_code())
    ys = np.tile(y, (9, 1))
    ys[:5, 3] = np.nan, np.inf, -np.inf, 1e30, 1e15
    ys[5] = 0
    priors = np.zeros((9, 32, 16), np.float32)
    priors[6, 0, 0], priors[7, 0] = np.inf, -np.inf
    priors[8, :, (np.arange(16) != 3)] = -np.inf
    results = []
    for choice in ("jax", name):
        monkeypatch.setenv("SCJAX_KERNEL", choice)
        decode = jax.vmap(lambda y, p: scjax.decode(A, y, 1.0, max_iterations=1, log_prior=p))
        results.append(decode(ys, priors))
    assert np.delete(results[0].status, 4).tolist() == [2, 2, 2, 2, 1, 2, 2, 1]
    for expected, found in zip(*map(jax.tree.leaves, results), strict=True):
        assert_allclose(np.delete(found, 4, 0), np.delete(expected, 4, 0), atol=1e-5)
    unsettled = scjax.Status.MAX_ITERATIONS, scjax.Status.UNEXPLAINED  # the latter, if polished
    assert all(out.status[4] in unsettled for out in results)


@needs_kernel
def test_the_kernel_is_used_only_where_it_applies(monkeypatch):
    def calls_kernel(design, dtype=np.float32):
        A, _, y = transmit(scjax.Code(np.full((1, 1), 15, dtype), 4, 4, 20), design=design)
        return "scjax_iterate" in jax.jit(lambda A, y: scjax.decode(A, y)).lower(A, y).as_text()

    monkeypatch.delenv("SCJAX_KERNEL", raising=False)
    assert kernel() == SETS[0]
    assert calls_kernel(scjax.hadamard_design)
    assert not calls_kernel(scjax.gaussian_design)
    with jax.enable_x64():
        assert not calls_kernel(scjax.hadamard_design, np.float64)
    monkeypatch.setenv("SCJAX_KERNEL", "jax")
    assert not calls_kernel(scjax.hadamard_design)


@needs_kernel
@pytest.mark.parametrize(
    ("index", "spoil", "name"),
    [
        (1, lambda x: x + 10**6, "places"),
        (1, lambda x: -x, "places"),
        (2, lambda x: x + 10**6, "shifts"),
        (3, lambda x: x[:0], "signs"),
        (4, lambda x: x[:1], "section_gains"),
    ],
)
def test_the_kernel_checks_its_arguments(index, spoil, name):
    A, message, _ = transmit(small_code())
    engine = Compiled(A, SETS[0])
    engine._design = tuple(spoil(x) if i == index else x for i, x in enumerate(engine._design))
    with pytest.raises(Exception, match=f"wrong shape, type or range of {name}"):
        engine.encode(message).block_until_ready()


@pytest.mark.parametrize("content", [None, b"not a library"])
def test_without_the_library_everything_runs_and_simulate_says_so_once(
    content, monkeypatch, tmp_path
):
    if content:
        (tmp_path / "broken.so").write_bytes(content)
    monkeypatch.setattr(loading, "_FILE", "broken.so")
    monkeypatch.setattr(loading, "__file__", str(tmp_path / "loading.py"))
    monkeypatch.delenv("SCJAX_KERNEL", raising=False)
    for cache in (library, loading._say_once):
        cache.cache_clear()
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            assert [simulate(3).trials for _ in range(2)] == [3, 3]
        assert ["without the compiled kernel" in str(w.message) for w in said] == [True]
        assert ("does not load" if content else "not built") in library().problem
        assert f"{sys.executable} -m pip install --no-build-isolation" in library().problem
        monkeypatch.setenv("SCJAX_KERNEL", "baseline")
        with pytest.raises(ValueError, match="the kernel is absent"):
            simulate(3)
    finally:
        library.cache_clear()


def test_an_unknown_kernel_is_refused(monkeypatch):
    monkeypatch.setenv("SCJAX_KERNEL", "sse")
    with pytest.raises(ValueError, match="SCJAX_KERNEL must be 'auto' or"):
        simulate(1)
