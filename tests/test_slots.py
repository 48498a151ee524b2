"""Words that share an accelerator's slots end as if each ran alone."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal
from reference import small_code, transmit

import scjax
from scjax._support.forms import batched_by_device
from scjax._support.slots import in_slots
from scjax._support.workers import pooled
from scjax.simulation import Task


def winding(i, cond=lax.cond, while_loop=lax.while_loop, where=jnp.where):
    """Loops in a loop and in a branch; some never turn, and early values are needed late."""

    def collatz(n):
        def step(carry):
            return where(carry[0] % 2, 3 * carry[0] + 1, carry[0] // 2), carry[1] + 1

        return while_loop(lambda carry: carry[0] > 1, step, (n, 0 * n))[1]

    def attempt(carry):
        n, total, turn = carry
        steps = collatz(n)
        rounded = partial(while_loop, lambda x: x % 7 != 0, lambda x: x + 1, steps + early)
        return (steps + i) % 50 + 1, total + cond(steps % 2 == 0, rounded, lambda: n), turn + 1

    early = collatz(i % 11 + 1)
    return while_loop(lambda c: c[2] < i % 4, attempt, (i + 1, 0 * i, 0 * i))[1] + 1000 * early


def in_python(i):
    def while_loop(goes_on, step, carry):
        while goes_on(carry):
            carry = step(carry)
        return carry

    return winding(i, lambda p, a, b: a() if p else b(), while_loop, lambda p, a, b: a if p else b)


def test_any_loops_and_branches_give_what_python_does():
    def word(i):
        return {"found": winding(i), "key": jax.random.fold_in(jax.random.key(0), i), "same": 3.0}

    run = jax.jit(lambda count: in_slots(word, count, 400, 8))
    for count in (1, 7, 389):
        out = run(count)[0]
        assert out["found"][:count].tolist() == list(map(in_python, range(count)))
        assert out["key"][count - 1] == jax.random.fold_in(jax.random.key(0), count - 1)
        assert (out["same"][:count] == 3).all()


def test_slow_words_keep_no_others_waiting():
    """As for `snr15`: 30 to 44 turns, but one word in 50 needs two to four attempts of 200."""
    rng = np.random.default_rng(0)
    lengths, retries = (
        rng.integers(30, 45, 8192),
        rng.integers(1, 4, 8192) * (rng.random(8192) < 0.02),
    )

    def word(i):
        def attempt(turns, so_far):
            return lax.while_loop(lambda t: t < so_far + turns, lambda t: t + 1, so_far)

        more = jnp.asarray(retries)[i]
        first = attempt(jnp.where(more > 0, 200, jnp.asarray(lengths)[i]), 0 * more)
        return lax.fori_loop(0, more, lambda _, so_far: attempt(200, so_far), first)

    spent, turns = jax.jit(lambda: in_slots(word, 8192, 8192, 64))()
    assert_array_equal(spent, np.where(retries > 0, 200 + 200 * retries, lengths))
    assert turns.needed == spent.sum() < turns.paid < 1.3 * turns.needed


@pytest.mark.slow
def test_retries_guesses_and_polishing_end_as_on_a_cpu(x64, as_accelerator):
    """In float64, with a cap so low that rounding cannot grow."""
    W, outer = scjax.band_matrix(2, 4, 15.0), scjax.parity_code(32, 16, 2)
    options = {"schedule": "sweep", "retries": 6, "max_iterations": 12, "skip": False}
    task = Task.checked(scjax.Code(W, 32, 16, 96, outer=outer), 1.0, 0, **options)
    alone = jax.jit(partial(lax.map, task.run))(jnp.arange(60, dtype=jnp.uint32))
    with as_accelerator():
        together = jax.jit(lambda task: in_slots(task.run, 60, 60, 4)[0])(task.on(None))
    assert alone["iterations"].max() > 4 * 12 and 0 < alone["frame_errors"].sum() < 50
    jax.tree.map(assert_array_equal, together, alone)


def test_map_words_decodes_a_users_array_on_either_kind_of_device(as_accelerator):
    A, message, y = transmit(small_code())
    ys, variances = jnp.stack([y, y.at[2].set(jnp.nan), y, 0 * y, y]), np.ones(5, y.dtype)

    def decode(A, ys):  # the design is traced, and closed over
        def word(y, noise_var):
            out = scjax.decode(A, y, noise_var)
            return out.message, out.status

        return scjax.map_words(word, ys, variances, slots=2)

    here = jax.jit(decode)(A, ys)
    with as_accelerator():
        there = jax.jit(decode)(A, ys)
    for messages, statuses in (here, there):
        assert_array_equal(messages[::2], np.tile(message, (3, 1)))
        assert statuses[1] == scjax.Status.BAD_INPUT and statuses[3] != scjax.Status.CONVERGED


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_slots_lower_for_accelerators(platform):
    A, _, y = transmit(small_code())
    decode = partial(scjax.map_words, lambda y: scjax.decode(A, y, 1.0).message, slots=2)
    module = jax.export.export(jax.jit(decode), platforms=[platform])(jnp.tile(y, (9, 1)))
    assert "f16" in module.mlir_module() and "custom_call" not in module.mlir_module()


@pytest.mark.parametrize("arrays", [(), (1.0,), (np.ones(0),), (np.ones(2), np.ones(3))])
def test_map_words_refuses_what_is_no_batch(arrays):
    with pytest.raises(ValueError, match="one number of words"):
        scjax.map_words(lambda *x: x, *arrays)


def test_the_accelerators_form_is_traced_only_for_one_and_transforms(as_accelerator):
    lockstep = mock.Mock(side_effect=lambda x: 3 * x**2)
    form, x = (
        batched_by_device(lambda x: x**2, lambda x: lockstep(x)),
        jnp.arange(6.0).reshape(2, 3),
    )
    assert_allclose(jax.jit(jax.vmap(jax.vmap(form)))(x), x**2)
    assert not lockstep.called
    with as_accelerator():
        assert_allclose(jax.jit(jax.vmap(jax.vmap(form), 1))(x), 3 * x.T**2)
        assert_allclose(jax.jit(lambda x: jax.jvp(form, (x,), (1 + 0 * x,))[1])(x), 6 * x)


def test_calls_that_wait_are_made_as_one():
    sizes, busy = [], threading.Event()

    def doubled(batch):
        sizes.append(len(batch))
        busy.wait(0.5 * (len(sizes) == 1))
        if (batch < 0).any():
            raise ValueError("negative")
        return 2 * batch

    batches, call = [np.arange(n) + n for n in range(1, 7)], pooled(doubled)
    with ThreadPoolExecutor(6) as pool:
        for found, batch in zip(pool.map(call, batches), batches, strict=True):
            assert_array_equal(found, 2 * batch)
    assert sum(sizes) == 21 and len(sizes) < 6
    with pytest.raises(ValueError, match="negative"):
        call(-batches[0])
