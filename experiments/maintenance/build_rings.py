"""Search for the base matrices of the catalogue's ring codes, and note what was measured of them.

With ``--paper`` it writes to ``scjax/catalogue/data/``. A code that is there is never replaced,
since a name means one codebook for ever. The measurements are those that ``fig_unsourced.py`` and
``fig_short_codes.py`` stored.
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
ALONE = {128: 16, 256: 18}  # windows, for one user at rate 1/2 in so many channel uses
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


def notes(counts: Path, code: access.RingCode, most: float) -> dict[str, Any]:
    """Of the stored point of this code, among those that lose at most a share, with most frames."""
    kind, found = (code.users, code.n, 0), {}
    stored = scjax.read_results(counts) if counts.exists() else []
    for r in sorted(stored, key=lambda r: r.trials):
        if (r.users, r.n, r.settings.get("unknown_users")) == kind and r.pupe <= most:
            found = {
                "ebn0_db": round(r.ebn0_db, 3),
                "pupe": round(r.pupe, 4),
                "pupe_interval": np.round(r.pupe_interval, 4).tolist(),
                "frames": r.trials,
            }
    return found


def main() -> None:
    run = common.start(__doc__)
    folder = PACKAGE if run.folder == common.FIGURES else run.folder
    for users, shape in run.pick(tiny={4: (8, 2)}, quick=SHAPES, paper=SHAPES).items():
        path = folder / f"ring-{users}.json"
        code = access.load_code(path) if path.exists() else searched(run, users, *shape)
        access.save_code(path, code, **(found := notes(run.data / "unsourced.csv", code, 0.05)))
        print(code, found, flush=True)
    for n, window in ALONE.items():
        code = access.ring_code(1, n // 2, n, window=window, step=2)
        found = notes(run.data / "short_codes.csv", code, 1)
        access.save_code(folder / f"alone-{n}.json", code, **found)
    if folder == PACKAGE:
        scjax.catalogue.write_index()


if __name__ == "__main__":
    main()
