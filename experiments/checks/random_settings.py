"""Codes, channels and decoders drawn at random from every family, for judging theory by counts."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

import scjax

FAMILIES = ("flat", "band", "power allocation", "dense")
_DENSE = ("snr15", "snr15-safe", "snr7", "snr31", "rayleigh-6k", "awgn-rare")  # for their W alone
_PROBES, _LONGEST = 10, 12_000  # the most lengths that are counted for a setting; and the longest


class Setting(NamedTuple):
    family: str
    base: str
    L: int
    M: int
    K: int
    channel: Literal["real", "complex"]
    snr: float
    outer: str | None
    through: str
    schedule: str
    retries: int
    fer: float  # that a count is to come near

    @property
    def sizes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("L", "M", "K", "channel", "snr", "outer")}

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("through", "schedule", "retries")}


class _Dice:
    def __init__(self, seed: int, number: int) -> None:
        self.random = np.random.RandomState([seed, number])

    def between(self, low: float, high: float) -> float:
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.randint(len(choices))]


def draw(seed: int, number: int) -> Setting:
    """L is from 128 to 2,048, M from 16 to 512 or 2^18/L, and the snr from 1 to 1,000."""
    dice = _Dice(seed, number)
    random, between, pick = dice.random, dice.between, dice.pick
    family, omega = pick("band", "band", *FAMILIES), random.randint(2, 7)
    base = {
        "flat": "flat",
        "band": f"band:{omega},{random.randint(2 * omega, 33)}",
        "power allocation": f"power:{pick(8, 16, 32)},{random.uniform(0.9, 1.2):.2f}",
        "dense": pick(*_DENSE),
    }[family]
    columns = scjax.base_matrix(base, 1.0, rate=0.1).shape[1]
    L = int(np.clip(round(between(128, 2048) / columns), -(-128 // columns), 2048 // columns))
    L, M = L * columns, 2 ** random.randint(4, min(10, 19 - L.bit_length()))
    K, channel = pick(*[(1, "real")] * 6, (2, "real"), (4, "complex"))
    checks = max(2, round(L * between(1 / 200, 1 / 50)))
    outer = pick(None, None, f"parity:{checks}", f"ldpc:{checks}")
    through = pick(*["awgn"] * 9, "rayleigh", "erasure:0.2", pick("adc:4", "clip:2"))
    schedule, retries = pick("parallel", "sweep"), pick(0, 3) if outer else 0
    snr = float(f"{between(1, 1000):.3g}")
    # A large code is slow, so its errors must be more common to be counted.
    least = max(0.001, min(0.15, L * M * K / 6e6))
    fer = between(least, min(30 * least, 0.3))
    return Setting(family, base, L, M, K, channel, snr, outer, through, schedule, retries, fer)


def draw_small(seed: int, number: int) -> Setting:
    """L is from 24 to 72, M from 8 to 32 and the snr from 3 to 1,000; for a FER under 1e-4."""
    dice = _Dice(seed, number)
    family, columns = dice.pick(("flat", 1), ("flat", 1), ("band", 3), ("band", 4))
    L, M = round(dice.between(24, 72) / columns) * columns, dice.pick(8, 16, 16, 32)
    outer = dice.pick(None, None, "parity:2", "ldpc:3")
    decoder = dice.pick("parallel", "sweep"), dice.pick(0, 0, 3) if outer else 0
    base, snr = (
        "flat" if columns == 1 else f"band:2,{columns}",
        float(f"{dice.between(3, 1000):.3g}"),
    )
    return Setting(family, base, L, M, 1, "real", snr, outer, "awgn", *decoder, 6e-5)


def by_capacity(setting: Setting) -> float:
    """A first length for `counted`."""
    capacity = float(scjax.capacity(setting.snr, channel=setting.channel, through=setting.through))
    return scjax.make_code(setting.base, rate=capacity / 2, **setting.sizes).bits / capacity / 0.7


def by_law(setting: Setting) -> float:
    """Another, which spares counts of a large code."""
    with warnings.catch_warnings(action="ignore"):
        return scjax.make_code(setting.base, fer=setting.fer, **setting.sizes, **setting.options).n


def counted(
    setting: Setting,
    path: Path,
    label: str,
    errors: int,
    ends: tuple[float, float],
    seed: int,
    guess: Callable[[Setting], float],
) -> tuple[scjax.Code, scjax.Result] | None:
    """The code of a length at which the counted FER is within these ends; None if none is found.

    Counts choose it, from a first ``guess`` on. The last is stored, and then not sought again.
    """
    sizes = setting.sizes
    options: dict[str, Any] = setting.options | {"label": label, "progress": False}
    most = math.ceil(errors / max(ends[0], setting.fer / 3))

    def count(n: int, trials: int, errors: int, **own: Any) -> tuple[scjax.Code, scjax.Result]:
        code = scjax.make_code(setting.base, n=n, **sizes)
        return code, scjax.simulate(code, 1.0, trials, seed, frame_errors=errors, **options | own)

    for r in scjax.read_results(path) if path.exists() else []:
        if r.label == label:
            return scjax.make_code(setting.base, n=r.n, **sizes), r
    length, seen = guess(setting), dict[int, float]()
    for _ in range(_PROBES):
        if (n := round(length)) in seen or n > _LONGEST:
            break
        with TemporaryDirectory() as folder:
            out = Path(folder) / "count.csv"
            code, r = count(n, math.ceil(3 / setting.fer), 5, out=out)
            if setting.fer / 2 < r.fer < 3 * setting.fer:
                code, r = count(n, most, errors, out=out)
                if ends[0] <= r.fer <= ends[1]:
                    scjax.merge_results(out, out=path)
                    return code, r
        seen[n] = special.ndtri((r.frame_errors + 0.3) / (r.trials + 0.6))
        length = _next_length(seen, special.ndtri(setting.fer), setting.L)
    return None


def _next_length(seen: dict[int, float], goal: float, L: int) -> float:
    """The normal score of the FER is about linear in ln n."""
    short, long = ([n for n in seen if (seen[n] > goal) == side] for side in (True, False))
    if short and long:
        a, b = max(short), min(long)
        return a * (b / a) ** np.clip((seen[a] - goal) / (seen[a] - seen[b]), 0.2, 0.8)
    near = sorted(seen, key=lambda n: n * (1 if long else -1))
    slope = math.sqrt(L)
    if len(near) > 1:
        slope = max((seen[near[1]] - seen[near[0]]) / math.log(near[0] / near[1]), slope / 4)
    return near[0] * math.exp(np.clip((seen[near[0]] - goal) / slope, -0.4, 0.4))
