"""Unsourced access under fading: what real cells cost, a genie, and state evolution.

All but the last part take the code for 100 users and 50 antennas.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import scjax
from scjax import access
from scjax.access.fading import powers, receiver
from scjax.access.fading.bilinear import Bilinear, State
from scjax.access.fading.scheme import Fading
from scjax.schemes import scheme_of

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

SEED, ERROR, APART_DB = 2040, 0.05, 0.4
CELLS = {  # each with the Eb/N0 in dB at which to start looking
    "scattering": -13.6,
    "correlated:0.5": -13.6,
    "correlated:0.9": -12.8,
    "rician:10": -13.6,
    "drifting:0.9": -13.6,
    "drifting:0.5": -13.2,
}
SHADOWING, SHADOWED_DB = "shadowing:6", -0.5


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ToldPowers(Bilinear):
    """Each pilot that was sent has its user's level of power; any other, their histogram."""

    sent: Any = field(default=None)
    levels: Any = field(default=None)  # (users, levels), of which each row sums to 1

    def expected(self, state: State, numbers: Array) -> Array:
        same = (numbers[:, None] == self.sent[None]).astype(self.levels.dtype)
        weights = jnp.where(same.any(axis=1, keepdims=True), same, 1)
        return len(self.sent) * (weights / weights.sum(axis=1, keepdims=True)) @ self.levels + 1e-20


class Genie(Fading):
    def _listed(self, A: Any, Y: Array, messages: Array, cell_key: Array) -> access.Listed:
        code, cell = self.code, self.cell
        power = cell.powers(cell_key, code.users) / jnp.mean(abs(Y) ** 2)  # type: ignore[attr-defined]
        apart = jnp.log(power[:, None] / powers.levels(code)[None])
        levels = jnp.maximum(1 - abs(apart) / np.log(np.divide(*powers.levels(code)[:2])), 0)
        kind = partial(ToldPowers, sent=jax.vmap(code.path)(A.mixed(messages))[0], levels=levels)
        return receiver.listed(A, Y, jnp.float32(jnp.inf), self.options, None, self.kernel, kind)


def error(scheme: Any, level: float, frames: int, path: Path, **more: Any) -> float:
    """Missed plus false."""
    r = scjax.simulate(scheme, None, frames, SEED, ebn0_db=level, out=path, **more)
    return r.pupe + r.false_share / r.trials


def least_db(at: Any, level: float, most: int) -> float:
    """Between two neighbouring levels, on the same frames; NaN if so many steps find none."""
    before = at(level)
    step = APART_DB if before > ERROR else -APART_DB
    for _ in range(most):
        now = at(level := round(level + step, 2))
        if (now > ERROR) != (before > ERROR):
            return level - step * np.log(ERROR / now) / np.log(before / now)
        before = now
    return np.nan


def rows(run: common.Run) -> Iterator[str]:
    tiny, path = run.scale == "tiny", run.data / "fading_cells.csv"
    small = access.ring_code(4, 32, 300, antennas=8, window=8)
    code, frames = (
        small if tiny else access.load_code("fading-100x50"),
        run.pick(tiny=1, quick=3, paper=30),
    )
    for cell, start in list(CELLS.items())[: 1 if tiny else None]:
        at = partial(error, code, frames=frames, path=path, through=cell)
        yield f"{cell}: {least_db(at, start, 1 if tiny else 12):.2f} dB"

    learning = scheme_of(code, SEED, through=SHADOWING)
    told = Genie(**{f.name: getattr(learning, f.name) for f in fields(learning)})
    for name, scheme, more in (
        ("told", told, 0),
        ("learned", learning, 0),
        ("learned", learning, 0.3),
    ):
        found = error(scheme, level := SHADOWED_DB + more, 2 * frames, path, label=name)
        yield f"{SHADOWING}, powers {name}, at {level:.1f} dB: {found:.4f}"

    curves: dict[int, Any] = {}
    for r in [] if tiny else scjax.read_results(common.DATA / "fading.csv"):
        code, users = access.load_code(r.label), run.pick(tiny=0, quick=200, paper=1000)
        if code.window not in curves:
            curves[code.window] = access.measure_curves(code, SEED, users=users)
        predicted = access.predicted_pupe(code, curves[code.window], r.ebn0_db)
        yield f"{r.label}: missed {r.pupe:.4f}, by state evolution {predicted:.4f}"


def main() -> None:
    run = common.start(__doc__)
    with (run.data / "fading_checks.txt").open("w", encoding="utf-8") as file:
        for row in rows(run):
            print(row, flush=True)
            print(row, file=file)


if __name__ == "__main__":
    main()
