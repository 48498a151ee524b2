"""The paper's figure of section error rate against rate: flat, power-allocated and coupled codes.

All three have the same length at each rate, and use the paper's decoder.
"""

import math
from contextlib import suppress

import common
import matplotlib.pyplot as plt
from jax import Array

import scjax


def allocation(run: common.Run, rate: float) -> Array:
    """For the paper's code it was tuned. For another, a few trials on another seed choose it."""
    if not run.own:
        return common.tuned_allocation(rate)
    blocks, found = math.gcd(run.sizes["L"], 32), []
    for ratio in (0, 0.8, 0.9, 1, 1.1):  # of the rate that it is designed for; 0 is flat
        with suppress(ValueError):  # there is too little power for that
            W = scjax.iterative_allocation(blocks, run.snr, design_rate=ratio * rate, noise_var=1.0)
            trials = run.pick(tiny=2, quick=32, paper=200)
            tried = scjax.simulate(run.code(W, rate), 1.0, trials, 1, polish=False, progress=False)
            found.append((tried.ser, ratio, W))
    return min(found)[2]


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
