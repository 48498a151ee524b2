"""The paper's figure of a base matrix and its design matrix, for ω = 3 and Λ = 7.

Of another code it takes the band and the snr; the sizes stay small.
"""

import common
import jax
import matplotlib.pyplot as plt
import numpy as np

import scjax


def main() -> None:
    run = common.start(__doc__, any_code=True)
    omega, Lambda = run.own.get("band", (3, 7))
    W = scjax.band_matrix(omega, Lambda, run.snr)
    code = scjax.Code(W, L=3 * Lambda, M=4, n=6 * len(W))  # small enough to see each entry
    A = np.asarray(scjax.gaussian_design(jax.random.key(0), code).dense())

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), width_ratios=(1, 2.1))
    scjax.plot_base_matrix(W, left, colorbar=True).set_title(
        rf"Base matrix $W$: $\omega$ = {omega}, $\Lambda$ = {Lambda}"
    )
    extent = (0, A.shape[1], code.n, 0)
    image = right.imshow(
        np.ma.masked_equal(A, 0), cmap="coolwarm", vmin=-4, vmax=4, extent=extent, aspect="auto"
    )
    right.set(
        title=f"Design matrix $A$: $L$ = {code.L}, $M$ = {code.M}, $n$ = {code.n}",
        xlabel="Column $j$ (blocks of $M_C$)",
        ylabel="Row $i$ (blocks of $M_R$)",
        xticks=np.linspace(0, A.shape[1], code.Lc + 1),
        yticks=np.cumsum([0, *code.block_rows]),
    )
    right.grid(color="0.5", linewidth=0.5)
    figure.colorbar(image, label=r"$A_{ij} \sim N(0, W_{rc}/L)$")
    run.save(figure, "base_matrix")


if __name__ == "__main__":
    main()
