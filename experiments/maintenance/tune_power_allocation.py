"""Tune the design rate R_PA of the power allocation at each rate, on a seed that no figure uses.

With too low a ratio R_PA/R some frames stall, and lose half their sections; with too high a one the
weakest blocks make errors. The ratio is raised in steps until the score stops falling. A stall is
too rare to be seen at the best ratio yet can dominate its SER, so the score is the measured SER
plus a hundredth of that of the ratio one step lower. Where no error is seen at all, the ratio goes
on up while state evolution predicts none either.
"""

import math
import sys
from pathlib import Path

import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 1000
NEGLIGIBLE = 1e-4  # wrong sections in a frame: one in 10^4 trials
RATIOS = (0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15)


def measure(run: common.Run, rate: float, ratio: float) -> float:
    """The SER with the paper's decoder. A ratio that stalls often gets few trials."""
    code = run.code(common.allocation(ratio * rate), rate)
    for trials in run.pick(tiny=(4,), quick=(6, 24), paper=(6, 30, 300)):
        result = scjax.simulate(
            code,
            1.0,
            trials,
            SEED,
            variance="measured",
            polish=False,
            out=run.data / "tune_power_allocation.csv",
            label=f"ratio {ratio:g}",
            progress=False,
        )
        if result.section_errors > 2 * code.L:
            break
    return result.ser


def floor(run: common.Run, rate: float, ratio: float) -> float:
    """The wrong sections in a frame that state evolution predicts."""
    code = run.code(common.allocation(ratio * rate), rate)
    return code.L * float(scjax.state_evolution(code.W, rate, code.M, 1.0, 100).ser[-1])


def best_ratio(run: common.Run, rate: float) -> float:
    best, best_score, below = RATIOS[0], math.inf, 1.0
    for ratio in RATIOS:
        ser = measure(run, rate, ratio)
        score, below = ser + below / 100, ser
        if score < best_score:
            best, best_score = ratio, score
        elif best_score < 0.1:
            break
        if score == 0:  # nothing to measure from here on: take all the margin that costs nothing
            best = max(r for r in RATIOS if r == ratio or floor(run, rate, r) < NEGLIGIBLE)
            break
    print(f"rate {rate}: ratio {best}, score {best_score:.2g}", flush=True)
    return best


def main() -> None:
    run = common.start(__doc__)
    rates = run.pick(tiny=(1.0,), quick=(1.3, 1.5, 1.7), paper=common.RATES)
    path = run.data / "power_allocation_ratios.txt"
    if not run.plot_only:
        table = [(rate, best_ratio(run, rate)) for rate in rates]
        np.savetxt(path, table, fmt="%g", header="rate in bits, and the best R_PA/R")
    print(path.read_text(), path, sep="")


if __name__ == "__main__":
    main()
