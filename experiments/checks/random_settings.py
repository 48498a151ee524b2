"""Codes, channels and decoders drawn at random from every family, for judging the law."""

import math
from typing import Any, NamedTuple

import numpy as np

import scjax

FAMILIES = ("flat", "band", "power allocation", "dense")
_DENSE = ("snr15", "snr15-safe", "snr7", "snr31", "rayleigh-6k", "awgn-rare")  # for their W alone


class Setting(NamedTuple):
    family: str
    base: str
    L: int
    M: int
    K: int
    channel: str
    snr: float
    outer: str | None
    through: str
    schedule: str
    retries: int
    fer: float  # that the rate is to be chosen for

    @property
    def sizes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("L", "M", "K", "channel", "snr", "outer")}

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("through", "schedule", "retries")}


def draw(seed: int, number: int) -> Setting:
    """L is from 128 to 4,096, M from 16 to 1,024 and the snr from 1 to 1,000, on log scales."""
    random = np.random.RandomState([seed, number])

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def pick(*choices: Any) -> Any:
        return choices[random.randint(len(choices))]

    family, omega = pick("band", "band", *FAMILIES), random.randint(2, 7)
    base = {
        "flat": "flat",
        "band": f"band:{omega},{random.randint(2 * omega, 33)}",
        "power allocation": f"power:{pick(8, 16, 32)},{random.uniform(0.9, 1.2):.2f}",
        "dense": pick(*_DENSE),
    }[family]
    columns = scjax.base_matrix(base, 1.0, rate=0.1).shape[1]
    L = int(np.clip(round(between(128, 4096) / columns), -(-128 // columns), 4096 // columns))
    L, M = L * columns, 2 ** random.randint(4, 11)
    K, channel = pick(*[(1, "real")] * 6, (2, "real"), (4, "complex"))
    checks = max(2, round(L * between(1 / 200, 1 / 50)))
    outer = pick(None, None, f"parity:{checks}", f"ldpc:{checks}")
    through = pick(*["awgn"] * 9, "rayleigh", "erasure:0.2", pick("adc:4", "clip:2"))
    schedule, retries = pick("parallel", "sweep"), pick(0, 3) if outer else 0
    snr = float(f"{between(1, 1000):.3g}")
    # A large code is slow, so its errors must be more common to be counted.
    fer = between(max(0.004, min(0.25, L * M * K / 3e6)), 0.4)
    return Setting(family, base, L, M, K, channel, snr, outer, through, schedule, retries, fer)
