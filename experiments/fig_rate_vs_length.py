"""The rate at a FER of 0.01 against the frame's length; and some codes' margins along their paths.

Our points are the catalogue's, which lose at most that share of frames. The others are interpolated
between counted points. The law's line is the best that it gives for our three matrices.
"""

import math
from itertools import product

import common
import matplotlib.pyplot as plt
import numpy as np

import scjax

FER = 0.01
OURS = ("awgn-5k", "awgn-21k", "awgn-110k")
PUBLISHED = (21_600, 1.90)  # probabilistic shaping, as published; not measured here


def crossing(points: list[tuple[int, float, int, int]]) -> tuple[float, float]:
    """The length and rate at the FER. No lost frame counts as a half."""
    n, rate, errors, trials = np.array(sorted(points, key=lambda point: point[1])).T
    heights = np.maximum.accumulate(np.log(np.maximum(errors, 0.5) / trials))
    return np.interp(math.log(FER), heights, n), np.interp(math.log(FER), heights, rate)


def by_the_law(named: scjax.NamedCode, scale: float) -> tuple[float, float]:
    """The length and rate of a code with this matrix and about ``scale`` times the sections."""
    own = named.code
    L = own.Lc * round(own.L * scale / own.Lc)
    outer = scjax.ldpc_code(L, own.M, round((own.L - own.bits / own.prior.bits) * scale**0.5))
    code = scjax.Code(own.W, L, own.M, own.n, outer=outer)
    rate = scjax.highest_rate(code, 1.0, FER, schedule="sweep", max_iterations=None)
    return code.bits / rate, rate


def draw_margins(run: common.Run) -> None:
    figure, ax = plt.subplots(figsize=(6.5, 3.6))
    for named in map(scjax.load_code, OURS[::2]):
        label = f"{named.name}, {named.code.rate:.3f} bits"
        scjax.plot_margins(scjax.predict(named.code, 1.0, **named.options), ax, label=label)
    ax.set_ylim(-1, 18)
    ax.legend(loc="upper center")
    run.save(figure, "margins")


def main() -> None:
    run, ours = common.start(__doc__), list(map(scjax.load_code, OURS))
    if run.scale != "tiny":
        draw_margins(run)
    figure, ax = plt.subplots(figsize=(7, 4.2))
    blue, orange, green = scjax.plots.COLOURS[:3]

    def mark(
        place: tuple[float, float], text: str, colour: str, marker: str = "", **style: str
    ) -> None:
        ax.plot(*place, marker=marker, color=colour, mfc=style.pop("fill", colour))
        side = style.get("side", "left")
        offset = (7 if side == "left" else -7, 0)
        ax.annotate(
            text, place, offset, textcoords="offset points", color=colour, va="center", ha=side
        )

    lengths = np.geomspace(2500, 250_000, 40)
    limit = [scjax.normal_approximation(common.SNR, n=n, fer=FER) for n in lengths]
    ax.plot(lengths, limit, "-.", color="0.35", linewidth=1)
    ax.axhline(capacity := float(scjax.capacity(common.SNR)), color="0.35", linewidth=1)
    mark((2500, capacity + 0.012), "capacity", "0.35")
    mark((7000, 1.957), "normal approximation: about the limit of any code", "0.35")

    sizes = list(product(ours, (0.6, 1.0, 1.8)))[: 1 if run.scale == "tiny" else None]
    law = sorted(by_the_law(named, scale) for named, scale in sizes)
    n, rate = np.array(law).T
    ax.plot(n, np.maximum.accumulate(rate), ":", color=blue, label="predicted by the law")
    places = [(named.code.n, named.code.rate) for named in ours]
    ax.plot(*zip(*places, strict=True), "o", color=blue, ms=8, label="scjax, measured")

    mark(crossing(common.ldpc_counts("shaped")), "shaped 5G LDPC", orange, "D")
    mark(crossing(common.ldpc_counts("64-QAM")), "5G LDPC, 64-QAM", orange, "s")
    mark(PUBLISHED, "shaped LDPC, in print", orange, "D", fill="white", side="right")
    band = scjax.read_results(common.DATA / "paper_decoder.csv")
    band = [r for r in band if (r.label, r.max_iterations) == ("band (6, 32)", 200)]
    mark(
        crossing([(r.n, r.rate, r.frame_errors, r.trials) for r in band]),
        "the paper's band",
        green,
        "^",
    )

    ax.set(xscale="log", xlim=(2500, 250_000), ylim=(1.53, 2.03))
    ax.set(xlabel="Frame length $n$ (channel uses)", ylabel="Rate (bits per channel use)")
    ax.set_title(f"The rate at a FER of {FER}, on the Gaussian channel at snr {common.SNR:g}")
    ax.grid(alpha=0.25)
    ax.legend(loc="lower right", reverse=True)
    run.save(figure, "rate_vs_length")


if __name__ == "__main__":
    main()
