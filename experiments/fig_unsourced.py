"""Unsourced access: the least Eb/N0 against the number of users, beside published codes and bounds.

100 bits a user, 30,000 real channel uses, and a per-user error of at most 0.05.
"""

from typing import Any

import common
import matplotlib.pyplot as plt
import numpy as np

import scjax
from scjax import access
from scjax.plots import position

SEED, ERROR = 2029, 0.05  # no search used this seed
POINTS = {50: 0.1, 100: 0.22, 150: 0.5, 200: 1.1, 250: 1.65, 300: 2.35}  # users: Eb/N0 in dB
# Read from other people's figures and plot data, at the users of POINTS. None was run for this.
RIVALS = {
    "CCS-AMP (Amalladinne et al.; 128 bits in 38,400 uses)": [2.15, 2.47, 3.25, 3.8, 4.4, 5.1],
    "sparse IDMA (Pradhan et al.)": [2.1, 2.41, 2.81, 3.4, 4.36, 5.35],
    "ODMA with polar codes (Ozates, Kazemi and Duman)": [0.25, 0.4, 0.98, 1.77, 2.7, 3.65],
}


def measured(run: common.Run) -> list[scjax.Result]:
    path = run.data / "unsourced.csv"
    sizes = run.pick(tiny=(16, 400), quick=(100, 30000), paper=(100, 30000))
    points = run.pick(tiny={2: 4.0}, quick=POINTS, paper=POINTS)
    for users in () if run.plot_only else points:
        code = access.ring_code(users, *sizes, window=run.pick(tiny=12, quick=None, paper=None))
        frames, noise_var = run.pick(tiny=2, quick=4, paper=400), code.noise_var(points[users])
        kept: Any = {"out": path, "label": "ring", "unit": "ebn0_db"}
        common.TABLE.show(scjax.simulate(code, noise_var, frames, SEED, **kept))
    fullest = {
        (r.users, round(position(r, "ebn0"), 3)): r
        for r in sorted(scjax.read_results(path), key=lambda r: r.trials)
    }
    return [fullest[point] for point in points.items()]


def bounds(run: common.Run) -> np.ndarray:
    path = run.data / "unsourced_bounds.txt"
    if not run.plot_only:
        rows = [
            (
                users,
                access.unsourced_achievable_ebn0_db(users, 100, 30000),
                access.unsourced_achievable_ebn0_db(users, 100, 30000, on_average=True),
                access.unsourced_converse_ebn0_db(users, 100, 30000),
            )
            for users in range(50, 301, run.pick(tiny=300, quick=50, paper=10))
        ]
        header = "users; Eb/N0 in dB: achievable, the same with the energy on average, converse"
        np.savetxt(path, rows, fmt="%.4g", header=header)
    return np.loadtxt(path, ndmin=2).T


def main() -> None:
    run = common.start(__doc__)
    results, (users, *limits) = measured(run), bounds(run)
    figure, ax = plt.subplots(figsize=(6.4, 5.4))
    for (name, values), marker, colour in zip(
        RIVALS.items(), "s^D", ("C1", "C3", "C2"), strict=True
    ):
        ax.plot(
            list(POINTS),
            values,
            marker=marker,
            ms=4,
            lw=1,
            color=colour,
            label=f"{name}, as published",
        )
    places = np.array([(r.users, position(r, "ebn0")) for r in results])
    shown = np.array([r.pupe_interval[1] <= ERROR for r in results])
    ax.plot(*places.T, color="C0", lw=1, ls="--")
    for chosen, fill, name in (
        (shown, "C0", "scjax's ring code, measured: the 95% interval lies below 0.05"),
        (~shown, "white", "the same, where the interval reaches above 0.05"),
    ):
        if chosen.any():
            ax.plot(*places[chosen].T, "o", color="C0", mfc=fill, zorder=3, label=name)
    names = "achievability bound (Polyanskiy)", "the same, with the energy on average", "converse"
    for values, name, style in zip(limits, names, ("--", ":", "-"), strict=True):
        ax.plot(users, values, style, color="0.3", lw=1, label=name)
    ax.set(xlabel="Active users", ylabel="$E_b/N_0$ (dB)")
    ax.set_title("100 bits in 30,000 real uses, at a per-user error of 0.05 or less")
    ax.grid(alpha=0.25)
    figure.legend(fontsize="small", loc="outside lower center", frameon=False)
    run.save(figure, "unsourced", "too few frames to tell the error rate")


if __name__ == "__main__":
    main()
