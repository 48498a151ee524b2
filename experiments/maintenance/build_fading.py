"""Search for the catalogue's codes under fading, and note what ``fig_fading.py`` measured of them.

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
# For users and antennas: n, the window, the groups, and the share of the users that may be missed.
SHAPES = {
    (100, 50): (3200, 15, 1, 0.025),
    (300, 50): (3200, 14, 1, 0.025),
    (500, 50): (3200, 13, 1, 0.025),
    (800, 50): (3200, 13, 1, 0.025),
    (1000, 50): (3200, 12, 1, 0.025),
    (1500, 50): (3200, 12, 4, 0.025),
    (500, 100): (3200, 13, 1, 0.025),
    (500, 8): (30000, 14, 1, 0.07),
    (600, 1): (30000, 12, 1, 0.08),
}
SEED = 5  # of the curves


def searched(
    run: common.Run, users: int, antennas: int, shape: Any, curves: dict[int, Any]
) -> access.FadingCode:
    n, window, groups, error = shape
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


def notes(counts: Path, name: str) -> dict[str, Any]:
    """Of its stored point with most frames."""
    stored = scjax.read_results(counts) if counts.exists() else []
    if not (own := [r for r in stored if r.label == name]):
        return {}
    r = max(own, key=lambda r: r.trials)
    return {
        "ebn0_db": round(r.ebn0_db, 3),
        "pupe": round(r.pupe, 4),
        "pupe_interval": np.round(r.pupe_interval, 4).tolist(),
        "false_share": round(r.false_share / r.trials, 4),
        "frames": r.trials,
    }


def main() -> None:
    run, curves = common.start(__doc__), dict[int, Any]()
    folder = PACKAGE if run.folder == common.FIGURES else run.folder
    for sizes, shape in run.pick(
        tiny={(4, 4): (300, 8, 2, 0.1)}, quick=SHAPES, paper=SHAPES
    ).items():
        path = folder / "fading-{}x{}.json".format(*sizes)
        code = access.load_code(path) if path.exists() else searched(run, *sizes, shape, curves)
        access.save_code(path, code, **(found := notes(run.data / "fading.csv", path.stem)))
        print(code, found, flush=True)
    if folder == PACKAGE:
        scjax.catalogue.write_index()


if __name__ == "__main__":
    main()
