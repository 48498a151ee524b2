"""Speed and memory, as ratios within one run.

Each group of measurements has a fresh process, pinned to one core unless it says otherwise, and
the things that it compares take turns, so that a noisy machine slows them alike. Needs Linux; the
comparisons with an earlier release need git.
"""

import argparse
import importlib.util
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import peer
import release

import scjax

SNR, RATE = 15.0, 1.5


@dataclass(frozen=True)
class Plan:
    """What to measure on."""

    peer: Path | None
    rounds: int
    trials: int
    L: int
    M: int
    release: str
    tiny: bool

    def code(self, W: Any = None, **sizes: int) -> scjax.Code:
        """A code at the benchmark's rate; by default band (6, 32) at the plan's size."""
        W = scjax.band_matrix(6, 32, SNR) if W is None else W
        return scjax.Code.at_rate(W, sizes.get("L", self.L), sizes.get("M", self.M), RATE)


def report(what: str, text: str) -> None:
    print(f"{what:<46}{text}", flush=True)


def seconds(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def in_turns(functions: dict[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """The median time of each function, after a first call to compile it."""
    times = [[seconds(function) for function in functions.values()] for _ in range(rounds + 1)]
    return dict(zip(functions, np.median(times[1:], axis=0).tolist(), strict=True))


def simulate(code: scjax.Code, trials: int, seed: int = 0, **options: Any) -> scjax.Result:
    return scjax.simulate(code, 1.0, trials, seed, progress=False, **options)


def allocation(blocks: int) -> jax.Array:
    return scjax.iterative_allocation(blocks, SNR, design_rate=RATE, noise_var=1.0)


def word(code: scjax.Code, count: int = 1) -> tuple[scjax.Design, jax.Array]:
    """A design and some received words."""
    A = scjax.hadamard_design(jax.random.key(0), code)
    keys = jax.random.split(jax.random.key(1), (count, 2))
    sent = [scjax.encode(A, scjax.random_message(key, code)) for key in keys[:, 0]]
    return A, jax.vmap(scjax.awgn, (0, 0, None))(keys[:, 1], jax.numpy.stack(sent), 1.0)


def whole_trials(plan: Plan) -> None:
    """Design, encoding, channel, decoding and counting, against the authors' code."""
    families: list[tuple[str, Any, dict[str, Any], tuple[str, ...]]] = [
        ("band (6, 32)", None, {"band": (6, 32)}, ("sweep", "parallel")),
        ("flat", scjax.flat_matrix(SNR), {}, ("parallel",)),
        ("power allocation, 32 blocks", allocation(32), {"blocks": 32}, ("sweep", "parallel")),
    ]
    for name, W, family, schedules in families:
        code, theirs, ours = plan.code(W), 0.0, dict.fromkeys(schedules, 0.0)
        described = peer.parameters(snr=SNR, rate=RATE, L=plan.L, M=plan.M, **family)
        for turn in range(plan.rounds):
            if plan.peer:
                theirs += seconds(partial(peer.trial, plan.peer, described, turn)) / plan.rounds
            for schedule in schedules:
                result = simulate(code, plan.trials, turn, schedule=schedule)
                ours[schedule] += result.seconds / (plan.trials * plan.rounds)
        for schedule, cost in ours.items():
            versus = f"; authors' {theirs:.2f} s: {theirs / cost:.0f} times" if plan.peer else ""
            report(f"trial: {name}, {schedule}", f"{cost * 1e3:.1f} ms{versus}")


def compared(plan: Plan) -> dict[str, tuple[scjax.Code, str]]:
    """The codes and schedules on which releases are compared."""
    dense = scjax.load_matrix(release.ROOT / "figures/data/W_n5358.txt")
    band, at_rate = scjax.band_matrix(6, 32, SNR), scjax.Code.at_rate
    return {
        "band (6, 32), parallel": (plan.code(), "parallel"),
        "band (6, 32), sweep": (plan.code(), "sweep"),
        "W_n5358": (
            at_rate(scjax.scale_to_power(dense, power=SNR), plan.L, plan.M, 1.72),
            "parallel",
        ),
        "flat": (plan.code(scjax.flat_matrix(SNR)), "parallel"),
        "power allocation": (plan.code(allocation(32)), "parallel"),
        "M = 32": (at_rate(band, plan.L, 32, 1.3), "parallel"),
        "complex 4-PSK": (
            at_rate(band, plan.L, plan.M // 4, 3.0, K=4, channel="complex"),
            "parallel",
        ),
        "band (3, 15), L = 1020": (
            plan.code(scjax.band_matrix(3, 15, SNR), L=plan.L // 15 * 15),
            "parallel",
        ),
    }


def serve(plan: Plan) -> None:
    """For each line that names a comparison and a seed, print the seconds of a trial."""
    codes = compared(plan)
    for line in sys.stdin:
        name, seed = line.rsplit(" ", 1)
        code, schedule = codes[name]
        result = simulate(code, plan.trials // 2, int(seed), schedule=schedule)
        print(result.seconds / result.trials, flush=True)


def against_release(plan: Plan) -> None:
    """Whole trials: this release, also with AVX2 and with JAX alone, against the earlier one."""
    command = (__file__, "--serve", *["--tiny"] * plan.tiny)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        servers = {
            "before": release.start(release.unpack(plan.release, Path(folder)), *command),
            "now": release.start(release.ROOT, *command),
        }
        for kernel in {"avx2", "jax"} & {*scjax.native.library().instruction_sets, "jax"}:
            servers[kernel] = release.start(release.ROOT, *command, SCJAX_KERNEL=kernel)

        def ask(server: Any, line: str) -> float:
            print(line, file=server.stdin, flush=True)
            return float(server.stdout.readline())

        for server in servers.values():
            stack.enter_context(server)
        for number, name in enumerate(compared(plan)):
            asked = list(servers)[: None if number == 0 else 2]
            turns = [
                [ask(servers[s], f"{name} {seed}") for s in asked]
                for seed in range(2 * plan.rounds)
            ]
            before, *others = np.mean(turns, axis=0)
            for which, cost in zip(asked[1:], others, strict=True):
                text = f"{cost * 1e3:.1f} ms; {plan.release} {before * 1e3:.1f} ms: "
                text += f"{before / cost:.2f} times"
                report(f"trial: {name}{f', {which}' * (which != 'now')}", text)


def waiting(plan: Plan) -> None:
    """Wall time with nothing cached, against the earlier release."""
    sizes = ["-L", plan.L, "-M", plan.M, "--rate", 1.5, 1.45, 1.4, 1.35]
    curve = [
        "scjax/__main__.py",
        "simulate",
        "--base",
        "band:6,32",
        "--snr",
        SNR,
        "--trials",
        8,
        *sizes,
    ]
    figure = ["experiments/fig_ser_vs_rate.py", *["--tiny"] * plan.tiny]
    with tempfile.TemporaryDirectory() as folder:
        old = release.unpack(plan.release, Path(folder, "old"))
        for name, cores, (script, *rest) in (
            ("four new lengths", 1, curve),
            ("the quick figure", 2, figure),
        ):
            times: list[float] = []
            for package in (old, release.ROOT):
                out = ["--folder", Path(folder, f"figure {len(times)}")] * (cores == 2)
                start = time.perf_counter()
                command = (package / str(script), *rest, *out)
                child = release.start(package, *command, cores=cores, errors=subprocess.PIPE)
                errors = child.communicate()[1]
                if child.returncode:
                    raise SystemExit(f"{script} failed:\n{errors}")
                times.append(time.perf_counter() - start)
            report(
                name,
                f"{times[1]:.1f} s; {plan.release} {times[0]:.1f} s: {times[1] / times[0]:.0%}",
            )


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


def iterations(plan: Plan) -> None:
    """One iteration with nothing skipped: by family, by size, and against two SIMD transforms."""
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
        decode = jax.jit(
            lambda A, y, cap: scjax.decode(A, y, 1.0, max_iterations=cap, tolerance=0.0, skip=False)
        )
        compiled = decode.lower(A, y, 1).compile()
        calls |= {name: partial(compiled, A, y, 11), f"{name}, once": partial(compiled, A, y, 1)}
        used: Any = compiled.memory_analysis()
        memory[name] = (
            used.temp_size_in_bytes + used.argument_size_in_bytes + used.output_size_in_bytes
        )
    if importlib.util.find_spec("fht_cpu"):
        from fht_cpu import fht

        blocks = np.zeros((32, plan.L * plan.M // 32), np.float32)
        calls["floor"] = lambda: [fht(blocks, num_threads=1) for _ in range(20)]
    times = in_turns(calls, 3 * plan.rounds)
    cost = {name: (times[name] - times[f"{name}, once"]) / 10 for name in codes}
    for name in codes:
        base = "flat" if name.startswith("power") else "band (6, 32)"
        ratios = (
            f"; {cost[name] / cost[base]:.2f} and {memory[name] / memory[base]:.2f} times {base}"
        )
        sizes = f"{cost[name] * 1e3:.2f} ms, {memory[name] / 2**20:.1f} MiB"
        report(f"iteration: {name}", sizes + ratios * (name != base))
    if "floor" in times:
        floor = times["floor"] / 10
        report(
            "two SIMD transforms (fht-cpu)",
            f"{floor * 1e3:.2f} ms; ours is {cost['band (6, 32)'] / floor:.1f} times",
        )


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


def evolution(plan: Plan) -> None:
    """State evolution for the wave figure; the authors' takes 10^4 Monte Carlo samples."""
    W = scjax.band_matrix(6, 32, SNR)
    ours = in_turns({"": lambda: scjax.state_evolution(W, RATE, plan.M, 1.0, 40)}, 50)[""]
    versus = ""
    if plan.peer:
        described = peer.parameters(snr=SNR, rate=RATE, L=plan.L, M=plan.M, band=(6, 32))
        theirs = seconds(
            partial(peer.load(plan.peer, "sparc_se").sparc_se, 1.0, described, 41, 10**4)
        )
        versus = f"; authors' {theirs:.1f} s: {theirs / ours:.0f} times"
    report("state evolution, 40 iterations", f"{ours * 1e3:.2f} ms{versus}")


def first_result(plan: Plan, **sizes: int) -> tuple[scjax.Result, float]:
    """One trial in a fresh process, and the peak of its memory in MiB."""
    result = simulate(plan.code(**sizes), 1)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def throughput(plan: Plan) -> float:
    result = simulate(plan.code(), 4 * plan.trials, schedule="sweep")
    return result.trials / result.seconds


def process(*cores: int) -> ProcessPoolExecutor:
    """A fresh process on these of the available cores."""
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [sorted(everywhere)[core % len(everywhere)] for core in cores])
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    pool.submit(int).result()
    os.sched_setaffinity(0, everywhere)
    return pool


def cold_starts(plan: Plan) -> None:
    """Start-up, compilation and peak memory."""
    for sizes in ({}, {"L": 16 * plan.L, "M": 2 * plan.M}):
        start = time.perf_counter()
        with process(0) as pool:
            r, peak = pool.submit(first_result, plan, **sizes).result()
            total = time.perf_counter() - start
        report(
            f"first result: L = {r.L}, M = {r.M}",
            f"{total:.1f} s, of which {total - r.seconds:.1f} s to start and compile; "
            f"peak {peak:.0f} MiB; {r.section_errors} section errors",
        )


def two_cores(plan: Plan) -> None:
    """One process on two cores; and, for what the machine can give, one process on each."""
    with process(0) as first, process(1) as second, process(0, 1) as both:

        def together(*pools: ProcessPoolExecutor) -> float:
            return sum(job.result() for job in [pool.submit(throughput, plan) for pool in pools])

        together(first, second, both)  # to compile
        rates = [
            (together(first), together(both), together(first, second))
            for _ in range(2 * plan.rounds)
        ]
    one, two, ceiling = np.mean(rates, axis=0)
    report(
        "two cores against one", f"{two / one:.2f} times; two processes give {ceiling / one:.2f}"
    )


def main() -> None:
    groups = {
        f.__name__: f
        for f in (
            *(against_release, waiting, whole_trials, parity),
            *(iterations, batches, evolution, cold_starts, two_cores),
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, metavar="DIR", help="a checkout of sparc_public")
    parser.add_argument("--only", nargs="+", choices=groups, default=groups, help="some groups")
    parser.add_argument("--tiny", action="store_true", help="a small code, to see that it works")
    parser.add_argument("--release", default="d88bf44", metavar="COMMIT", help="to compare with")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    rounds, trials, L, M = (1, 2, 32, 8) if args.tiny else (4, 24, 1024, 512)
    plan = Plan(args.peer, rounds, trials, L, M, args.release, args.tiny)
    if args.serve:
        serve(plan)
        return
    if plan.peer:
        peer.load(plan.peer, "sparc_sim")
    for name in args.only:
        if groups[name] in (against_release, waiting, cold_starts, two_cores):
            groups[name](plan)
        else:
            with process(0) as pool:
                pool.submit(groups[name], plan).result()


if __name__ == "__main__":
    main()
