"""Short codes of rate 1/2 against 5G's LDPC and polar codes, and the limits of any code.

Ours are the catalogue's: a SPARC with checks and a list decoder, and the ring code of one user.
The rivals' counts are those of ``peers/short_baselines.py``.
"""

import csv
from dataclasses import replace
from typing import Any

import common
import matplotlib.pyplot as plt

import scjax

SEED, FER = 24, 1e-3  # no search used that seed
SPARC, RING = "SPARC with a list decoder", "ring code, one user"
RIVALS = {"polar": "5G polar, list of 8", "LDPC": "5G LDPC"}
POINTS: dict[tuple[str, int], tuple[Any, ...]] = {  # the most trials, and Eb/N0 in dB
    (SPARC, 128): (30_000, 2.6, 3.2, 3.8),
    (SPARC, 256): (20_000, 2.2, 2.7, 3.2),
    (SPARC, 512): (10_000, 1.9, 2.3),
    (RING, 128): (20_000, 2.0, 2.4, 2.8),
    (RING, 256): (5000, 1.6, 2.1, 2.4),
}


def measure(run: common.Run, scheme: str, n: int, trials: int, *levels: float) -> None:
    options: dict[str, Any] = {"frame_errors": 20, "seed": SEED, "label": scheme}
    options |= {"out": run.data / "short_codes.csv", "trials": trials}
    for level in levels:
        if scheme == SPARC:
            named = scjax.load_code(f"short-{n}")
            common.TABLE.show(
                scjax.simulate(named, snr=10 ** (level / 10), polish=False, **options)
            )
        else:
            common.TABLE.show(
                scjax.simulate(scjax.load_code(f"alone-{n}"), ebn0_db=level, **options)
            )


def rivals(like: scjax.Result) -> list[scjax.Result]:
    """Their counts, as points of a code with as many bits."""
    rows = csv.DictReader((common.DATA / "short_rivals.csv").read_text("utf-8").splitlines())
    return [
        replace(
            like,
            label=RIVALS[row["scheme"]],
            snr=10 ** (float(row["ebn0_db"]) / 10),
            trials=int(row["trials"]),
            frame_errors=int(row["frame_errors"]),
        )
        for row in rows
        if int(row["n"]) == like.n and row["sent"] == "1"
    ]


def main() -> None:
    run = common.start(__doc__)
    for (scheme, n), (trials, *levels) in POINTS.items():
        if not run.plot_only and (run.scale != "tiny" or (scheme, n) == (RING, 128)):
            measure(run, scheme, n, run.pick(tiny=2, quick=trials // 50, paper=trials), *levels)
    ours = scjax.read_results(run.data / "short_codes.csv")
    lengths = sorted({r.n for r in ours})
    figure, axes = plt.subplots(1, len(lengths), figsize=(11, 4.2), sharey=True, squeeze=False)
    for n, ax in zip(lengths, axes[0], strict=True):
        results = [r for r in ours if r.n == n]
        results += rivals(results[0])
        results.sort(key=lambda r: r.label == RING)  # so the others keep their colours without it
        scjax.plot_error_rates(results, ax, x="ebn0", y="fer", capacity=False)
        ax.set_xlim(ax.get_xlim()[0] - 0.6)
        scjax.plot_normal_approximation(results[:1], ax, x="ebn0")
        scjax.plot_sphere_packing(results[:1], ax, x="ebn0")
        ax.set(title=f"{n // 2} bits in $n$ = {n}", ylim=(5e-5, 0.2))
        ax.label_outer()
        ax.get_legend().remove()
        for gap in scjax.gap_table(results, FER):
            print(n, gap.label, *(f"{x:.2f}" for x in gap[3:]), sep=" | ")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside right center", fontsize="small"
    )
    run.save(figure, "short_codes", "a fiftieth of the trials")


if __name__ == "__main__":
    main()
