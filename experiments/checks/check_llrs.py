"""Are the LLRs as sure as they should be? Wrong bits against the number that their LLRs claim."""

import sys
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 4
STALL = 0.03  # a frame with more than this share of its sections wrong
EDGES = [1, 3, 6]


class Family(NamedTuple):
    base: str
    L: int
    M: int
    snr: float
    rate: float
    frames: int
    code: dict[str, Any] = {}  # noqa: RUF012
    decoder: dict[str, Any] = {}  # noqa: RUF012


FAMILIES = [  # `calibration` was fitted to other frames of the first, and to none of the others
    Family("band:3,8", 256, 64, 15, 1.6, 200),
    Family("band:6,32", 1024, 512, 15, 1.66, 40),
    Family("band:4,14", 448, 64, 50, 2.2, 100),
    Family("band:2,8", 256, 16, 4, 0.9, 200, decoder={"variance": "measured"}),
    Family("flat", 400, 128, 15, 1.45, 100),
    Family("flat", 40, 128, 10, 1.3, 600),
    Family("power:16,1.1", 384, 128, 15, 1.7, 100),
    Family("band:4,10", 320, 128, 15, 1.55, 60, {"outer": "ldpc:6"}, {"schedule": "sweep"}),
    Family("band:3,12", 384, 16, 10, 2.8, 100, {"K": 4, "channel": "complex"}),
    Family("band:3,12", 384, 64, 10, 1.2, 100, decoder={"through": "rayleigh"}),
    Family("band:3,9", 288, 64, 15, 1.5, 100, decoder={"through": "clip:1.5"}),
]


def frame(code: scjax.Code, decoder: dict[str, Any], key: jax.Array) -> tuple[jax.Array, ...]:
    """The LLRs, which bits are wrong, and whether the frame stalled."""
    design_key, message_key, noise_key = jax.random.split(key, 3)
    A, message = scjax.hadamard_design(design_key, code), scjax.random_message(message_key, code)
    link = {"through": decoder.get("through", "awgn"), "power": code.power}
    y = scjax.transmit(noise_key, scjax.encode(A, message), 1.0, **link)
    out = scjax.decode(A, y, 1.0, **decoder)
    llrs = scjax.bit_llrs(code, out.posterior)
    stalled = scjax.count_errors(code, message, out.message).sections > STALL * code.L
    return abs(llrs), (llrs < 0) != scjax.message_to_bits(code, message), stalled


def row(family: Family, frames: int) -> str:
    base, L, M, snr, rate, _, own, decoder = family
    code = scjax.make_code(base, L=L, M=M, snr=snr, rate=rate, **own)
    found = map(
        jax.jit(partial(frame, code, decoder)), jax.random.split(jax.random.key(SEED), frames)
    )
    sure, wrong, stalled = map(np.array, zip(*found, strict=True))
    claimed, bins = np.exp(-np.logaddexp(0, sure)), np.digitize(sure, EDGES)
    cells = [f"{wrong[bins == i].sum():,} / {claimed[bins == i].sum():,.0f}" for i in range(4)]
    name = ", ".join([f"`{base}`", *(f"`{x}`" for x in (own | decoder).values() if x != 4)])
    return " | ".join(
        ["", name, f"{L}, {M}, {snr}, {rate}", f"{stalled.sum()} of {frames}", *cells, ""]
    ).strip()


def main() -> None:
    run = common.start(__doc__)
    rows = [
        "| Code | L, M, snr, rate | Stalled | 0 to 1 | 1 to 3 | 3 to 6 | Over 6 |",
        "|---" * 7 + "|",
    ]
    for family in FAMILIES[: run.pick(tiny=1, quick=None, paper=None)]:
        rows.append(row(family, run.pick(tiny=2, quick=family.frames // 10, paper=family.frames)))
        print(rows[-1], flush=True)
    (run.data / "llrs.txt").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main()
