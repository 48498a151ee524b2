"""Each channel's capacity, the thresholds of a flat and a coupled code, and decodes beside them."""

import common
import matplotlib.pyplot as plt
import numpy as np

import scjax

SEED, M, BAND = 4, 128, (4, 32)
BASES = {
    "flat": scjax.flat_matrix(common.SNR),
    f"band {BAND}": scjax.band_matrix(*BAND, common.SNR),
}
SHARES = {
    "flat": (0.93, 1.0, 1.07),
    f"band {BAND}": (0.85, 0.9, 0.95, 1.0, 1.05),
}  # of the threshold


def main() -> None:
    run = common.start(__doc__)
    L, trials = run.pick(tiny=(64, 2), quick=(2048, 4), paper=(2048, 24))
    channels = common.CHANNELS[: run.pick(tiny=2, quick=None, paper=None)]
    figure, axes = plt.subplots(3, 3, figsize=(9, 7), sharey=True)
    for ax, through in zip(axes.flat, channels, strict=False):
        limit = float(scjax.capacity(common.SNR, through=through))
        for (label, W), colour, marker in zip(
            BASES.items(), scjax.plots.COLOURS, "os", strict=False
        ):
            threshold = float(scjax.threshold(W, M, 1.0, through=through))
            rates = [round(share * threshold, 3) for share in SHARES[label][:: 1 if L > 64 else 9]]
            codes = [scjax.Code.at_rate(W, L, M, rate) for rate in rates]
            options = {"through": through, "schedule": "parallel" if label == "flat" else "sweep"}
            found = run.curve("channels.csv", label, codes, trials, seed=SEED, **options)
            rate, ser = np.array([(r.rate, r.ser) for r in found]).T
            bars = abs(np.array([r.ser_interval for r in found]).T - ser) * (ser > 0)
            ax.errorbar(
                rate, ser, bars, color=colour, marker=marker, ms=4, lw=1, label=f"{label}, decoded"
            )
            ax.axvline(threshold, color=colour, linestyle=":", label=f"{label}, threshold")
        ax.axvline(limit, color="0.3", linestyle="--", linewidth=1, label="capacity")
        ax.set(title=through, ylim=(-0.03, 0.85))
        ax.grid(alpha=0.25)
    for ax in axes[-1]:
        ax.set_xlabel("Rate (bits per channel use)")
    axes[1, 0].set_ylabel("Section error rate")
    handles = axes[0, 0].get_legend_handles_labels()
    title = f"$L$ = {L}, $M$ = {M}, snr = {common.SNR:g}"
    figure.legend(*handles, loc="outside upper center", ncols=5, fontsize="small", title=title)
    run.save(figure, "channels", f"{trials} trials a point")


if __name__ == "__main__":
    main()
