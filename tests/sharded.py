"""Batches over four devices, in each of JAX's ways; run with ``JAX_NUM_CPU_DEVICES=4``."""

import re
import sys
from functools import partial

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from reference import small_code

import scjax
from scjax._support import forms, slots

SPLIT = PartitionSpec("words")


def check(function, batch, expected, mesh, manual):
    batched = jax.vmap(function)
    if manual:
        batched = jax.shard_map(batched, mesh=mesh, in_specs=SPLIT, out_specs=SPLIT)
    batch = jax.device_put(batch, NamedSharding(mesh, SPLIT))
    program = jax.jit(batched).lower(batch).compile()
    result = program(batch)
    np.testing.assert_allclose(result, expected, rtol=1e-4)
    assert [len(shard.data) for shard in result.addressable_shards] == [2] * 4
    assert not re.search("all-gather|all-reduce|all-to-all|collective-permute", program.as_text())
    print("split and right")


def main(every):
    explicit, plain = jax.make_mesh((4,), ("words",)), Mesh(jax.devices(), ("words",))
    for outer, ways in (
        (None, [(explicit, False), (plain, False), (explicit, True)]),
        (scjax.parity_code(32, 16, 2), [(explicit, False), (plain, True)]),
    ):
        code = scjax.Code(small_code().W, 32, 16, 200, outer=outer)
        A = scjax.hadamard_design(jax.random.key(0), code)
        messages = np.stack([scjax.random_message(jax.random.key(i), code) for i in range(8)])
        ys = np.stack([scjax.encode(A, message) for message in messages])
        for mesh, manual in ways if every or outer is None else ():
            check(lambda y, A=A: scjax.decode(A, y, 1.0).message, ys, messages, mesh, manual)

    if not every:
        return
    sweeping = partial(scjax.decode, A, noise_var=1.0, schedule="sweep", retries=1)
    check(lambda y: sweeping(y).message, ys, messages, explicit, manual=False)

    cells = scjax.transmit(jax.random.key(0), ys, 0.1, through="adc:4", power=code.power)
    for manual in (False, True):
        decode = partial(scjax.decode, A, noise_var=0.1, through="adc:4")
        check(lambda y, decode=decode: decode(y).message, cells, messages, explicit, manual)

    W, rates = code.W, np.linspace(0.8, 1.5, 8, dtype=np.float32)
    for function in (
        lambda rate: scjax.state_evolution(W, rate, 16, 1.0, 3).psi,
        lambda rate: scjax.asymptotic_state_evolution(W, 1.0, 1.0, 3, rate).psi,
        lambda noise_var: scjax.threshold(W, 16, noise_var),
        lambda noise_var: scjax.threshold(W, 16, noise_var, through="rayleigh"),
    ):
        check(function, rates, jax.vmap(function)(rates), explicit, manual=True)


if __name__ == "__main__":
    if sys.argv[1:]:  # the branches that a GPU or TPU would run, with one slot on each device
        jax.lax.platform_dependent = lambda *x, cpu, default: default(*x)
        forms.FEWEST_SLOTS, slots._suitable = 0, lambda *_: 1
    main(every=not sys.argv[1:])
