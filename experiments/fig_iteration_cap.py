"""How the order of the coupling widths at 1.6 bits depends on the cap on iterations."""

import common
import matplotlib.pyplot as plt
import numpy as np

import scjax

RATE = 1.6


def main() -> None:
    run = common.start(__doc__, any_code=True)
    (figure, ax), rate = plt.subplots(), run.suited(RATE)
    caps = run.pick(tiny=(5, 10), quick=(50, 100, 200, 400), paper=(50, 100, 200, 400))
    for omega, marker in zip(run.widths, "osD^", strict=False):
        label, code = run.band_name(omega), run.code(run.band(omega), rate)
        results = [
            result for cap in caps for result in run.paper_curve(label, [code], max_iterations=cap)
        ]
        ser = np.array([result.ser for result in results])
        bars = abs(np.array([result.ser_interval for result in results]).T - ser)
        ax.errorbar(
            caps, ser, bars, marker=marker, markersize=4.5, linewidth=1.2, capsize=2, label=label
        )
    ax.set(xscale="log", yscale="log", xlabel="Cap on iterations", ylabel="Section error rate")
    ax.set_xticks(caps, map(str, caps))
    ax.set_xticks([], minor=True)
    ax.set_title(f"{run.title}, rate {rate} bits")
    ax.grid(alpha=0.25)
    scjax.plots.legend(ax)
    run.save(figure, "iteration_cap", run.paper_curve_note)


if __name__ == "__main__":
    main()
