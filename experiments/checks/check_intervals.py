"""How often the intervals of the SER and the BER hold the truth, for a code with rare stalls.

The truth is one long count. Each other seed stops at 20 lost frames.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common


def main() -> None:
    run = common.start(__doc__)
    code = scjax.make_code("band:3,8", L=256, M=64, snr=7, rate=1.13)
    trials, seeds = run.pick(tiny=(200, 1), quick=(10_000, 10), paper=(60_000, 100))
    kept: dict[str, Any] = {"out": run.data / "intervals.csv", "progress": False}
    truth = scjax.simulate(code, 1.0, trials, 0, **kept)
    short = [
        scjax.simulate(code, 1.0, trials, seed, frame_errors=20, progress=False)
        for seed in range(1, seeds + 1)
    ]
    print(truth, f"The others took {np.median([r.trials for r in short]):.0f} frames.", sep="\n")
    for name in ("ser", "ber"):
        rate = getattr(truth, name)
        low, high = np.array([getattr(r, f"{name}_interval") for r in short]).T
        print(
            f"{name.upper()} {rate:.2g}: {sum((low <= rate) & (rate <= high))} of {seeds} cover;",
            f"the median interval is {np.median(low):.2g} to {np.median(high):.2g}",
        )


if __name__ == "__main__":
    main()
