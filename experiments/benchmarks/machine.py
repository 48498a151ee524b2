"""Start-up, memory and cores."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import scjax
from benchmarks.timing import (
    Plan,
    process,
    report,
    simulate,
)


def first_result(plan: Plan, **sizes: int) -> tuple[scjax.Result, float]:
    """One trial in a fresh process, and the peak of its memory in MiB."""
    result = simulate(plan.code(**sizes), 1)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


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


def throughput(plan: Plan) -> float:
    result = simulate(plan.code(), 4 * plan.trials, schedule="sweep")
    return result.trials / result.seconds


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
