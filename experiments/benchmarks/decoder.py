"""The cost of an iteration, of checks, and of a batch."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import scjax
from benchmarks.timing import (
    SNR,
    Plan,
    allocation,
    in_turns,
    report,
    simulate,
    word,
)


def _iterate(A: scjax.Design, y: jax.Array, count: Any, rough: Any) -> jax.Array:
    """As the decoder does far from its end, if ``rough``, and near it otherwise."""
    codec, name = scjax.codec, scjax.native.kernel()
    problem = codec.Inputs(A, y, jax.numpy.float32(1)).problem(scjax.codes.Options())
    engine: Any = codec.InJax(lockstep=False) if name == "jax" else codec.Compiled(A, name)
    step = partial(engine.iterate, problem, active=None, schedule="parallel", rough=rough)
    return jax.lax.fori_loop(0, count, lambda _, state: step(state), engine.start(problem)).z


def iterations(plan: Plan) -> None:
    """One iteration over every block: by family, by size, and against two SIMD transforms."""
    codes = {
        "band (6, 32)": plan.code(),
        "10 times L": plan.code(L=10 * plan.L),
        "4 times M": plan.code(M=4 * plan.M),
        "4 times Lambda and L": plan.code(scjax.band_matrix(6, 128, SNR), L=4 * plan.L),
        "flat": plan.code(scjax.flat_matrix(SNR)),
        "power allocation, Lc = L": plan.code(allocation(plan.L)),
    }
    calls: dict[str, Callable[[], Any]] = {}
    memory = {}
    for name, code in codes.items():
        A, (y,) = word(code)
        compiled = jax.jit(_iterate).lower(A, y, 1, True).compile()
        calls |= {name: partial(compiled, A, y, 11, True)}
        calls |= {f"{name}, once": partial(compiled, A, y, 1, True)}
        calls |= {f"{name}, floats": partial(compiled, A, y, 11, False)}
        calls |= {f"{name}, floats, once": partial(compiled, A, y, 1, False)}
        used: Any = compiled.memory_analysis()
        memory[name] = (
            used.temp_size_in_bytes + used.argument_size_in_bytes + used.output_size_in_bytes
        )
    if importlib.util.find_spec("fht_cpu"):
        from fht_cpu import fht

        blocks = np.zeros((32, plan.L * plan.M // 32), np.float32)
        calls["floor"] = lambda: [fht(blocks, num_threads=1) for _ in range(20)]
    times = in_turns(calls, 3 * plan.rounds)
    cost = {
        name: (times[name] - times[f"{name}, once"]) / 10
        for name in times
        if f"{name}, once" in times
    }
    for name in codes:
        base = "flat" if name.startswith("power") else "band (6, 32)"
        ratios = (
            f"; {cost[name] / cost[base]:.2f} and {memory[name] / memory[base]:.2f} times {base}"
        )
        sizes = f"{cost[name] * 1e3:.2f} ms, {memory[name] / 2**20:.1f} MiB"
        floats = f"; in floats {cost[f'{name}, floats'] * 1e3:.2f} ms"
        report(f"iteration: {name}", sizes + ratios * (name != base) + floats)
    if "floor" in times:
        floor = times["floor"] / 10
        report(
            "two SIMD transforms (fht-cpu)",
            f"{floor * 1e3:.2f} ms; ours is {cost['band (6, 32)'] / floor:.1f} times",
        )


def channels(plan: Plan) -> None:
    """One iteration with nothing skipped on each channel, against the Gaussian one."""
    from common import CHANNELS  # which imports matplotlib, and so would slow the cold starts

    code, calls = plan.code(), {}
    A = scjax.hadamard_design(jax.random.key(0), code)
    x = scjax.encode(A, scjax.random_message(jax.random.key(1), code))
    decode = jax.jit(partial(scjax.decode, noise_var=1.0, tolerance=0.0, skip=False))
    for name in CHANNELS:
        model = scjax.channel_model(name)
        y = scjax.transmit(jax.random.key(2), x, 1.0, through=model, power=SNR)
        for cap in (1, 7):
            calls[f"{name} {cap}"] = partial(decode, A, y, through=model, max_iterations=cap)
    times = in_turns(dict(calls), 25 * plan.rounds)
    cost = {name: (times[f"{name} 7"] - times[f"{name} 1"]) / 6 for name in CHANNELS}
    for name, each in cost.items():
        report(f"iteration: {name}", f"{each * 1e3:.2f} ms: {each / cost['awgn']:.2f} times awgn")


def parity(plan: Plan) -> None:
    """A trial with 8 parity checks, against one without at the same length."""
    W = scjax.load_code("snr15").code.W
    n = round(plan.L * np.log2(plan.M) / 1.784)
    codes = [
        scjax.Code(W, plan.L, plan.M, n, outer=o)
        for o in (None, scjax.parity_code(plan.L, plan.M, 8))
    ]
    turns = [
        [simulate(code, plan.trials, seed).seconds for code in codes]
        for seed in range(2 * plan.rounds)
    ]
    without, checked = np.mean(turns, axis=0) / plan.trials
    report("trial: 8 parity checks", f"{checked * 1e3:.1f} ms: {checked / without:.2f} times none")


def batches(plan: Plan) -> None:
    """``jit(vmap(decode))`` of 16 words against the same words one at a time."""
    A, ys = word(plan.code(), 16)

    def one_by_one(decode: Any) -> list[scjax.Decoded]:
        return [decode(A, y) for y in ys]

    for schedule in ("parallel", "sweep"):
        decode: Any = partial(scjax.decode, noise_var=1.0, schedule=schedule)
        single, batched = jax.jit(decode), jax.jit(jax.vmap(decode, (None, 0)))
        times = in_turns(
            {"single": partial(one_by_one, single), "batched": partial(batched, A, ys)},
            plan.rounds,
        )
        report(
            f"16 words under vmap, {schedule}",
            f"{times['batched'] / times['single']:.2f} times single decodes",
        )
