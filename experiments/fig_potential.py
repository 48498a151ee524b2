"""The potential function of a flat code; and the users that share a channel, against Eb/N0.

Each section is a user with M = 2 codewords, so the rate in bits is the users for each channel use.
"""

import common
import matplotlib.pyplot as plt
import numpy as np

import scjax

M, BAND = 512, (8, 128)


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


def densities(snr: float) -> list[float]:
    bases = scjax.flat_matrix(snr), scjax.band_matrix(*BAND, snr)
    found = *(scjax.threshold(W, 2, 1.0) for W in bases), scjax.potential_threshold(2, snr)
    return [snr, *map(float, found)]


def draw_users(run: common.Run) -> None:
    path = run.data / "many_users.txt"
    if not run.plot_only:
        snrs = np.geomspace(0.3, 2000, run.pick(tiny=2, quick=16, paper=48))
        header = "snr; users a real channel use: uncoupled, coupled, at the potential threshold"
        np.savetxt(path, list(map(densities, snrs)), fmt="%.5g", header=header)
    snr, *columns = np.loadtxt(path, ndmin=2).T
    figure, ax = plt.subplots()
    for users, label in zip(
        columns, ("uncoupled", f"band {BAND}", "potential threshold"), strict=True
    ):
        ax.plot(10 * np.log10(snr / (2 * users)), users, label=label)
    limit = np.log2(1 + snr) / 2
    ax.plot(
        10 * np.log10(snr / (2 * limit)), limit, "--", color="0.3", linewidth=1, label="capacity"
    )
    ax.set(xlabel="$E_b/N_0$ (dB)", ylabel="Users for each real channel use", xlim=(6, 22), ylim=0)
    ax.set_title("One bit for each user, decoded to an NMSE of 0.01")
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small")
    run.save(figure, "many_users")


if __name__ == "__main__":
    started = common.start(__doc__)
    draw_potentials(started)
    draw_users(started)
