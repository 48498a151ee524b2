"""Error rates of complex, modulated and power-allocated codes, beside the authors' code.

Prints a Markdown table. z is the difference in units of its standard error, with the frame as the
sample. Speed is their processor time for a trial over ours, with the subsampled design.
"""

import argparse
import math
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
from peers import peer

ITERATIONS = 50
# Each n is a multiple of Lr, which the authors' code needs. Each snr is in the waterfall.
SETTINGS: list[tuple[str, dict[str, Any], int, tuple[float, ...]]] = [
    ("complex, coupled", {"channel": "complex", "band": (2, 4)}, 250, (8.0, 9.0)),
    ("real BPSK, coupled", {"K": 2, "band": (2, 4)}, 600, (8.0, 9.0)),
    ("complex 4-PSK", {"K": 4, "channel": "complex"}, 350, (8.0, 10.0)),
    (
        "complex 4-PSK, L = 64, M = 256",
        {"K": 4, "channel": "complex", "L": 64, "M": 256},
        270,
        (8.0, 10.0),
    ),
    ("complex 8-PSK", {"K": 8, "channel": "complex"}, 400, (8.0, 10.0)),
    ("coupled, power allocation", {"band": (2, 4), "blocks": 4}, 500, (12.0, 14.0)),
    ("flat, L = 1000", {"L": 1000}, 3448, (15.0,)),
]
SIZES: dict[str, Any] = {"L": 128, "M": 32}


def our_code(family: dict[str, Any], n: int, snr: float) -> scjax.Code:
    options = {name: family[name] for name in ("L", "M", "K", "channel") if name in family}
    code = scjax.Code(scjax.flat_matrix(snr), n=n, **options)
    if "band" not in family:
        return code
    shares = None
    if "blocks" in family:
        shares = scjax.iterative_allocation(
            family["blocks"], snr, design_rate=code.rate, noise_var=1.0
        )
    omega, Lambda = family["band"]
    return scjax.Code(scjax.band_matrix(omega, Lambda, snr, allocation=shares), n=n, **options)


def compare(theirs: np.ndarray, mean: float, mean_square: float, trials: int) -> str:
    """Their mean, ours, and z, with the variance of the two samples pooled."""
    count = len(theirs) + trials
    pooled = (np.sum(theirs**2) + trials * mean_square) / count
    pooled -= ((theirs.sum() + trials * mean) / count) ** 2
    error = math.sqrt(pooled * (1 / len(theirs) + 1 / trials)) or math.nan
    return f"{theirs.mean():.3g} | {mean:.3g} | {(mean - theirs.mean()) / error:+.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="a checkout of sparc_public")
    parser.add_argument("--trials", type=int, default=400, help="of theirs; ours runs 5 times more")
    args = parser.parse_args()
    columns = ["code", "n", "snr", "FER, theirs", "subsampled", "z", "Hadamard", "SER, theirs"]
    columns += ["subsampled", "z", "speed"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for name, own, n, snrs in SETTINGS:
        family = SIZES | own
        for snr in snrs:
            code = our_code(family, n, snr)
            described = peer.parameters(snr=snr, rate=code.rate, **family)
            trial = partial(peer.trial, args.peer, described, iterations=ITERATIONS)
            simulate = partial(
                scjax.simulate, code, 1.0, max_iterations=ITERATIONS, polish=False, progress=False
            )
            simulate(1, 0, design="subsampled")  # to compile
            times = [time.process_time()]
            ser = np.array([trial(i)["ser"] for i in range(args.trials)])
            times.append(time.process_time())
            r = simulate(5 * args.trials, 0, design="subsampled")
            theirs, ours = np.diff([*times, time.process_time()])
            frames = compare((ser > 0) * 1.0, r.fer, r.fer, r.trials)
            sections = compare(ser, r.ser, r.section_errors_squared / (r.trials * r.L**2), r.trials)
            cells = (name, n, f"{snr:g}", frames, f"{simulate(r.trials, 0).fer:.3g}", sections)
            print(f"| {' | '.join(map(str, cells))} | {5 * theirs / ours:.0f} |", flush=True)


if __name__ == "__main__":
    main()
