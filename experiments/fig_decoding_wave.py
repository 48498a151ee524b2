"""The paper's figure of the decoding wave: state evolution against the mean NMSE of AMP.

The left panel has the paper's decoder, which measures the variance of the residual. The right one
predicts it, as the authors' public code does by default.
"""

from functools import partial
from typing import Literal

import common
import jax
import matplotlib.pyplot as plt
import numpy as np
from jax import Array
from tqdm import trange

import scjax

SEED = 0
SHOWN = np.array([1, 5, 10, 15, 20, 25, 30])
VARIANCES: tuple[Literal["measured", "predicted"], ...] = ("measured", "predicted")


@partial(jax.jit, static_argnames="variance")
def trial(code: scjax.Code, index: int, variance: Literal["measured", "predicted"]) -> Array:
    """The NMSE of each block at the iterations shown."""
    keys = jax.random.split(jax.random.fold_in(jax.random.key(SEED), index), 3)
    A, message = scjax.hadamard_design(keys[0], code), scjax.random_message(keys[1], code)
    y = scjax.awgn(keys[2], scjax.encode(A, message), 1.0)
    path = scjax.decode_trajectory(A, y, 1.0, iterations=SHOWN[-1], variance=variance)
    return scjax.nmse(code, path.beta[SHOWN], message)


def main() -> None:
    run = common.start(__doc__, any_code=True)
    L, M, n = run.pick(tiny=(64, 8, 148), quick=(2048, 512, 12284), paper=(2048, 512, 12284))
    L, M, trials = run.own.get("L", L), run.own.get("M", M), run.pick(tiny=2, quick=20, paper=100)
    n = scjax.Code.at_rate(run.band(), L, M, run.suited(1.5)).n if run.own else n
    code = scjax.Code(run.band(), L, M, n)
    psi = np.asarray(scjax.state_evolution(code.W, code.rate, M, 1.0, SHOWN[-1]).psi)[SHOWN]
    blocks = np.arange(1, code.Lc + 1)
    figure, axes = plt.subplots(1, 2, figsize=(10.5, 4.2), sharey=True)
    for ax, variance in zip(axes, VARIANCES, strict=True):
        path = run.data / f"wave_{variance}.txt"
        if not run.plot_only:
            nmse = np.array([trial(code, i, variance) for i in trange(trials, leave=False)])
            table = np.vstack([nmse.mean(axis=0), nmse.std(axis=0, ddof=1) / np.sqrt(trials)])
            header = f"NMSE by block at t = {SHOWN}: means of {trials} trials, then standard errors"
            np.savetxt(path, table, fmt="%.5f", header=header)
        means, errors = np.split(np.loadtxt(path), 2)
        for t, predicted, mean, error in zip(SHOWN, psi, means, errors, strict=True):
            colour = ax.plot(blocks, predicted, linewidth=1.2, label=f"$t$ = {t}")[0].get_color()
            ax.errorbar(
                blocks, mean, 1.96 * error, fmt=".:", color=colour, linewidth=0.9, markersize=4
            )
            print(f"{variance}, t = {t}: mean absolute gap {abs(mean - predicted).mean():.4f}")
        ax.set(xlabel="Column block $c$", title=f"{variance.capitalize()} variance")
    axes[0].set_ylabel("NMSE")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(
        f"{run.band_name().capitalize()}, $L$ = {L}, $M$ = {M}, $n$ = {n}, snr = {run.snr:g}. "
        f"Solid: state evolution. Dotted: mean of {trials} decodes, with 95% intervals.",
        fontsize=10,
    )
    run.save(figure, "decoding_wave", f"{trials} decodes")


if __name__ == "__main__":
    main()
