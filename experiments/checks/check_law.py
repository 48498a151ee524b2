"""The scaling law against decoding, on 60 settings drawn at random after the law was fixed.

Each has a length at which its counted FER is 1e-3 or more, from 20 lost frames. The law gives the
first length to try, but only the count keeps one.
"""

import sys
import warnings
from itertools import count
from pathlib import Path

import matplotlib.pyplot as plt

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

from checks.random_settings import FAMILIES, Setting, by_law, counted, draw

DRAW, SEED = 5, 22  # of the settings, and of the trials
TINY = Setting("band", "band:2,4", 32, 8, 1, "real", 15.0, None, "awgn", "parallel", 0, 0.3)


def covers(law: scjax.Prediction, counts: scjax.Result) -> bool:
    return bool(law.fer_interval[0] <= counts.fer <= law.fer_interval[1])


def main() -> None:
    run, judged = common.start(__doc__), list[tuple[str, scjax.Prediction, scjax.Result]]()
    errors, ends = (
        run.pick(tiny=2, quick=8, paper=20),
        (1e-3, run.pick(tiny=1, quick=0.5, paper=0.5)),
    )
    for number in count():
        if len(judged) == run.pick(tiny=1, quick=12, paper=60):
            break
        setting = TINY if run.scale == "tiny" else draw(DRAW, number)
        point = counted(
            setting, run.data / "law.csv", f"setting {number}", errors, ends, SEED, by_law
        )
        if point is None:
            print(number, *setting[1:-1], "no length found", sep=" | ", flush=True)
            continue
        with warnings.catch_warnings(action="ignore"):  # the row names the doubts
            law, r = scjax.predict(point[0], 1.0, **setting.options), point[1]
        judged.append((setting.family, law, r))
        found = "law {:.2g} ({:.2g} to {:.2g})".format(*map(float, (law.fer, *law.fer_interval)))
        lost = f"{r.frame_errors}/{r.trials} = {r.fer:.2g}"
        print(
            number,
            *setting[1:-1],
            r.n,
            found,
            lost,
            covers(law, r),
            *law.doubts,
            sep=" | ",
            flush=True,
        )

    figure, ax = plt.subplots(figsize=(5.4, 5))
    for family, marker, colour in zip(
        FAMILIES, scjax.plots.MARKERS, scjax.plots.COLOURS, strict=False
    ):
        own = [(law, r) for name, law, r in judged if name == family]
        for law, r in own:
            ax.plot([r.fer] * 2, law.fer_interval, color=colour, lw=0.8)
        places = [r.fer for _, r in own], [law.fer for law, _ in own]
        ax.plot(*places, marker, color=colour, ms=4, label=family)
        print(family, f"{sum(covers(*pair) for pair in own)} of {len(own)} cover", sep=" | ")
    ax.plot([1e-4, 1], [1e-4, 1], color="0.3", lw=1, zorder=0)
    ax.set(xscale="log", yscale="log", xlim=(8e-4, 0.6), ylim=(1e-5, 1))
    ax.set(xlabel="FER counted", ylabel="FER predicted by the law, with its interval")
    ax.legend(loc="lower right")
    run.save(figure, "law", "12 settings, until 8 frame errors")


if __name__ == "__main__":
    main()
