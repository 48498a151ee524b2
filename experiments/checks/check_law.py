"""The scaling law against decoding, on settings that had no part in fitting it.

The settings were fixed before any was decoded. Each n is where the law gives a FER chosen in
advance, so that together they span 1e-4 to 0.3.
A catalogue name stands for its base matrix alone.
"""

import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 21
FAMILIES = {"band": "band", "power": "power allocation", "snr": "dense"}


class Case(NamedTuple):
    base: str
    L: int
    M: int
    n: int
    snr: float
    outer: str | None
    through: str
    schedule: str
    max_iterations: int

    @property
    def code(self) -> scjax.Code:
        sizes: dict[str, Any] = {"snr": float(self.snr), "n": self.n, "outer": self.outer}
        return scjax.make_code(self.base, self.L, self.M, **sizes)

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("through", "schedule", "max_iterations")}


CASES = [
    Case("band:4,20", 640, 64, 2630, 12, None, "awgn", "parallel", 200),
    Case("band:3,12", 288, 64, 1210, 24, "ldpc:4", "awgn", "sweep", 200),
    Case("band:3,6", 384, 64, 2110, 7, "parity:6", "awgn", "sweep", 200),
    Case("band:4,24", 1200, 256, 6910, 9, "ldpc:8", "awgn", "sweep", 200),
    Case("band:8,40", 20000, 64, 63660, 20, "ldpc:40", "awgn", "sweep", 400),
    Case("band:4,28", 896, 128, 3860, 31, "parity:8", "awgn", "parallel", 35),
    Case("band:5,20", 1600, 128, 7250, 20, "ldpc:8", "rayleigh", "sweep", 200),
    Case("band:4,12", 480, 64, 2340, 15, "ldpc:4", "erasure:0.15", "sweep", 200),
    Case("power:24,1.1", 768, 128, 3580, 20, None, "awgn", "parallel", 200),
    Case("power:32,1.05", 384, 1024, 2230, 15, "parity:4", "awgn", "sweep", 200),
    Case("power:16,1.05", 640, 128, 3280, 10, "ldpc:6", "awgn", "sweep", 200),
    Case("snr31", 1536, 128, 6030, 25, "ldpc:8", "awgn", "sweep", 200),
    Case("snr7", 768, 128, 3950, 8, "parity:8", "awgn", "parallel", 200),
    Case("snr15-complex", 256, 64, 980, 18, "ldpc:4", "awgn", "sweep", 200),
    Case("snr15-safe", 640, 64, 3300, 12, "ldpc:6", "rayleigh", "sweep", 200),
    Case("snr15", 3072, 256, 18070, 15, "ldpc:12", "erasure:0.25", "sweep", 200),
]
TINY = [Case("band:2,4", 32, 8, 70, 15, None, "awgn", "parallel", 200)]


def main() -> None:
    run = common.start(__doc__)
    trials, errors = run.pick(tiny=(8, 4), quick=(200, 10), paper=(300_000, 30))
    figure, ax = plt.subplots(figsize=(5, 4.6))
    points: dict[str, list[tuple[float, int, int]]] = {kind: [] for kind in FAMILIES}
    for number, case in enumerate(run.pick(tiny=TINY, quick=CASES, paper=CASES), 1):
        code, options = case.code, case.options | {"seed": SEED, "frame_errors": errors}
        (r,) = run.curve("law.csv", f"case {number}", [code], trials, **options)
        with warnings.catch_warnings(action="ignore" if run.scale == "tiny" else "error"):
            law = float(scjax.predict(code, 1.0, **case.options).fer)
        print(*case, f"law {law:.2g}", f"{r.frame_errors}/{r.trials}", f"{r.fer:.2g}", sep=" | ")
        points[next(filter(case.base.startswith, FAMILIES))].append((law, r.frame_errors, r.trials))
    for (kind, own), marker in zip(points.items(), scjax.plots.MARKERS, strict=False):
        common.draw_counts(ax, own, marker=marker, linestyle="none", label=FAMILIES[kind])
    for factor, name in ((2, "within a factor of 2"), (4, "and of 4")):
        band = [1e-5 / factor, 1 / factor], [1e-5 * factor, factor]
        ax.fill_between([1e-5, 1], *band, color="0.5", alpha=0.4 / factor, lw=0, label=name)
    ax.set(xscale="log", yscale="log", xlim=(2e-5, 1), ylim=(2e-5, 1))
    ax.set(xlabel="FER predicted by the law", ylabel="FER measured, with its 95% interval")
    ax.legend()
    run.save(figure, "law", f"{trials} trials a point, or until {errors} frame errors")


if __name__ == "__main__":
    main()
