"""Do iterations in 16 bits lose frames? The same trials with them and without.

For every family and channel it prints the frames that each lost, those that only one lost, and
the iterations. Rare errors are estimated, on the same seeds.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np
from scipy import stats

import scjax
from scjax._support import tracing
from scjax.codec import skipping
from scjax.simulation import Task, program

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 6
RARE = (64, 314, 30.0), (32, 400, 5.9)  # L, n and snr of a waterfall and a floor near 1e-6
RATES = {  # of band (4, 16), at which it loses a good share of its frames
    "rayleigh": 1.36,
    "erasure:0.2": 1.27,
    "impulse:0.05,100": 1.38,
    "adc:3": 1.36,
    "clip:1.5": 1.5,
    "bsc:0.1": 0.345,
    "bec:0.2": 0.54,
    "z:0.2": 0.41,
}


def both(measure: Callable[[], Any]) -> list[Any]:
    """As it is, and in floats alone."""
    found = []
    for rule in (skipping.rough, lambda *_: np.False_):
        for cache in tracing.caches:
            cache.cache_clear()
        with mock.patch.object(skipping, "rough", rule):
            found.append(measure())
    return found


def settings() -> list[tuple[str, scjax.Code, int, dict[str, Any]]]:
    """A label, a code, its trials at full scale, and options."""

    def code(W: Any, rate: float, L: int = 512, M: int = 64, **family: Any) -> scjax.Code:
        return scjax.Code.at_rate(W, L, M, rate, **family)

    def named(name: str, snr: float, trials: int) -> Any:
        own = scjax.load_code(name)
        lower = own.code.with_values(scjax.scale_to_power(own.code.W, power=snr))
        return f"`{name}` at snr {snr:g}", lower, trials, own.options | {"retries": 0}

    band, flat = scjax.band_matrix(4, 16, 15.0), scjax.flat_matrix(15.0)
    return [
        ("flat", code(flat, 1.48), 4000, {"schedule": "parallel"}),
        ("band (6, 32)", code(common.band(6), 1.62, 1024, 512), 1000, {}),
        ("allocation", code(common.allocation(1.6), 1.55, M=256), 3000, {}),
        ("band, snr 200", code(scjax.band_matrix(4, 16, 200.0), 2.3), 2000, {}),
        ("band, measured variance", code(band, 1.55), 2000, {"variance": "measured"}),
        ("band, BPSK", code(band, 1.57, K=2), 2000, {}),
        ("band, 4-PSK", code(band, 3.15, K=4, channel="complex"), 1500, {}),
        named("snr15", 14.3, 500),
        named("awgn-21k", 14.75, 60),
        named("low-snr", 2.55, 400),
        *((f"band, `{x}`", code(band, rate), 1000, {"through": x}) for x, rate in RATES.items()),
    ]


def paired(code: scjax.Code, trials: int, options: dict[str, Any]) -> list[Any]:
    options = {"schedule": "sweep"} | options
    task = Task.checked(code, 1.0, SEED, **options)
    outcomes = both(lambda: program(task, jax.devices()[0], 256)(range(trials)))
    narrow, exact = (out["frame_errors"] for out in outcomes)
    ours, theirs = (out["iterations"][~narrow & ~exact].sum() for out in outcomes)
    alone = (narrow & ~exact).sum(), (exact & ~narrow).sum()
    return [trials, narrow.sum(), exact.sum(), *alone, f"{ours / max(theirs, 1):.3f}"]


def main() -> None:
    run = common.start(__doc__)
    rows = []

    def show(*cells: Any) -> None:
        rows.append(cells)
        print(*cells, sep=" | ", flush=True)

    show("Code", "Trials", "Lost", "In floats", "Only in 16 bits", "Only in floats", "Iterations")
    for label, code, most, options in settings()[: run.pick(tiny=1, quick=None, paper=None)]:
        show(label, *paired(code, run.pick(tiny=4, quick=most // 20, paper=most), options))
    totals = np.sum([row[1:6] for row in rows[1:]], axis=0).tolist()
    p = stats.binomtest(totals[3], sum(totals[3:])).pvalue if any(totals[3:]) else 1
    show("all", *totals, f"sign test: p = {p:.2f}")
    for L, n, snr in RARE if run.scale == "paper" else ():
        rare = scjax.Code(scjax.flat_matrix(snr), L, 32, n)
        kept: dict[str, Any] = {"precision": 2.5, "schedule": "sweep", "max_iterations": 50}
        show(*both(partial(scjax.estimate, rare, 1.0, SEED, **kept)))
    (run.data / "rounding.txt").write_text("".join(" | ".join(map(str, r)) + "\n" for r in rows))


if __name__ == "__main__":
    main()
