"""JAX's own conventions: the caller's memory, debugging modes, derivatives and sharding."""

import dataclasses
import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import small_code, transmit
from running import ROOT

import scjax
from scjax._support import checks


def aligned(values):
    """A copy that JAX could use in place."""
    values = np.asarray(values)
    memory = np.zeros(values.nbytes + 64, np.uint8)
    start = -memory.ctypes.data % 64
    buffer = memory[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
    buffer[...] = values
    return buffer


@jax.jit
def slow_one(x):
    return jax.lax.fori_loop(0, 10**7, lambda _, x: jnp.sqrt(x), x)


def calls():
    """For each function that takes an array: a call, given a 1 that is not yet ready."""
    A, message, y = transmit(small_code())
    code, key, state = A.code, jax.random.key(0), scjax.init(A, y)
    beta, prior = (
        scjax.message_to_beta(code, message),
        np.float32(np.arange(512).reshape(32, 16) % 3),
    )

    def late(one):
        return dataclasses.replace(A, row_power=A.row_power * one)

    return {
        "decode": (y, lambda y, one: scjax.decode(late(one), y, 1.0).posterior),
        "log_prior": (
            prior,
            lambda p, one: scjax.decode(A, y * one, max_iterations=1, log_prior=p).posterior,
        ),
        "trajectory": (y, lambda y, one: scjax.decode_trajectory(late(one), y, iterations=1).beta),
        "init": (y, lambda y, one: scjax.init(late(one), y).z),
        "step": (y, lambda y, one: scjax.step(late(one), y, state)[0].z),
        "encode": (message, lambda m, one: scjax.encode(late(one), m)),
        "awgn": (y, lambda y, one: scjax.awgn(key, y, one)),
        "forward": (beta, lambda beta, one: late(one).forward(beta)),
        "adjoint": (y, lambda y, one: late(one).adjoint(y)),
        "nmse": (beta, lambda beta, one: scjax.nmse(code, beta, message)),
        "llrs": (beta, lambda p, one: scjax.bit_llrs(code, p)),
        "Code": (code.W, lambda W, one: scjax.Code(W, 32, 16, 200).W),
        "evolution": (code.W, lambda W, one: scjax.state_evolution(W, one, 16, 1.0, 2).psi),
        "capacity": (prior, lambda snr, one: scjax.capacity(snr)),
        "key": (np.uint32([0, 1]), lambda k, one: scjax.awgn(k, y * one, 1.0)),
    }


def test_no_function_reads_the_callers_array_after_it_returns():
    """Each call waits for a slow computation, and meanwhile the buffer is cleared."""
    for name, (values, call) in calls().items():
        buffer, one = aligned(values), jnp.float32(1)
        expected = np.array(call(buffer.copy(), one))
        result = call(buffer, slow_one(one))
        buffer[...] = 0
        assert np.array_equal(result, expected), name


def test_arrays_are_copied_on_the_way_in():
    buffer = aligned(np.ones(200, np.float32))
    assert checks.array(buffer).unsafe_buffer_pointer() != buffer.ctypes.data


@pytest.mark.slow
def test_valid_input_passes_debug_nans_without_jit():
    A, _, y = transmit(scjax.Code([[15.0]], 4, 4, 30))
    with jax.debug_nans(True), jax.disable_jit():
        assert scjax.capacity(15.0) == pytest.approx(2)
        code = scjax.Code(scjax.band_matrix(1, 1, 15.0), 4, 4, 30)
        assert np.isfinite(code.powers()[0]).all()
        assert np.isfinite(scjax.encode(A, np.zeros(4, int))).all()
        assert scjax.decode(A, y, 1.0, max_iterations=1).iterations == 1
        assert scjax.asymptotic_state_evolution(code.W, 0.1, 1.0, 1).decoded_at == 1


@pytest.mark.slow
def test_grad_of_decode_points_to_the_trajectory_and_forward_mode_works():
    A, _, y = transmit(small_code(100))

    def by_decode(v):
        out = scjax.decode(A, y, v, max_iterations=2, skip=False, polish=False)
        return (out.posterior**2).sum()

    def by_trajectory(v):
        return (scjax.decode_trajectory(A, y, v, iterations=2).beta[-1] ** 2).sum()

    with pytest.raises(ValueError, match="use decode_trajectory"):
        jax.grad(by_decode)(1.0)
    assert_allclose(jax.jacfwd(by_decode)(1.0), jax.grad(by_trajectory)(1.0), rtol=1e-3)


def test_an_allocation_compiles_nothing_again(caplog):
    scjax.iterative_allocation(8, 15.0, design_rate=1.5, noise_var=1.0)
    with jax.log_compiles():
        scjax.iterative_allocation(8, 14.0, design_rate=1.4, noise_var=1.0)
    assert "Compiling" not in caplog.text


@pytest.mark.slow
def test_base_matrices_do_not_depend_on_the_instruction_set(python):
    script = """
import hashlib, numpy as np, scjax
W = scjax.scale_to_power(np.random.RandomState(0).rand(37, 32), power=scjax.db_to_snr(11.7))
V = scjax.iterative_allocation(64, 15.0, design_rate=1.5, noise_var=1.0)
U = scjax.exponential_allocation(64, 15.0, noise_var=1.0)
print(hashlib.sha256(b"".join(np.asarray(x).tobytes() for x in (W, V, U))).hexdigest())
"""
    flags = ("", "--xla_cpu_max_isa=AVX2", "--xla_cpu_max_isa=SSE4_2")
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    assert len({python("-c", script, env=environment | {"XLA_FLAGS": f}) for f in flags}) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("form", "count"), [([], 12), (["in slots"], 3)])
def test_each_device_decodes_only_its_own_words(form, count, python):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    assert (
        python(ROOT / "tests/sharded.py", *form, env=environment).count("split and right") == count
    )
