"""Thresholds of the (ω, 32) band against ω: asymptotic, at M = 512, and from Proposition 1."""

import math

import common
import matplotlib.pyplot as plt
import numpy as np

import scjax


def thresholds(omega: int) -> list[float]:
    W, bounds = common.band(omega), scjax.band_bounds(omega, 32, rate=1.0, snr=common.SNR)
    finite, asymptotic = scjax.threshold(W, 512, 1.0), scjax.threshold(W, math.inf, 1.0)
    return [omega, *map(float, (finite, asymptotic, bounds.guaranteed_rate, bounds.rate_limit))]


def main() -> None:
    run = common.start(__doc__)
    path = run.data / "thresholds.txt"
    if not run.plot_only:
        table = [thresholds(omega) for omega in range(1, run.pick(tiny=2, quick=17, paper=17))]
        header = "omega; in bits: M = 512, asymptotic, Proposition 1's guarantee, its rate limit"
        np.savetxt(path, table, fmt="%.5g", header=header)
    omega, finite, asymptotic, guaranteed, limit = np.loadtxt(path, ndmin=2).T
    figure, ax = plt.subplots()
    ax.axhline(
        float(scjax.capacity(common.SNR)),
        color="0.3",
        linestyle="--",
        linewidth=1,
        label="capacity",
    )
    ax.plot(omega, finite, "o-", markersize=4.5, label="state evolution, $M$ = 512")
    ax.plot(omega, asymptotic, "s-", markersize=4.5, label=r"state evolution, $M \to \infty$")
    ax.plot(omega, guaranteed, "D-", markersize=4, label="Proposition 1: proved to decode")
    ax.plot(omega, limit, "-.", label="Proposition 1: rate limit")
    ax.set(
        xlabel=r"Coupling width $\omega$",
        ylabel="Threshold (bits per channel use)",
        title=rf"$\Lambda$ = 32, snr = {common.SNR:g}",
    )
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", loc="lower right")
    run.save(figure, "thresholds")


if __name__ == "__main__":
    main()
