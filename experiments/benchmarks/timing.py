"""What the benchmarks share: their codes, their processes, and taking turns."""

import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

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


def process(*cores: int) -> ProcessPoolExecutor:
    """A fresh process on these of the available cores."""
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [sorted(everywhere)[core % len(everywhere)] for core in cores])
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    pool.submit(int).result()
    os.sched_setaffinity(0, everywhere)
    return pool
