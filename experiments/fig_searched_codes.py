"""The searched base matrices against the band, power allocation and 5G LDPC codes, by decoding.

It uses the matrices that ``search_base_matrix.py --paper`` stored, one for each length, and the
default decoder: parallel, predicted variance, at most 200 iterations.
"""

import common
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from scipy.stats import binomtest

import scjax

SEED = 1
# (rate, trials, frame errors), measured with Sionna 2.2.0: 5G NR LDPC, 8448 information bits, 50
# iterations of belief propagation, Gray QAM with the APP demapper, snr 15, per real dimension.
LDPC = {
    16: ((1.66, 400, 0), (1.70, 400, 2), (1.72, 400, 22), (1.75, 400, 360)),
    64: ((1.70, 150, 0), (1.75, 150, 18)),
}


def draw_references(ax: Axes) -> None:
    fer = np.geomspace(1e-4, 0.9, 40)
    ax.plot([], [], "v", color="0.3", markerfacecolor="none", label="no errors: upper bound")
    limit = scjax.normal_approximation(common.SNR, n=4700, fer=fer)  # 9216 bits at 1.96 bits a use
    ax.plot(limit, fer, "-.", color="0.3", linewidth=1, label="normal approximation")
    for (qam, points), colour, marker in zip(
        LDPC.items(), ("#CC79A7", "#E69F00"), "Pp", strict=True
    ):
        label = f"5G LDPC, {qam}-QAM (Sionna)"
        for rate, trials, errors in points:
            low, high = binomtest(errors, trials).proportion_ci()
            if errors == 0:
                ax.plot(rate, high, "v", color=colour, markerfacecolor="none")
                continue
            bars = [[errors / trials - low], [high - errors / trials]]
            ax.errorbar(
                rate, errors / trials, bars, fmt=marker, color=colour, capsize=2, label=label
            )
            label = ""


def main() -> None:
    run = common.start(__doc__)
    trials, errors = run.pick(tiny=(8, 4), quick=(48, 12), paper=(2000, 50))
    lengths = run.pick(tiny=common.LENGTHS[:1], quick=common.LENGTHS[::2], paper=common.LENGTHS)
    families = {
        "searched": common.searched,
        "power allocation": lambda n: common.tuned_allocation(common.BITS / n),
        "band (6, 32)": lambda n: common.band(6),
    }
    results = []
    for label, family in families.items():
        codes = (run.code(family(n), common.BITS / n) for n in lengths)
        results += run.curve(
            "searched_codes.csv", label, codes, trials, seed=SEED, frame_errors=errors
        )
    figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.8))
    scjax.plot_error_rates(results, left, x="rate", y="ser").set_title(run.title)
    scjax.plot_error_rates(results, right, x="rate", y="fer").set_title(run.title)
    limits = right.get_ylim()
    draw_references(right)
    right.set_ylim(limits)
    for ax in (left, right):
        ax.legend().remove()
    handles, labels = right.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))  # each label once
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=4)
    run.save(figure, "searched_codes", f"{trials} trials a point, or until {errors} frame errors")


if __name__ == "__main__":
    main()
