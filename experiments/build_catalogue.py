"""Build the package's catalogue of codes from their recipes, and measure each by decoding.

With ``--paper`` it writes to ``scjax/link/data/``. A matrix that is there is never replaced, since
a name means one codebook for ever, and rounding makes a search end elsewhere on another machine.
To search afresh, use ``--folder``.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import common
import jax
import numpy as np

import scjax
from scjax.outer import named_code

SEED = 22  # of the measurement; no search or choice of a rate used it
PACKAGE = Path(__file__).resolve().parent.parent / "scjax/link/data"
BEST = {"schedule": "sweep", "retries": 3}


class Recipe(NamedTuple):
    about: str
    snr: float
    n: int
    outer: str | None
    band: tuple[int, int]  # where the search starts
    search_rate: float | None  # a harder rate than the code's own gives the search more to see
    trials: int
    L: int = 1024
    M: int = 512
    K: int = 1
    channel: Any = "real"
    iterations: int = 100  # of the search's recursion
    options: dict[str, Any] = BEST
    search_outer: str | None = None  # if not the code's own: parity's floor keeps columns even


RECIPES = {
    "paper-band": Recipe(
        "the paper's band (6, 32)", 15, 6144, None, (6, 32), None, 2000, options={}
    ),
    "snr15": Recipe("the highest rate at a FER of 0.01", 15, 5137, "ldpc:8", (5, 32), 1.79, 5000),
    "snr15-safe": Recipe(
        "for few lost frames", 15, 5378, "ldpc:8", (3, 16), 1.73, 30_000, search_outer="parity:8"
    ),
    "snr15-long": Recipe(
        "a long frame, nearer to the capacity",
        15,
        21_500,
        "ldpc:16",
        (5, 32),
        1.862,
        1000,
        L=4448,
        iterations=200,
        options=BEST | {"max_iterations": 300},
    ),
    "low-snr": Recipe(
        "an SR-LDPC code at Eb/N0 = 2.25 dB",
        2.6897,
        7350,
        "ldpc:30",
        (1, 1),
        None,
        2000,
        L=766,
        M=256,
    ),
    "snr3": Recipe("for snr 3", 3, 7000, "ldpc:30", (1, 1), None, 1000, L=766, M=256),
    "snr7": Recipe("for snr 7", 7, 7000, "ldpc:16", (3, 16), 1.3, 1000),
    "snr31": Recipe("for snr 31", 31, 4200, "parity:8", (3, 16), 2.24, 1000),
    "snr15-complex": Recipe(
        "4-PSK on the complex channel",
        15,
        2620,
        "parity:8",
        (3, 16),
        3.56,
        1000,
        M=128,
        K=4,
        channel="complex",
    ),
}


def family(recipe: Recipe) -> dict[str, Any]:
    outer = recipe.outer and named_code(recipe.outer, recipe.L, recipe.K * recipe.M)
    return {"L": recipe.L, "M": recipe.M, "K": recipe.K, "channel": recipe.channel, "outer": outer}


def find(recipe: Recipe, steps: int) -> jax.Array:
    """The base matrix of a recipe."""
    W = scjax.band_matrix(*recipe.band, float(recipe.snr))
    if recipe.search_rate is None:
        return W
    searched = family(recipe._replace(outer=recipe.search_outer or recipe.outer))
    objective = scjax.finite_length_objective(
        rate=recipe.search_rate, noise_var=1.0, iterations=recipe.iterations, **searched
    )
    key, support = jax.random.key(0), np.ones(W.shape)
    return scjax.search(key, W, objective, steps=steps, restarts=1, support=support).W


def main() -> None:
    run = common.start(__doc__)
    folder = PACKAGE if run.folder == common.FIGURES or run.plot_only else run.data
    tiny = {"tiny": Recipe("tiny", 15, 100, "parity:2", (2, 4), 1.3, 8, L=32, M=16, iterations=9)}
    entries = {}
    for name, recipe in run.pick(tiny=tiny, quick=RECIPES, paper=RECIPES).items():
        if not (path := folder / f"{name}.txt").exists():
            np.savetxt(path, find(recipe, run.pick(tiny=2, quick=400, paper=2000)), fmt="%.9g")
        W: Any = np.loadtxt(path, np.float32, ndmin=2)
        code = scjax.Code(W, n=recipe.n, **family(recipe))
        trials = run.pick(tiny=4, quick=recipe.trials // 50, paper=recipe.trials)
        (r,) = run.curve("catalogue.csv", name, [code], trials, seed=SEED, **recipe.options)
        fields = ("about", "snr", "L", "M", "K", "channel", "n", "outer", "options")
        entries[name] = {field: getattr(recipe, field) for field in fields} | {
            "snr": float(recipe.snr)
        }
        counts = ("trials", "frame_errors", "undetected_errors")
        entries[name]["measured"] = {count: getattr(r, count) for count in counts}
        print(f"{name}: the model predicts a FER of {scjax.predicted_fer(code, 1.0):.2g}")
    (folder / "catalogue.json").write_text(json.dumps(entries, indent=2) + "\n")


if __name__ == "__main__":
    main()
