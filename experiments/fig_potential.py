"""The potential function of a flat code, at five rates."""

import common
import matplotlib.pyplot as plt

import scjax

M = 512


def draw_potentials(run: common.Run) -> None:
    flat = float(scjax.threshold(scjax.flat_matrix(common.SNR), M, 1.0))
    coupled = float(scjax.potential_threshold(M, common.SNR))
    figure, ax = plt.subplots()
    notes = {1.25: "", flat + 1e-3: ": the flat code's threshold", 1.7: ""}
    for rate, note in (notes | {coupled: ": the potential threshold", 2.2: ""}).items():
        scjax.plot_potential(
            scjax.potential(rate, M, common.SNR), ax, label=f"{rate:.2f} bits{note}"
        )
    ax.set_title(f"$M$ = {M}, snr = {common.SNR:g}; a dot marks where AMP stops without coupling")
    run.save(figure, "potential")


if __name__ == "__main__":
    draw_potentials(common.start(__doc__))
