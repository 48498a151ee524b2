"""What do a preamble's estimates cost? The same frames, by a receiver that is told the path.

Each file is one frame, which is the worst case: a longer one refines the estimates on its first.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED, NOISE_VAR, GAIN, OFFSET = 7, 1.06, -0.37, 5.0


def is_lost(samples: np.ndarray, named: scjax.NamedCode, **told: Any) -> bool:
    try:
        scjax.decode_bytes(samples, named, **told)
    except ValueError:
        return True
    return False


def main() -> None:
    run = common.start(__doc__)
    named, files = scjax.load_code("snr15"), run.pick(tiny=1, quick=30, paper=300)
    named, n = replace(named, options={"schedule": "sweep"}), named.code.n
    random, lost = np.random.default_rng(SEED), []
    for _ in range(files):
        x = scjax.encode_bytes(random.bytes(1000), named, preamble=True)
        w = random.standard_normal(len(x))
        lost.append([is_lost(GAIN * (x + NOISE_VAR**0.5 * w) + OFFSET, named)])
        for variance in (NOISE_VAR, NOISE_VAR * 10**0.01):
            lost[-1].append(is_lost((x + variance**0.5 * w)[-n:], named, noise_var=variance))
    estimated, told, weaker = np.sum(lost, axis=0)
    report = f"of {files} frames, lost: {estimated} by the preamble, {told} when told, "
    report += f"{weaker} when told with 0.1 dB more noise"
    (run.data / "preamble.txt").write_text(report + "\n")
    print(report)


if __name__ == "__main__":
    main()
