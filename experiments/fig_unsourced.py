"""Unsourced access: the least Eb/N0 against the number of users, beside published codes and bounds.

100 bits a user, 30,000 real channel uses, and a per-user error of at most 0.05.
"""

import common
import matplotlib.pyplot as plt

import scjax
from scjax import access

SEED, ERROR = 2029, 0.05  # no search used this seed
USERS = 50, 100, 150, 200, 250, 300
# Read from other people's figures and plot data, at those users. None was run for this.
RIVALS = {
    "CCS-AMP (Amalladinne et al.; 128 bits in 38,400 uses)": [2.15, 2.47, 3.25, 3.8, 4.4, 5.1],
    "sparse IDMA (Pradhan et al.)": [2.1, 2.41, 2.81, 3.4, 4.36, 5.35],
    "ODMA with polar codes (Ozates, Kazemi and Duman)": [0.25, 0.4, 0.98, 1.77, 2.7, 3.65],
}


def main() -> None:
    run = common.start(__doc__)
    path, frames = run.data / "unsourced.csv", run.pick(tiny=40, quick=8, paper=400)
    if run.plot_only:
        found = scjax.solutions(scjax.read_results(path), ERROR)
    else:
        tiny = [access.ring_code(2, 16, 400, window=12)]
        codes = tiny if run.scale == "tiny" else [scjax.load_code(f"ring-{k}") for k in USERS]
        found = [run.solve(code, ERROR, SEED, path, trials=frames, label="ring") for code in codes]
    figure, ax = plt.subplots(figsize=(6.4, 5.4))
    scjax.plot_solutions(found, ax)
    for (name, values), style in zip(RIVALS.items(), ("C1s-", "C3^-", "C2D-"), strict=True):
        ax.plot(USERS, values, style, ms=4, lw=1, label=f"{name}, as published")
    ax.set_title("100 bits in 30,000 real uses, at a per-user error of 0.05")
    ax.grid(alpha=0.25)
    ax.legend().remove()
    handles, labels = ax.get_legend_handles_labels()
    labels[labels.index("ring")] = "scjax's ring code, measured, with 95% intervals"
    figure.legend(handles, labels, fontsize="small", loc="outside lower center", frameon=False)
    run.save(figure, "unsourced", "too few frames to tell the error rate")


if __name__ == "__main__":
    main()
