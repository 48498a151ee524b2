"""Does skipping lose frames? The same trials with and without it, for every family of codes."""

import sys
from pathlib import Path

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 2


def main() -> None:
    run = common.start(__doc__)
    band, flat, L = common.band(6), scjax.flat_matrix(common.SNR), run.sizes["L"]
    settings = [  # a label, a code, a schedule, and the trials at full scale
        ("band (6, 32)", run.code(band, 1.6), "sweep", 1500),
        ("band (6, 32)", run.code(band, 1.6), "parallel", 1500),
        ("band (6, 32)", run.code(band, 1.53), "parallel", 5000),
        ("allocation", run.code(common.allocation(1.5), 1.5), "sweep", 2000),
        ("allocation", run.code(common.allocation(1.3), 1.38), "parallel", 5000),
        ("dense", run.code(common.searched(5297, "skipping_W"), common.BITS / 5297), "sweep", 1500),
        (
            "dense",
            run.code(common.searched(5772, "skipping_W"), common.BITS / 5772),
            "parallel",
            5000,
        ),
        (
            "flat, BPSK, M = 32",
            scjax.Code.at_rate(flat, L, 32, 1.4, K=2),
            "sweep",
            5000,
        ),
        (
            "band (6, 32), 4-PSK, M = 8",
            scjax.Code.at_rate(band, L, 8, 2.4, K=4, channel="complex"),
            "parallel",
            5000,
        ),
    ]
    rows = ["| Code | Rate | Schedule | Trials | Lost with skipping | Without |", "|---" * 6 + "|"]
    for label, code, schedule, most in settings[: run.pick(tiny=1, quick=None, paper=None)]:
        trials = run.pick(tiny=4, quick=most // 50, paper=most)
        pair = [
            result
            for skip in (True, False)
            for result in run.curve(
                "skipping.csv", label, [code], trials, seed=SEED, schedule=schedule, skip=skip
            )
            if result.n == code.n
        ]
        cells = label, f"{code.rate:.2f}", schedule, trials, *(r.frame_errors for r in pair)
        rows.append(f"| {' | '.join(map(str, cells))} |")
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()
