"""Fit the model of stalls to where real decodes stall, and test it on other settings.

Every code has 8 parity checks and no retries. The fit prints the constants of ``stalls.Luck``. The
figure shows what the package's own constants predict.
"""

import csv
from pathlib import Path
from typing import Any

import common
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

import scjax
from scjax._support.interrupts import Request
from scjax.codec import Options
from scjax.optimisation import stalls
from scjax.results.intervals import binomial_interval
from scjax.simulation.runner import Runner, join
from scjax.simulation.trials import Task

SEED, CHECKS = 3, 8
# The base, L, M, n, snr and trials.
FITTED = [
    ("W_n5120", 1024, 512, 4950, 15, 300),
    ("W_n5120", 1024, 512, 5050, 15, 500),
    ("W_n5120", 1024, 512, 5150, 15, 1000),
    ("W_n5297", 1024, 512, 5100, 15, 400),
    ("W_n5550", 1024, 512, 5150, 15, 300),
    ("W_n5772", 1024, 512, 5300, 15, 300),
    ("band:3,16", 1024, 512, 5650, 15, 300),
    ("band:6,32", 1024, 512, 5700, 15, 300),
    ("W_n5120", 512, 512, 2650, 15, 1000),
]
HELD_OUT = [
    ("W_n5236", 1024, 512, 5100, 15, 400),
    ("W_n5421", 1024, 512, 5250, 15, 400),
    ("band:4,32", 1024, 512, 5750, 15, 300),
    ("W_n5120", 2048, 64, 7100, 15, 400),
    ("band:3,16", 512, 256, 3400, 7, 600),
    ("W_n5358", 1024, 128, 3400, 31, 600),
]


def build(base: str, L: int, M: int, n: int, snr: float) -> scjax.Code:
    if base.startswith("band:"):
        omega, Lambda = map(int, base.removeprefix("band:").split(","))
        W = scjax.band_matrix(omega, Lambda, snr)
    else:
        W = scjax.scale_to_power(scjax.load_matrix(common.DATA / f"{base}.txt"), power=snr)
    return scjax.Code(W, L, M, n, outer=scjax.parity_code(L, M, CHECKS))


def measure(path: Path, setting: tuple[Any, ...], plot_only: bool) -> list[int]:
    """The frames lost early and late, from the file or by decoding."""
    key = list(map(str, setting))
    rows = list(csv.reader(path.read_text().splitlines())) if path.exists() else []
    if stored := [row for row in rows if row[:-2] == key]:
        return list(map(int, stored[0][-2:]))
    if plot_only:
        raise SystemExit(f"{path} lacks {setting}")
    code, trials = build(*setting[:-1]), setting[-1]
    options = Options().checked(code)
    task = Task(code, jnp.float32(1), jnp.uint32(SEED), options, "hadamard", fixed_design=False)
    runner = Runner(task, None, trials)
    wrong = np.asarray(join(runner.run(range(trials), np.inf, Request())).errors.sections)
    early = int(np.sum(wrong > stalls.EARLY * code.L))
    counts = [early, int(np.sum(wrong > 0)) - early]
    header = ["base", "L", "M", "n", "snr", "trials", "early", "late"]
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([*(rows or [header]), key + counts])
    return counts


def fit(codes: list[scjax.Code], trials: np.ndarray, lost: np.ndarray, effort: int) -> np.ndarray:
    """Least squares in the roots of the counts, whose errors are of equal size."""

    def misfit(constants: np.ndarray) -> np.ndarray:
        luck = stalls.Luck(*constants.astype(np.float32))
        shares = [
            stalls.predicted_losses(code, 1.0, luck, stalls.ITERATIONS, 100 * effort)
            for code in codes
        ]
        return 2 * (np.sqrt(np.array(shares) * trials[:, None] + 0.4) - np.sqrt(lost + 0.4)).ravel()

    start, steps = np.array([0.8, 0.5, 1.0, 0.5, 0.01, 0.02]), np.array([0.1] * 4 + [0.004] * 2)

    def slopes(constants: np.ndarray) -> np.ndarray:
        here = misfit(constants)
        return np.column_stack([(misfit(constants + d) - here) / d.sum() for d in np.diag(steps)])

    bounds = [0, 0, 0, 0, -0.1, -0.1], [3, 3, 3, 3, 0.3, 0.3]
    found = least_squares(misfit, start, slopes, bounds, x_scale=steps, max_nfev=effort)
    print(f"chi squared {2 * found.cost:.1f} on {lost.size} counts")
    return np.asarray(found.x)


def main() -> None:
    run = common.start(__doc__)
    figure, ax = plt.subplots(figsize=(5.2, 4.8))
    print("| Base | L | M | n | snr | Trials | Early: model, real | Late: model, real |")
    for label, group, marker in (("fitted", FITTED, "o"), ("not fitted", HELD_OUT, "s")):
        if run.scale != "paper":
            tiny = [("band:2,4", 32, 16, 100, 15, 20)]
            group = tiny if run.scale == "tiny" else [(*s[:-1], s[-1] // 10) for s in group]
        lost = np.array([measure(run.data / "stalls.csv", s, run.plot_only) for s in group])
        codes, trials = [build(*s[:-1]) for s in group], np.array([s[-1] for s in group])
        if label == "fitted" and not run.plot_only:
            constants = fit(codes, trials, lost, run.pick(tiny=1, quick=5, paper=15))
            print(stalls.Luck(*constants.round(3).tolist()))
        frames = run.pick(tiny=64, quick=1024, paper=4096)
        model = np.array(
            [
                stalls.predicted_losses(c, 1.0, stalls.Luck(), stalls.ITERATIONS, frames)
                for c in codes
            ]
        )
        for setting, shares, counts in zip(group, model, lost, strict=True):
            pairs = (f"{p * setting[-1]:.1f}, {k}" for p, k in zip(shares, counts, strict=True))
            print(f"| {' | '.join(map(str, (*setting, *pairs)))} |")
        fer = lost.sum(axis=1) / trials
        ends = np.array(list(map(binomial_interval, lost.sum(axis=1), trials))).T
        ax.errorbar(model.sum(axis=1), fer, abs(ends - fer), fmt=marker, capsize=2, label=label)
    ax.axline((0.01, 0.01), (1, 1), color="0.5", linewidth=1)
    ax.set(xscale="log", yscale="log", xlabel="Predicted FER", ylabel="Measured FER")
    ax.set_title("The model of stalls, with 8 parity checks")
    ax.grid(alpha=0.25)
    ax.legend()
    run.save(figure, "stall_model", "a tenth of the trials")


if __name__ == "__main__":
    main()
