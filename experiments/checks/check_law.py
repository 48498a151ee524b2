"""The scaling law against decoding, on 60 settings drawn at random after the law was fixed.

`random_settings` draws each with a FER, and the rate is where the law gives that. It is
decoded until 20 frames are lost, or for the trials in which the law would lose 60.
"""

import math
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

from checks.random_settings import FAMILIES, Setting, draw

DRAW, SEED = 4, 21  # of the settings, and of the trials
TINY = Setting("band", "band:2,4", 32, 8, 1, "real", 15.0, None, "awgn", "parallel", 0, 0.3)


def judge(run: common.Run, number: int, setting: Setting) -> tuple[scjax.Prediction, scjax.Result]:
    """A stored point keeps its n, which rounding could move on another machine."""
    label, path, options = f"setting {number}", run.data / "law.csv", setting.options
    stored = [r.n for r in scjax.read_results(path) if r.label == label] if path.exists() else []
    place = {"n": stored[0]} if stored else {"fer": setting.fer, **options}
    with warnings.catch_warnings(action="ignore"):  # the table says which are in doubt
        code = scjax.make_code(setting.base, **setting.sizes, **place)
        law = scjax.predict(code, 1.0, **options)
    errors = run.pick(tiny=2, quick=8, paper=20)
    trials = math.ceil(3 * errors / setting.fer)
    return law, run.curve(
        "law.csv", label, [code], trials, seed=SEED, frame_errors=errors, **options
    )[0]


def main() -> None:
    run = common.start(__doc__)
    drawn = [draw(DRAW, number) for number in range(60)]
    figure, ax = plt.subplots(figsize=(5.4, 5))
    points: dict[tuple[str, bool], list[tuple[float, int, int]]] = {}
    for number, setting in enumerate(run.pick(tiny=[TINY], quick=drawn[:12], paper=drawn)):
        law, r = judge(run, number, setting)
        found = f"law {law.fer:.2g}", f"{r.frame_errors}/{r.trials} = {r.fer:.2g}", *law.doubts
        print(number, *setting[1:-1], r.n, *found, sep=" | ", flush=True)
        point = float(law.fer), r.frame_errors, r.trials
        points.setdefault((setting.family, law.trusted), []).append(point)
    for family, marker, colour in zip(
        FAMILIES, scjax.plots.MARKERS, scjax.plots.COLOURS, strict=False
    ):
        for trusted, fill in ((True, colour), (False, "white")):
            style = {"marker": marker, "color": colour, "mfc": fill, "ls": "none", "lw": 0.7}
            common.draw_counts(
                ax, points.get((family, trusted), []), label=family * trusted, **style
            )
    ax.plot([], [], "o", color="0.3", mfc="white", label="with a warning")
    for factor, name in ((2, "within a factor of 2"), (5, "and of 5")):
        band = [1e-5 / factor, 1 / factor], [1e-5 * factor, factor]
        ax.fill_between([1e-5, 1], *band, color="0.5", alpha=0.5 / factor, lw=0, label=name)
    ax.set(xscale="log", yscale="log", xlim=(1e-3, 1), ylim=(3e-4, 1))
    ax.set(xlabel="FER predicted by the law", ylabel="FER measured, with its 95% interval")
    ax.legend(loc="lower right")
    for family, trusted in sorted(points):
        law_fer, lost, trials = np.array(points[family, trusted]).T
        ratios = law_fer * trials / np.maximum(lost, 1e-9)
        within = (f"{np.sum(abs(np.log(ratios)) <= math.log(x))} within {x}" for x in (2, 5))
        worst = f"law/measured from {ratios.min():.2g} to {ratios.max():.2g}"
        print(family, "trusted" if trusted else "in doubt", len(lost), *within, worst, sep=" | ")
    run.save(figure, "law", "12 settings, until 8 frame errors")


if __name__ == "__main__":
    main()
