"""Estimates against plain trials on 30 small codes drawn at random, and against a closed form.

Each code has a length at which its counted FER is from 1e-5 to 1e-4. Its estimate has another seed,
and the default precision.
"""

import math
import sys
import warnings
from itertools import count
from pathlib import Path
from typing import Any

from scipy import integrate, linalg, stats

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

from checks.random_settings import Setting, by_capacity, counted, draw_small

DRAW, SEED = 1, 0  # of the codes, and of their counts
TINY = Setting("flat", "flat", 8, 4, 1, "real", 15.0, None, "awgn", "parallel", 0, 0.2)


def closed_form(run: common.Run, wanted: dict[str, Any]) -> None:
    """With orthogonal columns a section is wrong if a rival's noise beats its own by μ.

    The code is very light, so that AMP finds the likeliest word.
    """
    n, mu = run.pick(tiny=(64, 4.0), quick=(16_384, 7.0), paper=(16_384, 8.9))
    code = scjax.Code(scjax.flat_matrix(2 / n), L=2, M=4, n=n)

    def wrong(z: float) -> float:
        return stats.norm.pdf(z) * -math.expm1((code.M - 1) * stats.norm.logcdf(mu + z))

    truth = code.L * integrate.quad(wrong, -15, 5, points=[-mu / 2], epsabs=0)[0]
    A = linalg.hadamard(8).repeat(n // 8, axis=0) / math.sqrt(n)
    options: dict[str, Any] = wanted | {"design": A, "label": "very light"}
    print(f"{truth:.3g} by the closed form: {scjax.estimate(code, mu**-2, 100, **options)}")


def miss(truth: float, found: scjax.Estimate) -> float:
    """The factor by which the truth lies outside the interval; 1 if it is inside."""
    low, high = found.fer_interval
    return max(low / truth, truth / high, 1)


def main() -> None:
    run = common.start(__doc__)
    path, misses = run.data / "estimates.csv", list[float]()
    wanted: dict[str, Any] = {"out": path, "precision": run.pick(tiny=1e3, quick=4, paper=4)}
    errors, ends = run.pick(tiny=(2, (0.01, 1)), quick=(4, (1e-5, 1e-4)), paper=(16, (1e-5, 1e-4)))
    for number in count():
        if len(misses) == run.pick(tiny=1, quick=3, paper=30):
            break
        setting, label = TINY if run.scale == "tiny" else draw_small(DRAW, number), f"code {number}"
        if (point := counted(setting, path, label, errors, ends, SEED, by_capacity)) is None:
            print(number, *setting[1:-1], "no length found", sep=" | ", flush=True)
            continue
        code, truth = point
        with warnings.catch_warnings(action="ignore"):  # the row shows a wide interval
            found = scjax.estimate(code, 1.0, 100, label=label, **setting.options, **wanted)
        misses.append(miss(truth.fer, found))
        lost = f"{truth.frame_errors}/{truth.trials} = {truth.fer:.2g}"
        print(
            number, *setting[1:-1], code.n, lost, found, f"{misses[-1]:.2f}", sep=" | ", flush=True
        )
    print(f"{misses.count(1)} of {len(misses)} cover; the worst misses by {max(misses):.2f}")
    closed_form(run, wanted)


if __name__ == "__main__":
    main()
