"""Search for base matrices from a band, and draw them beside it.

The asymptotic search keeps the support of band (6, 32). The finite searches start from band
(3, 16) and may use every entry, one search for each code length.
"""

import common
import jax
import matplotlib.pyplot as plt
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import scjax

SEED = 0


def find(run: common.Run, name: str, W: Array, objective: scjax.Objective, dense: bool) -> None:
    """Search, and store the matrix and the best score after each round."""
    found = scjax.search(
        jax.random.key(SEED),
        W,
        objective,
        steps=run.pick(tiny=4, quick=600, paper=1200) * (2 - dense),
        restarts=2 - dense,
        support=np.ones(W.shape) if dense else None,
    )
    print(f"{name}: score {found.start_score:.4f} -> {found.score:.4f}", flush=True)
    best = np.fmin.accumulate(np.append(found.start_score, np.fmin.reduce(found.scores)))
    progress = np.column_stack([np.append(0, found.judged_at), best])
    np.savetxt(run.data / f"W_{name}.txt", found.W, fmt="%#.6g")
    np.savetxt(run.data / f"progress_{name}.txt", progress, fmt="%g", header="steps, best score")


def draw(run: common.Run, starts: tuple[Array, Array], lengths: tuple[int, ...]) -> Figure:
    figure = plt.figure(figsize=(12, 6))
    upper, lower = figure.subfigures(2, squeeze=False).flat
    *top, asymptotic, finite = upper.subplots(1, 4)
    bottom = lower.subplots(1, 4)
    bits = run.code(starts[1], 1.0).bits

    def heat_map(ax: Axes, W: ArrayLike, title: str) -> None:
        scjax.plot_base_matrix(W, ax, colorbar=True).set_title(title)

    found = scjax.load_matrix(run.data / "W_threshold.txt")
    heat_map(top[0], starts[0], f"Band (6, 32): {scjax.threshold(starts[0], None, 1.0):.3f} bits")
    heat_map(top[1], found, f"Searched: {scjax.threshold(found, None, 1.0):.3f} bits")
    heat_map(bottom[0], starts[1], "Band (3, 16)")
    for ax, n in zip(bottom[1:], (lengths[len(lengths) * k // 4] for k in range(3)), strict=True):
        heat_map(
            ax, scjax.load_matrix(run.data / f"W_n{n}.txt"), f"Searched for {bits / n:.2f} bits"
        )

    steps, score = np.loadtxt(run.data / "progress_threshold.txt").T
    asymptotic.plot(steps, -score, marker=".")
    asymptotic.set(xlabel="Step", ylabel="Best threshold (bits)", title="Asymptotic search")
    for n in reversed(lengths):
        finite.plot(*np.loadtxt(run.data / f"progress_n{n}.txt").T, label=f"{bits / n:.2f}")
    finite.set(xlabel="Step", ylabel="Best score", title="Finite searches")
    finite.legend(title="Bits", fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def main() -> None:
    run = common.start(__doc__)
    starts = common.band(6), scjax.band_matrix(3, 16, common.SNR)
    lengths = run.pick(tiny=(80,), quick=common.LENGTHS, paper=common.LENGTHS)
    if not run.plot_only:
        find(run, "threshold", starts[0], scjax.threshold_objective(1.0), dense=False)
        for n in lengths:
            rate = scjax.Code(starts[1], n=n, **run.sizes).rate
            objective = scjax.finite_length_objective(rate=rate, noise_var=1.0, **run.sizes)
            find(run, f"n{n}", starts[1], objective, dense=True)
    run.save(draw(run, starts, lengths), "search", "half the steps")


if __name__ == "__main__":
    main()
