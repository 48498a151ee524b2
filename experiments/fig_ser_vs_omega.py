"""The paper's figure of section error rate against rate for coupling widths ω = 2, 4, 6 and 8."""

import common
import matplotlib.pyplot as plt

import scjax

RATES = (1.8, 1.75, 1.7, 1.65, 1.6, 1.5)


def main() -> None:
    run = common.start(__doc__, any_code=True)
    usual = run.pick(tiny=(1.2,), quick=(1.8, 1.7, 1.6, 1.5), paper=RATES)
    rates, results = run.rates(usual, *map(run.band, run.widths)), []
    for omega in run.widths:
        codes = (run.code(run.band(omega), rate) for rate in rates)
        results += run.paper_curve(run.band_name(omega), codes)
    figure, ax = plt.subplots()
    scjax.plot_error_rates(results, ax, x="rate", capacity=False, bars=False)
    ax.set_title(run.title)
    run.save(figure, "ser_vs_omega", run.paper_curve_note)


if __name__ == "__main__":
    main()
