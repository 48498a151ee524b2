"""Do the shortcuts lose frames on other channels? The same trials with each, and with neither.

A sweep takes ℓ as quadratic between iterations, and skipping leaves blocks out. The parallel
schedule without skipping is plain GAMP.
"""

import sys
from pathlib import Path

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 6
RATES = {  # for band (4, 16): some frames are lost, but not most
    "rayleigh": 1.3,
    "erasure:0.2": 1.19,
    "impulse:0.05,100": 1.35,
    "adc:3": 1.31,
    "adc:1": 0.4,
    "clip:1.5": 1.46,
    "bsc:0.1": 0.325,
    "bec:0.2": 0.55,
    "z:0.2": 0.41,
}
DECODERS = (("parallel", False), ("parallel", True), ("sweep", True))


def main() -> None:
    run = common.start(__doc__)
    W, trials = scjax.band_matrix(4, 16, common.SNR), run.pick(tiny=2, quick=20, paper=300)
    L, M = run.pick(tiny=(32, 8), quick=(512, 64), paper=(512, 64))
    rows = [
        "| Channel | Rate | Plain GAMP | With skipping | Sweep, with skipping |",
        "|---" * 5 + "|",
    ]
    for through, rate in list(RATES.items())[: run.pick(tiny=1, quick=None, paper=None)]:
        codes = [scjax.Code.at_rate(W, L, M, rate)]
        lost = [
            result.frame_errors
            for schedule, skip in DECODERS
            for result in run.curve(
                "sweeps.csv",
                "band",
                codes,
                trials,
                seed=SEED,
                through=through,
                schedule=schedule,
                skip=skip,
            )
        ]
        rows.append(f"| `{through}` | {' | '.join(map(str, (rate, *lost)))} |")
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()
