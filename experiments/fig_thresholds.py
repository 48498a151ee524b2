"""Thresholds of the (ω, 32) band against ω: asymptotic, at M = 512, and from Proposition 1."""

import math

import common
import matplotlib.pyplot as plt
import numpy as np

import scjax


def thresholds(run: common.Run, omega: int) -> list[float]:
    W, bounds = run.band(omega), scjax.band_bounds(omega, run.shape[1], rate=1.0, snr=run.snr)
    finite, asymptotic = scjax.threshold(W, run.sizes["M"], 1.0), scjax.threshold(W, math.inf, 1.0)
    return [omega, *map(float, (finite, asymptotic, bounds.guaranteed_rate, bounds.rate_limit))]


def main() -> None:
    run = common.start(__doc__, any_code=True)
    path, M, Lambda = run.data / "thresholds.txt", run.sizes["M"], run.shape[1]
    if not run.plot_only:
        table = [
            thresholds(run, omega + 1)
            for omega in range(1 if run.scale == "tiny" else (Lambda + 1) // 2)
        ]
        header = f"omega; in bits: M = {M}, asymptotic, Proposition 1's guarantee, its rate limit"
        np.savetxt(path, table, fmt="%.5g", header=header)
    omega, finite, asymptotic, guaranteed, limit = np.loadtxt(path, ndmin=2).T
    figure, ax = plt.subplots()
    ax.axhline(
        float(scjax.capacity(run.snr)),
        color="0.3",
        linestyle="--",
        linewidth=1,
        label="capacity",
    )
    ax.plot(omega, finite, "o-", markersize=4.5, label=f"state evolution, $M$ = {M}")
    ax.plot(omega, asymptotic, "s-", markersize=4.5, label=r"state evolution, $M \to \infty$")
    ax.plot(omega, guaranteed, "D-", markersize=4, label="Proposition 1: proved to decode")
    ax.plot(omega, limit, "-.", label="Proposition 1: rate limit")
    ax.set(
        xlabel=r"Coupling width $\omega$",
        ylabel="Threshold (bits per channel use)",
        title=rf"$\Lambda$ = {Lambda}, snr = {run.snr:g}",
    )
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", loc="lower right")
    run.save(figure, "thresholds")


if __name__ == "__main__":
    main()
