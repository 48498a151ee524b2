"""Against an earlier release."""

import compileall
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import scjax
from benchmarks import release
from benchmarks.timing import (
    Plan,
    allocation,
    report,
    simulate,
)


def compared(plan: Plan) -> dict[str, tuple[scjax.Code, dict[str, Any]]]:
    """The codes and decoders on which releases are compared."""
    known: list[str] = [] if plan.tiny else getattr(scjax, "code_names", list)()
    named = [name for name in ("snr15", "awgn-5k", "awgn-21k", "snr3") if name in known]
    return {
        "band (6, 32), sweep": (plan.code(), {"schedule": "sweep"}),
        "band (6, 32), parallel": (plan.code(), {}),
        "power allocation": (plan.code(allocation(32)), {}),
    } | {own.name: (own.code, own.options) for own in map(scjax.load_code, named)}


def serve(plan: Plan) -> None:
    """For each line that names a comparison and a seed, print the seconds and the frames lost."""
    codes = compared(plan)
    for line in sys.stdin:
        name, seed = line.rsplit(" ", 1)
        if name not in codes:
            print("nan nan nan", flush=True)
            continue
        code, options = codes[name]
        result = simulate(code, max(plan.trials * plan.L // code.L, 1), int(seed), **options)
        print(result.seconds, result.frame_errors, result.trials, flush=True)


def against_release(plan: Plan) -> None:
    """Whole trials: this release, also with AVX2 and with JAX alone, against the earlier one."""
    command = (release.ROOT / "experiments/benchmark.py", "--serve", *["--tiny"] * plan.tiny)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        old = release.unpack(plan.release, Path(folder))
        servers = {
            # Naming the kernel makes it an error if the earlier one does not load.
            "before": release.start(old, *command, SCJAX_KERNEL=scjax.native.kernel()),
            "now": release.start(release.ROOT, *command),
        }
        for kernel in {"avx2", "jax"} & {*scjax.native.library().instruction_sets[1:], "jax"}:
            servers[kernel] = release.start(release.ROOT, *command, SCJAX_KERNEL=kernel)

        def ask(server: Any, line: str) -> list[float]:
            print(line, file=server.stdin, flush=True)
            return list(map(float, server.stdout.readline().split()))

        for server in servers.values():
            stack.enter_context(server)
        for number, name in enumerate(compared(plan)):
            asked = list(servers)[: None if number == 0 else 2]
            # The few frames that a dense code loses take a large share of its time.
            seeds = range(plan.rounds * (6 if name in ("snr15", "awgn-5k") else 2))
            turns = [[ask(servers[s], f"{name} {seed}") for s in asked] for seed in seeds]
            (before, lost_before, _), *others = np.sum(turns, axis=0)
            for which, (cost, lost, trials) in zip(asked[1:], others, strict=True):
                text = f"{cost / trials * 1e3:.1f} ms: {before / cost:.2f} times {plan.release}; "
                text += f"lost {lost:.0f} of {trials:.0f}, and it {lost_before:.0f}"
                report(f"trial: {name}{f', {which}' * (which != 'now')}", text)


def waiting(plan: Plan) -> None:
    """The wall time of an answer on one core; of a first result, the first time and again."""
    commands = {"simulate --code snr15 --trials 1": 2, "--help": 1, "codes": 1}
    with tempfile.TemporaryDirectory() as folder:
        old = release.unpack(plan.release, Path(folder, "old"))
        for package in (old, release.ROOT):  # as an installation does
            compileall.compile_dir(package / "scjax", quiet=1)
        for words, turns in commands.items():
            times = [
                [
                    [_wall_time(package, words, Path(folder, f"cache {i}")) for _ in range(turns)]
                    for package in (old, release.ROOT)
                ]
                for i in range(plan.rounds)
            ]
            before, now = (
                ", then ".join(f"{x:.2f} s" for x in t) for t in np.median(times, axis=0)
            )
            report(f"scjax {words}", f"{now}; {plan.release} {before}")


def _wall_time(package: Path, words: str, caches: Path) -> float:
    start, command = time.perf_counter(), (package / "scjax/__main__.py", *words.split())
    cache = f"{caches} {package.name}"
    child = release.start(package, *command, errors=subprocess.PIPE, SCJAX_CACHE=cache)
    errors = child.communicate()[1]
    if child.returncode:
        raise SystemExit(f"scjax {words} failed:\n{errors}")
    return time.perf_counter() - start
