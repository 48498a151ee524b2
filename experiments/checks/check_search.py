"""Is a searched code ever worse than a plain one? 20 random settings, judged on a new seed.

The rate is the highest at which the law gives a flat matrix, a band or an allocation a FER of 0.1.
The descent gets half its usual steps, and the finals a sixth of their time. Then the result, its
start and the tuned plain codes are decoded on a seed that the search did not use. Lines are added
to ``searches.txt``, so a run resumes.
"""

import math
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

DRAW, SEED = 2, 23  # of the settings, and of the judging
HEADER = (
    "number | L | M | snr | outer | through | n | searched | start | flat | band | power | verdict"
)


def draw(number: int) -> dict[str, Any]:
    """Short and long frames take turns, and so do a low and a high snr."""
    random = np.random.RandomState([DRAW, number])

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    L = 32 * round(between(4, 64)) if number % 2 else 8 * round(between(2, 15))
    snr = float(f"{between(8, 500) if number % 4 > 1 else between(0.7, 8):.3g}")
    checks = max(2, round(L * between(1 / 150, 1 / 25)))
    outer = (None, f"parity:{checks}", f"ldpc:{checks}", f"ldpc:{checks}")[random.randint(4)]
    through = random.choice([*["awgn"] * 4, "rayleigh", "erasure:0.2"])
    M = 2 ** random.randint(4, 10)
    return {"L": L, "M": M, "snr": snr, "outer": outer, "through": str(through)}


def judge(run: common.Run, setting: dict[str, Any]) -> list[Any]:
    L = setting["L"]
    decoder: dict[str, Any] = {"schedule": "sweep", "retries": 3 * bool(setting["outer"])}
    start = "band:5,32" if L % 32 == 0 else "band:2,8"
    lengths = []
    for base in ("flat", start, "power:8,1.0"):
        with suppress(ValueError):  # the law finds no such point
            lengths.append(scjax.make_code(base, fer=0.1, **setting, **decoder).n)
    place: Any = setting | decoder | {"n": min(lengths)}
    effort: Any = run.pick(tiny={"steps": 2, "finals": 0.1}, quick={"steps": 200}, paper={})
    how: Any = {"base": start, "dense": True, "steps": 400, "restarts": 1, "finals": 10} | effort
    found = scjax.search_code(**place, **how, progress=False)
    plain = [scjax.make_code(base, **place) for base in (start, "flat", "band:auto", "power:auto")]
    most = run.pick(tiny=4, quick=100, paper=int(np.clip(3e7 / (L * setting["M"]), 100, 1000)))
    options: Any = decoder | {"through": setting["through"], "frame_errors": 40, "progress": False}
    results = (scjax.simulate(code, 1.0, most, SEED, **options) for code in (found.code, *plain))
    return [place["n"], *(f"{r.frame_errors}/{r.trials}" for r in results), found.about]


def main() -> None:
    run = common.start(__doc__)
    path = run.data / "searches.txt"
    lines = path.read_text("utf-8").splitlines() if path.exists() else [HEADER]
    tiny = {"L": 8, "M": 16, "snr": 7.0, "outer": None, "through": "awgn"}
    drawn = list(map(draw, range(20)))
    for number, setting in enumerate(run.pick(tiny=[tiny], quick=drawn[:4], paper=drawn)):
        if number + 1 == len(lines):
            with warnings.catch_warnings(action="ignore"):  # the law only places the rate
                lines.append(
                    " | ".join(map(str, [number, *setting.values(), *judge(run, setting)]))
                )
            path.write_text("\n".join([*lines, ""]), "utf-8")
        print(lines[number + 1], flush=True)


if __name__ == "__main__":
    main()
