"""The paper's figure of section error rate against rate: flat, power-allocated and coupled codes.

All three have the same length at each rate, and use the paper's decoder.
"""

import common
import matplotlib.pyplot as plt
from jax import Array

import scjax


def allocation(run: common.Run, rate: float) -> Array:
    """For the paper's code it was tuned by decoding, and for another it is by the scaling law."""
    if not run.own:
        return common.tuned_allocation(rate)
    return scjax.make_code("power:auto", **run.sizes, snr=run.snr, rate=rate).W


def main() -> None:
    run = common.start(__doc__, any_code=True)
    flat, band = scjax.flat_matrix(run.snr), run.band()
    usual = run.pick(
        tiny=(1.2,), quick=(1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2), paper=common.RATES[::-1]
    )
    rates = run.rates(usual, flat, band)
    results = run.paper_curve("flat", (run.code(flat, rate) for rate in rates))
    results += run.paper_curve("power allocation", (run.code(allocation(run, x), x) for x in rates))
    results += run.paper_curve(run.band_name(), (run.code(band, rate) for rate in rates))
    figure, ax = plt.subplots()
    scjax.plot_error_rates(results, ax, x="rate", bars=False)
    ax.set_title(run.title)
    run.save(figure, "ser_vs_rate", run.paper_curve_note)


if __name__ == "__main__":
    main()
