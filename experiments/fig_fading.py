"""Unsourced access under fading: the least Eb/N0 against the users, beside published codes.

100 bits a user. With 50 or 100 antennas there are 3,200 complex channel uses, and missed plus false
is at most 0.05. With 8 or 1 there are 30,000, and at most 0.1 are missed.
"""

from dataclasses import replace
from typing import Any

import common
import matplotlib.pyplot as plt

import scjax
from scjax import access

SEED = 2039  # no search or tuning used it
GOALS = {50: ("list_error", 0.05), 100: ("list_error", 0.05), 8: ("pupe", 0.1), 1: ("pupe", 0.1)}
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
STYLES |= {"polar codes": "C4v-", "ALOHA with polar codes": "C5P-"}


def solved(run: common.Run, antennas: int) -> list[scjax.Solution]:
    """For each of the catalogue's codes with so many antennas, starting from its own Eb/N0."""
    path, (metric, error) = run.data / "fading.csv", GOALS[antennas]
    if not run.plot_only:
        named = map(scjax.load_code, scjax.code_names("fading"))
        codes: list[Any] = [x for x in named if x.code.antennas == antennas]
        tiny = [access.ring_code(4, 32, 300, antennas=antennas, window=8)]
        for code in tiny if run.scale == "tiny" else codes:
            frames = run.pick(tiny=4, quick=2, paper=max(20, 4000 // access.ring_of(code).users))
            run.solve(code, error, SEED, path, metric=metric, trials=frames)
    stored = [replace(r, label="scjax") for r in scjax.read_results(path) if r.antennas == antennas]
    return scjax.solutions(stored, error, metric=metric)


def main() -> None:
    run = common.start(__doc__)
    figure, axes = plt.subplots(2, 2, figsize=(10, 7.6))
    for ax, antennas in zip(axes.flat, [8] if run.scale == "tiny" else GOALS, strict=False):
        scjax.plot_solutions(solved(run, antennas), ax, bounds=antennas > 8)
        for name, curve in RIVALS[antennas].items():
            ax.plot(*curve, STYLES[name], ms=4, lw=1, label=f"{name}, as published")
        setting = "n = 3,200, missed + false = 0.05" if antennas > 8 else "n = 30,000, missed = 0.1"
        ax.set_title(f"{antennas} antenna{'s' * (antennas > 1)}, {setting}")
        ax.grid(alpha=0.25)
        ax.get_legend().remove()
    named = (zip(*ax.get_legend_handles_labels()[::-1], strict=True) for ax in axes.flat)
    entries = {label: handle for pairs in named for label, handle in pairs}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, fontsize="small")
    run.save(figure, "fading", "too few frames to tell the error rate")


if __name__ == "__main__":
    main()
