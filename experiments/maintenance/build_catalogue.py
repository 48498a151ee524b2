"""Search for the catalogue's codes with `search_code`, and measure each by decoding.

With ``--paper`` it writes to ``scjax/catalogue/data/``. A matrix that is there is never replaced,
since a name means one codebook for ever, and rounding makes a search end elsewhere on another
machine. Nor is a finished measurement. To search and measure afresh, use ``--folder``; a code with
no search below is then only measured again.
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED = 22  # of the measurement; no search or choice of a rate used it
PACKAGE = common.FIGURES.parent / "scjax/catalogue/data"


class Recipe(NamedTuple):
    trials: int
    search: Any = None  # the arguments of `search_code`, with an snr of 15 if they give none
    about: str | None = None
    seconds: int = 0  # for an estimate, where errors are too rare to count


RECIPES = {
    "paper-band": Recipe(2000),
    "snr15": Recipe(5000),
    "snr15-safe": Recipe(30_000),
    "snr15-long": Recipe(1000),
    "low-snr": Recipe(2000),
    "snr3": Recipe(1000),
    "snr7": Recipe(1000),
    "snr31": Recipe(1000),
    "snr15-complex": Recipe(1000),
    "awgn-5k": Recipe(
        3000,
        {"L": 1044, "M": 512, "n": 5194, "max_iterations": 400, "steps": 1200},
        "the highest rate at the paper's length",
    ),
    "awgn-21k": Recipe(
        1000,
        {"L": 4064, "M": 1024, "n": 21589, "steps": 1200, "max_iterations": 800},
        "four times as long",
    ),
    "awgn-110k": Recipe(125, {"L": 23488, "M": 512, "n": 109920}, "96% of the capacity"),
    "rayleigh-6k": Recipe(
        1500, {"L": 1024, "M": 512, "n": 6096, "through": "rayleigh"}, "for fast fading"
    ),
    "erasure-6k": Recipe(
        1500,
        {"L": 1024, "M": 512, "n": 6416, "through": "erasure:0.2"},
        "for a fifth of the samples lost",
    ),
    "adc-6k": Recipe(
        1500, {"L": 1024, "M": 512, "n": 6015, "through": "adc:3"}, "for a 3-bit receiver"
    ),
    "clip-5k": Recipe(
        1500, {"L": 1024, "M": 512, "n": 5347, "through": "clip:1.5"}, "for low peaks"
    ),
    "awgn-rare": Recipe(
        500,
        {"L": 1024, "M": 512, "n": 5443, "retries": 0},
        "for a FER below one in a million",
        3900,
    ),
    "short-128": Recipe(10_000, {"bits": 64, "n": 128, "ebn0_db": 3.4}, "64 bits at 3.4 dB"),
    "short-256": Recipe(2000, {"bits": 128, "n": 256, "ebn0_db": 2.6}, "128 bits at 2.6 dB"),
    "short-512": Recipe(1500, {"bits": 256, "n": 512, "ebn0_db": 2.1}, "256 bits at 2.1 dB"),
}
TINY = {
    "tiny": Recipe(
        4, {"L": 32, "M": 16, "n": 100, "outer": "parity:2", "steps": 2, "finals": 0}, "tiny", 1
    )
}


def main() -> None:
    run = common.start(__doc__)
    folder = PACKAGE if run.folder == common.FIGURES or run.plot_only else run.data
    for name, recipe in run.pick(tiny=TINY, quick=RECIPES, paper=RECIPES).items():
        if not (path := folder / f"{name}.json").exists():
            made = (
                scjax.search_code(snr=None if "ebn0_db" in recipe.search else 15.0, **recipe.search)
                if recipe.search
                else scjax.load_code(name)
            )
            scjax.save_code(path, made, name=name)
        named = scjax.load_code(path)
        trials = max(recipe.trials // run.pick(tiny=1, quick=50, paper=1), 1)
        if folder == PACKAGE and named.trials >= trials:
            continue
        options: dict[str, Any] = named.options | {"seed": SEED, "through": named.through}
        options.setdefault("polish", True)
        *_, result = run.curve("catalogue.csv", name, [named.code], trials, **options)
        options |= {"out": run.data / "catalogue.csv", "label": name}
        seconds = recipe.seconds / run.pick(tiny=1, quick=50, paper=1)
        found = scjax.estimate(named.code, 1.0, seconds=seconds, **options) if seconds else None
        scjax.save_code(path, named, about=recipe.about, measured=result, estimated=found)
    if folder == PACKAGE:
        scjax.catalogue.write_index()


if __name__ == "__main__":
    main()
