"""Search for the base matrices of the catalogue's ring codes, and measure each at its Eb/N0.

With ``--paper`` it writes to ``scjax/catalogue/data/``. A code that is there is never replaced,
since a name means one codebook for ever. Its frames are stored with those of
``fig_unsourced.py`` or ``fig_short_codes.py``.
"""

import sys
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax

import scjax
from scjax import access

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

PACKAGE = common.FIGURES.parent / "scjax/catalogue/data"
SHAPES = {50: (18, 1), 100: (18, 1), 150: (18, 1), 200: (18, 2), 250: (18, 2), 300: (17, 2)}
LEVELS = {50: 0.1, 100: 0.22, 150: 0.5, 200: 1.1, 250: 1.65, 300: 2.35}  # Eb/N0 in dB
ALONE = {128: (16, 2.8, 20_000), 256: (18, 2.4, 5000)}  # for n, at rate 1/2: window, dB, frames
SEED = 5  # of the curves


def searched(run: common.Run, users: int, window: int, groups: int) -> access.RingCode:
    """More groups, or row blocks, gain under 0.1 dB in state evolution, and cost as much more."""
    sizes = run.pick(tiny=(16, 200), quick=(100, 30000), paper=(100, 30000))
    W = np.geomspace(1, 1.5, groups, dtype=np.float32)[None]
    code = access.ring_code(users, *sizes, window=window, W=W / W.mean())
    if groups == 1:
        return code
    curves = access.measure_curves(code, SEED, users=run.pick(tiny=2, quick=300, paper=1200))
    steps = run.pick(tiny=2, quick=60, paper=60)
    optimizer = optax.adam(optax.cosine_decay_schedule(0.03, steps))
    objective = access.ebn0_objective(code, curves, error=0.03)
    found = scjax.search(
        jax.random.key(0), code.W, objective, steps=steps, restarts=1, optimizer=optimizer
    )
    print(f"{users} users: state evolution predicts {found.score:.2f} dB", flush=True)
    return access.ring_code(users, *sizes, window=window, W=np.round(found.W, 3))


def notes(
    code: access.RingCode, level: float, frames: int, seed: int, **kept: Any
) -> dict[str, Any]:
    r = scjax.simulate(code, None, frames, seed, ebn0_db=level, **kept)
    rates = {"pupe": round(r.pupe, 4), "pupe_interval": np.round(r.pupe_interval, 4).tolist()}
    return {"ebn0_db": level, **rates, "frames": r.trials}


def main() -> None:
    run = common.start(__doc__)
    folder = PACKAGE if run.folder == common.FIGURES else run.folder
    for users, shape in run.pick(tiny={4: (8, 2)}, quick=SHAPES, paper=SHAPES).items():
        path = folder / f"ring-{users}.json"
        code = access.load_code(path) if path.exists() else searched(run, users, *shape)
        frames, counts = run.pick(tiny=1, quick=4, paper=400), run.data / "unsourced.csv"
        found = notes(code, LEVELS.get(users, 4.0), frames, 2029, out=counts, label="ring")
        access.save_code(path, code, **found)
        print(code, found, flush=True)
    for n, (window, level, frames) in run.pick(tiny={}, quick=ALONE, paper=ALONE).items():
        code, counts = (
            access.ring_code(1, n // 2, n, window=window, step=2),
            run.data / "short_codes.csv",
        )
        frames //= 1 if run.scale == "paper" else 50
        found = notes(code, level, frames, 24, out=counts, label="ring code, one user")
        access.save_code(folder / f"alone-{n}.json", code, **found)
    if folder == PACKAGE:
        scjax.catalogue.write_index()


if __name__ == "__main__":
    main()
