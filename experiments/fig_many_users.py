"""Users with codebooks of their own: their density against Eb/N0, for 2, 8 and 100 bits each.

The curves are state evolution, for a user error rate of 0.001. A point is the least Eb/N0, in steps
of 0.25 dB above its curve, at which decoding kept to that rate.
"""

import common
import jax
import matplotlib.pyplot as plt
import numpy as np

import scjax
from scjax import access

ERROR, BAND = 1e-3, (4, 32)
DENSITIES = {2: (0.05, 1.6), 8: (0.01, 0.4), 100: (0.001, 0.03)}
DECODED = {2: (0.3, 0.6, 1.0), 8: (0.1, 0.15, 0.2)}
SEARCHED = {2: 1.0, 8: 0.2, 100: 0.015}
STYLES = {
    "flat": {"color": "C1"},
    f"band {BAND}": {"color": "C0"},
    "limit of coupling": {"color": "C2"},
    "achievable (Zadik et al.)": {"color": "0.3", "ls": "--", "lw": 1},
    "converse": {"color": "0.3", "lw": 1},
}


def curves(bits: int, density: float) -> list[float]:
    bases = scjax.flat_matrix(1.0), scjax.band_matrix(*BAND, 1.0)
    limits = access.potential_ebn0_db, access.achievable_ebn0_db, access.converse_ebn0_db
    found = [access.least_ebn0_db(W, bits, density, ERROR) for W in bases]
    return [bits, density, *found, *(limit(bits, density, ERROR) for limit in limits)]


def searched(bits: int, density: float, steps: int) -> tuple[list[float], jax.Array]:
    """From the band, with its zeros. Each candidate is judged by the Eb/N0 that it needs."""
    W = scjax.band_matrix(*BAND, 1.0)
    snr = scjax.ebn0_db_to_snr(
        access.least_ebn0_db(W, bits, density, ERROR) - 0.3, rate=bits * density
    )
    found = scjax.search(
        jax.random.key(0),
        W,
        scjax.threshold_objective(M=2**bits, snr=float(snr)),
        steps=steps,
        restarts=1,
        judge=lambda W: access.least_ebn0_db(W, bits, density, ERROR),
    )
    return [bits, density, float(found.score)], found.W


def decoded(run: common.Run, label: str, W: jax.Array, bits: int, density: float) -> list[float]:
    users, trials = run.pick(tiny=(32, 2), quick=(2**13, 8), paper=(2**15, 30))
    least = access.least_ebn0_db(W, bits, density, ERROR)
    for ebn0_db in np.ceil(4 * least) / 4 + np.arange(run.pick(tiny=1, quick=12, paper=12)) / 4:
        power = scjax.ebn0_db_to_snr(ebn0_db, rate=bits * density)
        code = scjax.Code(
            scjax.scale_to_power(W, power=power), users, 2**bits, round(users / density)
        )
        options = {"seed": 0, "schedule": "sweep", "max_iterations": 400, "unit": "ebn0_db"}
        for frames in (min(2, trials), trials):  # one stall is already too many
            (r,) = run.curve("many_users.csv", label, [code], frames, **options)
            if r.ser * r.trials > ERROR * trials:
                break
        else:
            return [bits, density, ebn0_db]
    return [bits, density, np.nan]


def compute(run: common.Run) -> None:
    sizes = run.pick(tiny=[2], quick=list(DENSITIES), paper=list(DENSITIES))
    count, band = run.pick(tiny=1, quick=8, paper=40), scjax.band_matrix(*BAND, 1.0)
    rows = [curves(bits, x) for bits in sizes for x in np.linspace(*DENSITIES[bits], count)]
    header = f"bits; density; Eb/N0 in dB: {', '.join(STYLES)}"
    np.savetxt(run.data / "many_users.txt", rows, fmt="%.5g", header=header)
    points = []
    for bits in sizes[: run.pick(tiny=0, quick=3, paper=3)]:
        predicted, W = searched(bits, SEARCHED[bits], run.pick(tiny=2, quick=100, paper=300))
        points.append([0, *predicted])
        if bits in DECODED:
            points.append([1, *decoded(run, f"searched, {bits} bits", W, bits, SEARCHED[bits])])
    for bits in DECODED.keys() & sizes:
        for density in DECODED[bits][: run.pick(tiny=1, quick=3, paper=3)]:
            points.append([2, *decoded(run, f"band, {bits} bits", band, bits, density)])
    header = (
        "0 searched and predicted, 1 searched and decoded, 2 band, decoded; bits; density; Eb/N0"
    )
    np.savetxt(run.data / "many_users_points.txt", points, fmt="%.5g", header=header)


def main() -> None:
    run = common.start(__doc__)
    if not run.plot_only:
        compute(run)
    rows, points = (np.loadtxt(run.data / f"many_users{x}.txt", ndmin=2) for x in ("", "_points"))
    marks = {
        "searched W, predicted": {"marker": "*", "ms": 10, "color": "C3", "mfc": "white"},
        "searched W, decoded": {"marker": "*", "ms": 10, "color": "C3"},
        "band, decoded": {"marker": "o", "ms": 5, "color": "C0"},
    }
    figure, axes = plt.subplots(1, 3, figsize=(9.5, 4.2))
    for ax, bits, ends in zip(axes, DENSITIES, ((5, 16), (2.5, 11), (0, 9)), strict=True):
        _, density, *columns = rows[rows[:, 0] == bits].T
        for ebn0_db, (label, style) in zip(columns, STYLES.items(), strict=True):
            ax.plot(np.minimum(ebn0_db, 60), density, label=label, **style)  # type: ignore[arg-type]
        for kind, (label, mark) in enumerate(marks.items()):
            own = points[(points[:, 0] == kind) & (points[:, 1] == bits)]
            ax.plot(own[:, 3], own[:, 2], ls="none", label=label, **mark)
        ax.set(
            xlabel="$E_b/N_0$ (dB)", xlim=ends, ylim=(0, DENSITIES[bits][1]), title=f"{bits} bits"
        )
        ax.grid(alpha=0.25)
    axes[0].set_ylabel("Users for each real channel use")
    legend = axes[0].get_legend_handles_labels()
    figure.legend(*legend, fontsize="small", loc="outside upper center", ncols=4, frameon=False)
    run.save(figure, "many_users", "fewer densities, users and frames")


if __name__ == "__main__":
    main()
