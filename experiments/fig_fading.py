"""Unsourced access under fading: the least Eb/N0 against the users, beside published codes.

100 bits a user. With 50 or 100 antennas there are 3,200 complex channel uses, and missed plus false
is at most 0.05. With 8 or 1 there are 30,000, and at most 0.1 are missed.
"""

from typing import Any

import common
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from scipy import optimize, stats

import scjax
from scjax import access

SEED, BITS = 2039, 100  # no search or tuning used this seed
POINTS = {  # users and antennas: Eb/N0 in dB
    (500, 50): -12.9,
    (100, 50): -13.5,
    (300, 50): -13.2,
    (800, 50): -12.5,
    (1000, 50): -12.0,
    (500, 100): -15.4,
    (600, 1): 10.5,
    (500, 8): -6.1,
    (1500, 50): -9.8,
}
# Other people's plot data: the users, and Eb/N0 in dB. Those for 50 and 100 antennas are from
# EngProjects/mMTC, and the others from and-kirill/t_error_coded_cs.
_HUNDREDS, _FEW = range(100, 900, 100), (100, 300, 500, 600, 1000)
RIVALS: dict[int, dict[str, Any]] = {
    50: {
        "FASURA": (_HUNDREDS, [-12.3, -12.0, -11.65, -11.3, -10.9, -10.2, -9.5, -8.5]),
        "Ahmadi and Duman": (_HUNDREDS, [-11.35, -11.05, -10.8, -10.25, -9.8, -8.9, -7.85, -6.0]),
        "Fengler et al.": (_HUNDREDS[:6], [-11.97, -11.15, -10.26, -9.12, -7.85, -6.07]),
    },
    100: {
        "FASURA": (_HUNDREDS, [-14.4, -14.2, -14.0, -13.8, -13.6, -13.2, -12.9, -12.4]),
        "Fengler et al.": (
            _HUNDREDS,
            [-14.58, -14.13, -13.69, -13.18, -12.67, -12.04, -11.34, -10.58],
        ),
    },
    8: {
        "polar codes": (_FEW, [-5.5, -5.35, -5.09, -4.92, -3.92]),
        "converse": (_FEW, [-8.69, -8.77, -8.8, -8.82, -8.85]),
    },
    1: {
        "ALOHA with polar codes": (_FEW[:4], [9.75, 10.2, 12.17, 15.85]),
        "converse": (_FEW[:4], [7.49, 7.44, 7.38, 7.37]),
    },
}
STYLES = {"FASURA": "C1s-", "Ahmadi and Duman": "C3^-", "Fengler et al.": "C2D-", "converse": "k-"}


def measured(run: common.Run) -> list[scjax.Result]:
    path = run.data / "fading.csv"
    for (users, antennas), level in () if run.plot_only else POINTS.items():
        name, code = f"fading-{users}x{antennas}", None
        if run.scale == "tiny":
            code, level = access.ring_code(4, 32, 300, antennas=8, window=8), 5.0
        frames = run.pick(tiny=2, quick=2, paper=100)
        kept: Any = {"ebn0_db": level, "out": path, "label": name}
        common.TABLE.show(
            scjax.simulate(code or access.load_code(name), None, frames, SEED, **kept)
        )
        if code:
            break
    return sorted(scjax.read_results(path), key=lambda r: r.users)


def one_user_db(antennas: int, error: float) -> float:
    """A random code without end, and the likeliest codeword. Each is heard with a gamma law."""
    gains = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, antennas)

    def excess(db: float) -> float:
        rivals = 2.0**BITS * stats.gamma.sf((1 + BITS * 10 ** (db / 10)) * gains, antennas)
        return float(np.mean(-np.expm1(-rivals))) - error

    return optimize.brentq(excess, -30, 30)


def draw(ax: Axes, antennas: int, results: list[scjax.Result]) -> None:
    many = antennas > 8
    for name, curve in RIVALS[antennas].items():
        ax.plot(*curve, STYLES.get(name, "C4v-"), ms=4, lw=1, label=f"{name}, as published")
    if many:
        label = "one user alone, with a random code\n(a reference, and no bound)"
        ax.axhline(one_user_db(antennas, 0.05), color="0.3", ls=":", lw=1, label=label)
    for r in results:
        error = r.pupe + many * r.false_share / r.trials
        ax.annotate(
            f"{error:.3f}",
            (r.users, r.ebn0_db),
            (0, -11),
            textcoords="offset points",
            ha="center",
            size=7,
        )
    places = [r.users for r in results], [r.ebn0_db for r in results]
    ax.plot(*places, "C0o--", lw=1, label="scjax, with the error that was measured")
    setting = "n = 3,200, missed + false ≤ 0.05" if many else "n = 30,000, missed ≤ 0.1"
    ax.set(xlabel="Active users", ylabel="$E_b/N_0$ (dB)")
    ax.set_title(f"{antennas} antenna{'s' * (antennas > 1)}, {setting}")
    ax.margins(y=0.08)
    ax.grid(alpha=0.25)
    ax.legend(fontsize="x-small", loc="upper left" if antennas != 50 else "upper right")


def main() -> None:
    run = common.start(__doc__)
    results = measured(run)
    figure, axes = plt.subplots(2, 2, figsize=(10, 7.6))
    for ax, antennas in zip(axes.flat, RIVALS, strict=True):
        draw(ax, antennas, [r for r in results if r.antennas == antennas])
    run.save(figure, "fading", "too few frames to tell the error rate")


if __name__ == "__main__":
    main()
