"""Estimates against plain trials on small codes, and against a closed form near 1e-9.

Each estimate has a seed of its own and the default precision. It prints, for each code, the counted
FER, how many of the intervals cover it, and the mean estimate over it.
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy import integrate, linalg, stats

import scjax
from scjax.outer import named_code

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEEDS = range(100, 108)
CODES = {  # flat, with M = 32: L, n, snr, the outer code and the channel
    "stalls": (64, 290, 30.0, None, "awgn"),
    "slips": (32, 400, 4.55, None, "awgn"),
    "both": (64, 300, 15.0, None, "awgn"),
    "parity checks and a retry": (64, 520, 4.35, "parity:4", "awgn"),
    "fading": (64, 410, 10.7, None, "rayleigh"),
    "a quantiser": (64, 420, 13.1, None, "adc:3"),
    "a floor under parity checks": (64, 500, 4.7, "parity:4", "awgn"),
    "an LDPC code": (64, 500, 3.45, "ldpc:4", "awgn"),
}


def report(name: str, truth: float, found: list[scjax.Estimate]) -> None:
    covered = sum(e.fer_interval[0] <= truth <= e.fer_interval[1] for e in found)
    waterfall, floor = np.nan_to_num([(e.waterfall, e.error_floor) for e in found]).mean(axis=0)
    print(
        f"{name}: {truth:.3g}; covered by {covered} of {len(found)}; waterfall {waterfall:.2g} + "
        f"floor {floor:.2g} = {(waterfall + floor) / truth:.2f} times it; "
        f"{(decodes := np.mean([e.decodes for e in found])):.0f} decodes each, "
        f"{10 / truth / decodes:.1f} times fewer than counting 10 lost frames",
        flush=True,
    )


def closed_form(run: common.Run, seeds: range, wanted: dict[str, Any]) -> None:
    """With orthogonal columns a section is wrong if a rival's noise beats its own by μ.

    That needs a very light code: in 512 samples, AMP swings between two close symbols, and loses
    three times as many frames.
    """
    n, mu = run.pick(tiny=(64, 4.0), quick=(16_384, 7.0), paper=(16_384, 8.9))
    code = scjax.Code(scjax.flat_matrix(2 / n), L=2, M=4, n=n)

    def wrong(z: float) -> float:
        return stats.norm.pdf(z) * -math.expm1((code.M - 1) * stats.norm.logcdf(mu + z))

    truth = code.L * integrate.quad(wrong, -15, 5, points=[-mu / 2], epsabs=0)[0]
    A = linalg.hadamard(8).repeat(n // 8, axis=0) / math.sqrt(n)
    options: dict[str, Any] = wanted | {"design": A, "label": "very light"}
    report("closed form", truth, [scjax.estimate(code, mu**-2, s, **options) for s in seeds[:3]])


def cost(wanted: dict[str, Any]) -> None:
    """Near 1e-6. Counting needs 10 lost frames for an interval whose ends are within 4."""
    for name, (L, n, snr) in {"rare stalls": (64, 314, 30.0), "rare slips": (32, 400, 5.9)}.items():
        code = scjax.Code(scjax.flat_matrix(snr), L, 32, n)
        e = scjax.estimate(
            code, 1.0, 100, schedule="sweep", max_iterations=50, label=name, **wanted
        )
        print(f"{e}: {10 / e.fer / e.decodes:.0f} times fewer than counting", flush=True)


def main() -> None:
    run = common.start(__doc__)
    trials, errors = run.pick(tiny=(8, 1), quick=(50_000, 5), paper=(5_000_000, 50))
    seeds = SEEDS[: run.pick(tiny=1, quick=2, paper=8)]
    wanted: dict[str, Any] = {
        "out": run.data / "estimates.csv",
        "precision": run.pick(tiny=1e3, quick=4, paper=4),
    }
    closed_form(run, seeds, wanted)
    if run.scale != "tiny":
        cost(wanted)
    for name, (L, n, snr, outer, through) in list(CODES.items())[: 1 if trials == 8 else None]:
        checks = named_code(outer, L, 32) if outer else None
        code = scjax.Code(scjax.flat_matrix(snr), L, 32, n, outer=checks)
        options: dict[str, Any] = {"through": through, "schedule": "sweep", "max_iterations": 50}
        options["retries"] = int("retry" in name)
        (truth,) = run.curve(
            "estimates.csv", name, [code], trials, seed=0, frame_errors=errors, **options
        )
        found = [scjax.estimate(code, 1.0, s, label=name, **options, **wanted) for s in seeds]
        report(name, truth.fer or math.nan, found)


if __name__ == "__main__":
    main()
