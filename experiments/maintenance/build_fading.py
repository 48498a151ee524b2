"""Search for the catalogue's codes under fading, and measure each at its own Eb/N0.

With ``--paper`` it writes to ``scjax/catalogue/data/``. A code that is there is never replaced.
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
# For users and antennas: n, the window, the groups, the share of the users that may be missed, and
# the Eb/N0 in dB at which it is measured.
SHAPES = {
    (100, 50): (3200, 15, 1, 0.025, -13.5),
    (300, 50): (3200, 14, 1, 0.025, -13.2),
    (500, 50): (3200, 13, 1, 0.025, -12.9),
    (800, 50): (3200, 13, 1, 0.025, -12.5),
    (1000, 50): (3200, 12, 1, 0.025, -12.0),
    (1500, 50): (3200, 12, 4, 0.025, -9.8),
    (500, 100): (3200, 13, 1, 0.025, -15.4),
    (500, 8): (30000, 14, 1, 0.07, -6.1),
    (600, 1): (30000, 12, 1, 0.08, 10.5),
}
SEED, MEASURING_SEED = 5, 2039  # of the curves; of the frames


def searched(
    run: common.Run, users: int, antennas: int, shape: Any, curves: dict[int, Any]
) -> access.FadingCode:
    n, window, groups, error, _ = shape
    bits, J = run.pick(tiny=(32, 12), quick=(100, 20), paper=(100, 20))
    W = np.hstack([np.ones((2, 1)), np.geomspace([1, 1], [1.6, 1.6], groups).T]) * [[0.3], [0.7]]
    K = 4 if n < 100 * bits else 2
    code = access.FadingCode.of(users, bits, n, antennas, J, window, 4, K, W.astype(np.float32))
    if window not in curves:
        curves[window] = access.measure_curves(
            code, SEED, users=run.pick(tiny=4, quick=300, paper=1500)
        )
    steps = run.pick(tiny=2, quick=50, paper=50)
    optimizer = optax.adam(optax.cosine_decay_schedule(0.08, steps))
    objective = access.ebn0_objective(code, curves[window], error)
    found = scjax.search(
        jax.random.key(0), code.W, objective, steps=steps, restarts=1, optimizer=optimizer
    )
    print(f"state evolution predicts {found.start_score:.2f} dB, and then {found.score:.2f}")
    shares = found.W[:, :1] / found.W[:, 0].sum(), code.with_values(found.W).split
    return code.with_values(np.round(np.hstack(shares), 3))


def notes(run: common.Run, code: access.FadingCode, name: str, level: float) -> dict[str, Any]:
    kept: Any = {"ebn0_db": level, "out": run.data / "fading.csv", "label": name}
    r = scjax.simulate(code, None, run.pick(tiny=1, quick=2, paper=100), MEASURING_SEED, **kept)
    return {
        "ebn0_db": round(r.ebn0_db, 3),
        "pupe": round(r.pupe, 4),
        "pupe_interval": np.round(r.pupe_interval, 4).tolist(),
        "false_share": round(r.pfa, 4),
        "frames": r.trials,
    }


def main() -> None:
    run, curves = common.start(__doc__), dict[int, Any]()
    folder = PACKAGE if run.folder == common.FIGURES else run.folder
    for sizes, shape in run.pick(
        tiny={(4, 4): (300, 8, 2, 0.1, 5.0)}, quick=SHAPES, paper=SHAPES
    ).items():
        path = folder / "fading-{}x{}.json".format(*sizes)
        code = access.load_code(path) if path.exists() else searched(run, *sizes, shape, curves)
        access.save_code(path, code, **(found := notes(run, code, path.stem, shape[-1])))
        print(code, found, flush=True)
    if folder == PACKAGE:
        scjax.catalogue.write_index()


if __name__ == "__main__":
    main()
