"""`recover` beside the oracle, on hard matrices; a large operator; and VAMP for a SPARC."""

import resource
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy import fft, sparse

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 40  # no tuning used it
FLAT = np.array([[common.SNR]], np.float32)
MATRICES = ("Gaussian", *(f"condition number {10**x}" for x in (1, 2, 3)))
MATRICES += ("column norms from 0.3 to 3", "zeros and ones")


def drawn(kind: str, n: int, random: np.random.Generator) -> np.ndarray:
    A = random.normal(size=(n, 2 * n)) / n**0.5
    if kind.startswith("condition"):
        U, _, V = np.linalg.svd(A, full_matrices=False)
        return U * np.geomspace(1, 1 / float(kind.split()[-1]), n) @ V
    return {"z": 1.0 * (A > 0), "c": A * np.geomspace(0.3, 3, 2 * n)}.get(kind[0], A)


def against_the_oracle(kind: str, n: int, random: np.random.Generator) -> list[float]:
    """Our NMSE and that of the linear estimate that knows the support; our variance over our error.

    A tenth of x is Gaussian. The snr is 40 dB, without any mean of y.
    """
    A, used = drawn(kind, n, random), random.random(2 * n) < 0.1
    x = used * random.normal(size=2 * n)
    noise_var = 1e-4 * np.var(A @ x)
    y, B, oracle = A @ x + noise_var**0.5 * random.normal(size=n), A[:, used], 0 * x
    oracle[used] = np.linalg.solve(B.T @ B + noise_var * np.eye(used.sum()), B.T @ y)
    out = scjax.recover(A, y)
    errors = np.sum((np.array([out.x, oracle]) - x) ** 2, axis=1)
    return [
        *10 * np.log10(errors / np.sum(x**2)),
        float(out.variance.sum()) / errors[0],
        float(out.status == 0),
    ]


def partial_dct(N: int, random: np.random.Generator) -> str:
    rows, x = random.permutation(N)[: N // 3], (random.random(N) < 0.1) * random.normal(size=N)
    y = fft.dct(x, norm="ortho")[rows] + 0.003 * random.normal(size=len(rows))

    def adjoint(w: np.ndarray) -> np.ndarray:
        return fft.idct(np.bincount(rows, w, N), norm="ortho")

    A = sparse.linalg.LinearOperator(
        (len(rows), N), lambda x: fft.dct(x, norm="ortho")[rows], adjoint
    )
    start, out = time.process_time(), jax.block_until_ready(scjax.recover(A, y))
    spent, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    error = 10 * np.log10(np.sum((out.x - x) ** 2) / np.sum(x**2))
    return (
        f"partial DCT, {N} unknowns | {error:.1f} dB | {spent:.0f} s | peak {peak / 2**20:.1f} GiB"
    )


def orthogonal_rows(key: jax.Array, code: scjax.Code) -> scjax.Design:
    return scjax.with_vamp(scjax.subsampled_design(key, code))


def thresholds(M: int) -> str:
    """The highest rates, to 0.01, at which state evolution ends below a SER of 0.01."""
    found = []
    for evolve in (scjax.state_evolution, scjax.vamp_state_evolution):
        low, high = 100, 200
        while high - low > 1:
            code = scjax.Code.at_rate(FLAT, 4096, M, (middle := (low + high) // 2) / 100)
            low, high = (middle, high) if evolve(code, 1.0).ser[-1] < 0.01 else (low, middle)
        found.append(low / 100)
    return f"M = {M}, thresholds | AMP {found[0]} | VAMP {found[1]}"


def rows(run: common.Run) -> Iterator[str]:
    random, tiny = np.random.default_rng(SEED), run.scale == "tiny"
    yield partial_dct(run.pick(tiny=256, quick=10**5, paper=10**6), random)
    for kind in MATRICES[: 1 if tiny else None]:
        n, count = run.pick(tiny=(32, 1), quick=(512, 3), paper=(512, 25))
        found = np.array([against_the_oracle(kind, n, random) for _ in range(count)])
        text = "{} | {:.1f} dB | oracle {:.1f} dB | variance over error {:.2f}"
        yield (
            text.format(kind, *np.median(found, axis=0))
            + f" | {found[:, 3].sum():.0f} of {count} converged"
        )
    if tiny:
        return
    yield from map(thresholds, (4, 8, 32))
    code, trials = (
        scjax.Code.at_rate(FLAT, 511, 8, 1.5),
        run.pick(tiny=0, quick=40, paper=400),
    )
    simulate = partial(scjax.simulate, code, 1.0, trials, SEED, progress=False)
    designs: dict[str, Any] = {
        "AMP, hadamard": "hadamard",
        "AMP, subsampled": "subsampled",
        "VAMP, subsampled": orthogonal_rows,
    }
    for name, design in designs.items():
        r = simulate(design=design)
        yield f"M = 8 at 1.5 bits, {name} | SER {r.ser:.2g} | {r.mean_iterations:.0f} iterations"


def main() -> None:
    run = common.start(__doc__)
    with (run.data / "recovery.txt").open("w", encoding="utf-8") as file:
        for row in rows(run):
            print(row, flush=True)
            print(row, file=file)


if __name__ == "__main__":
    main()
