"""The accelerators' form of the decoder, on any device: a CPU runs it too, slowly.

It decodes the same trials as the CPU's form does in floats, and prints the frames that each lost
and those that only one lost. Then it counts the turns that the slots pay for, at a FER near 0.01.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np
from scipy import stats

import scjax
from scjax._support.slots import WORDS_FOR_A_SLOT, in_slots
from scjax.simulation import Task, program

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED, CAP = 11, 80
RATES = {"rayleigh": 1.2, "erasure:0.2": 1.12, "adc:3": 1.2, "bsc:0.1": 0.3}
Setting = tuple[str, scjax.Code, int, dict[str, Any]]  # a label, a code, its trials, and options


def band(rate: float, snr: float = 15.0, L: int = 128, M: int = 32, **family: Any) -> scjax.Code:
    return scjax.Code.at_rate(scjax.band_matrix(3, 8, snr), L, M, rate, **family)


def near_thresholds() -> Iterator[Setting]:
    checks, sweep = scjax.ldpc_code(128, 32, 8), {"schedule": "sweep"}
    allocation = scjax.exponential_allocation(128, 1e4, noise_var=1.0)
    yield "band", band(1.44), 1024, {}
    yield "band, sweep, measured variance", band(1.42), 1024, sweep | {"variance": "measured"}
    yield "band, snr 1", band(0.17, 1.0), 512, {}
    yield "band, snr 1e4", band(1.82, 1e4), 1024, {}
    yield "allocation, snr 1e4", scjax.Code.at_rate(allocation, 128, 32, 4.4), 1024, {}
    yield "flat, M = 16", scjax.Code.at_rate(scjax.flat_matrix(15.0), 512, 16, 1.5), 1024, {}
    yield "flat, M = 65,536", scjax.Code.at_rate(scjax.flat_matrix(15.0), 8, 2**16, 1.2), 96, {}
    yield "band, BPSK", band(1.4, K=2), 512, {}
    yield "band, 8-PSK", band(2.5, M=8, K=8, channel="complex"), 512, {}
    yield "band, checks", band(1.38, outer=checks), 1024, sweep
    yield "band, checks, snr 1e4", band(1.7, 1e4, outer=checks), 512, {}
    for name, rate in RATES.items():
        yield f"band, `{name}`", band(rate), 512, {"through": name}
    yield "band (6, 32)", scjax.Code.at_rate(common.band(6), 1024, 512, 1.62), 48, {}


def seldom_lost() -> Iterator[Setting]:
    checked = band(1.18, L=64, outer=scjax.ldpc_code(64, 32, 6))
    yield "band", band(1.22, L=64), 32, {}
    yield "band, checks, sweep, 3 retries", checked, 32, {"schedule": "sweep", "retries": 3}


def as_accelerator(task: Task, trials: int, slots: int) -> tuple[dict[str, Any], Any]:
    task = task.on(mock.Mock(platform="gpu"))
    with mock.patch.object(jax.lax, "platform_dependent", lambda *x, cpu, default: default(*x)):
        jax.clear_caches()
        found = jax.jit(lambda task: in_slots(task.run, trials, trials, slots))(task)
    jax.clear_caches()
    return jax.tree.map(np.asarray, found)


def paired(code: scjax.Code, trials: int, options: dict[str, Any]) -> list[Any]:
    rough, exact = (
        Task.checked(code, 1.0, SEED, max_iterations=CAP, skip=skip, **options)
        for skip in (True, False)
    )
    ours = as_accelerator(rough, trials, max(trials // 64, 1))[0]
    theirs = program(exact, jax.devices("cpu")[0], 256)(range(trials))
    a, b = ours["frame_errors"], theirs["frame_errors"]
    times = ours["iterations"][~a & ~b].sum() / max(theirs["iterations"][~a & ~b].sum(), 1)
    return [trials, a.sum(), b.sum(), (a & ~b).sum(), (b & ~a).sum(), f"{times:.3f}"]


def turns(code: scjax.Code, slots: int, options: dict[str, Any], each: int) -> list[Any]:
    out, (needed, paid) = as_accelerator(
        Task.checked(code, 1.0, SEED, **options), slots * each, slots
    )
    spent = out["iterations"].reshape(-1, min(256, slots * each))
    waiting = spent.max(axis=1).mean() / spent.mean()
    return [slots, spent.size, out["frame_errors"].sum(), f"{paid / needed:.2f}", f"{waiting:.1f}"]


def main() -> None:
    run, rows = common.start(__doc__), []

    def show(*cells: Any) -> None:
        rows.append(cells)
        print(*cells, sep=" | ", flush=True)

    some = slice(run.pick(tiny=1, quick=4, paper=None))
    show("Code", "Trials", "Lost", "In floats", "Only in 16 bits", "Only in floats", "Iterations")
    for label, code, most, options in list(near_thresholds())[some]:
        show(label, *paired(code, run.pick(tiny=4, quick=most // 8, paper=most), options))
    totals = np.sum([row[1:6] for row in rows[1:]], axis=0).tolist()
    p = stats.binomtest(totals[3], sum(totals[3:])).pvalue if any(totals[3:]) else 1
    show("all", *totals, f"sign test: p = {p:.2f}")
    show("Code", "Slots", "Trials", "Lost", "Turns paid over those needed", "In batches of 256")
    for label, code, slots, options in seldom_lost() if run.scale != "tiny" else ():
        show(label, *turns(code, slots, options, run.pick(tiny=0, quick=8, paper=WORDS_FOR_A_SLOT)))
    text = "".join(" | ".join(map(str, row)) + "\n" for row in rows)
    (run.data / "accelerator.txt").write_text(text)


if __name__ == "__main__":
    main()
