"""Are the LLRs as sure as they should be? Wrong bits against the number that their LLRs claim."""

import sys
from pathlib import Path

import jax
import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 3
STALL = 0.03  # a frame with more than this share of its sections wrong


@jax.jit
def frame(code: scjax.Code, key: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The LLRs, which bits are wrong, and whether the frame stalled."""
    design_key, message_key, noise_key = jax.random.split(key, 3)
    A, message = scjax.hadamard_design(design_key, code), scjax.random_message(message_key, code)
    out = scjax.decode(A, scjax.awgn(noise_key, scjax.encode(A, message), 1.0), 1.0)
    llrs = scjax.bit_llrs(code, out.posterior)
    stalled = scjax.count_errors(code, message, out.message).sections > STALL * code.L
    return abs(llrs), (llrs < 0) != scjax.message_to_bits(code, message), stalled


def main() -> None:
    run = common.start(__doc__)
    settings = [  # a label, a code, and the frames at full scale
        ("allocation", run.code(common.tuned_allocation(1.6), 1.6), 1000),
        ("band (6, 32)", run.code(common.band(6), 1.66), 200),
        ("band (6, 32)", run.code(common.band(6), 1.9), 100),
        ("flat", run.code(scjax.flat_matrix(common.SNR), 1.5), 100),
    ]
    rows = ["| Code | Rate | Frames | 0 to 1 | 1 to 3 | 3 to 6 | Over 6 |", "|---" * 7 + "|"]
    for label, code, most in settings[: run.pick(tiny=1, quick=None, paper=None)]:
        keys = jax.random.split(
            jax.random.key(SEED), run.pick(tiny=2, quick=most // 10, paper=most)
        )
        sure, wrong, stalled = map(np.array, zip(*(frame(code, key) for key in keys), strict=True))
        claimed, bins = np.exp(-np.logaddexp(0, sure)), np.digitize(sure, [1, 3, 6])
        for kind, chosen in (("stalled", stalled), ("not stalled", ~stalled)):
            inside = [chosen[:, None] & (bins == number) for number in range(4)]
            cells = [f"{wrong[x].sum()} / {claimed[x].sum():.1f}" for x in inside]
            head = f"| {label} | {code.rate:.2f} | {chosen.sum()} {kind} | "
            rows += [head + " | ".join(cells) + " |"] * bool(chosen.any())
    (run.data / "llrs.txt").write_text("\n".join(rows) + "\n")
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()
