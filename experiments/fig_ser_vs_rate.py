"""The paper's figure of section error rate against rate: flat, power-allocated and coupled codes.

All three have the same length at each rate, and use the paper's decoder.
"""

import common
import matplotlib.pyplot as plt

import scjax

RATES = common.RATES[::-1]
FAMILIES = {
    "flat": lambda rate: scjax.flat_matrix(common.SNR),
    "power allocation": common.tuned_allocation,
    "band (6, 32)": lambda rate: common.band(6),
}


def main() -> None:
    run = common.start(__doc__)
    rates = run.pick(tiny=(1.2,), quick=(1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2), paper=RATES)
    results = []
    for label, family in FAMILIES.items():
        results += run.paper_curve(label, (run.code(family(rate), rate) for rate in rates))
    figure, ax = plt.subplots()
    scjax.plot_error_rates(results, ax, x="rate", bars=False)
    ax.set_title(run.title)
    run.save(figure, "ser_vs_rate", run.paper_curve_note)


if __name__ == "__main__":
    main()
