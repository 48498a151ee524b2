"""How often the interval of `scjax.solve` holds the truth, and what a grid as precise costs.

The scheme is a pulse whose FER is Q(z + slope·dB), so that it reaches the error rate at a known
Eb/N0. The grid spans 2 dB round that in steps of 0.1 dB, with the same trials at each point. Those
grow until, for half the seeds, the 95% intervals of two points within 0.2 dB enclose the answer.
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

import scjax

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common

ERROR = 0.03


class Pulse(scjax.Scheme):
    slope: float  # of the FER's normal score, for each dB
    answer: float
    n, bits = 1, 1

    def trial(self, key: Array, noise_var: Array) -> dict[str, Array]:
        above = -10 * jnp.log10(2 * noise_var) - self.answer
        return {"errors": jax.random.normal(key) < special.ndtri(ERROR) - self.slope * above}


def grid_trials(slope: float, answers: np.ndarray) -> int:
    """Its counts are drawn directly, from the same frames at each point."""
    draw, levels = np.random.default_rng(0), np.arange(-10, 11) / 10
    for trials in (round(100 * 2 ** (power / 2)) for power in range(40)):
        enclosed = 0
        for answer in answers:
            chances = special.ndtr(
                special.ndtri(ERROR) - slope * (levels + round(answer, 1) - answer)
            )
            errors = np.searchsorted(np.sort(draw.random(trials)), chances)
            low, high = np.array([common.binomial_interval(k, trials) for k in errors]).T
            enclosed += np.sum((low <= ERROR) & (high >= ERROR)) <= 1
        if enclosed >= len(answers) / 2:
            break
    return trials * len(levels)


def main() -> None:
    run, rows = common.start(__doc__), []
    answers = np.random.default_rng(41).uniform(2, 6, run.pick(tiny=1, quick=20, paper=100))
    for slope in run.pick(tiny=[6.0], quick=[0.5, 1.5, 6.0], paper=[0.5, 1.5, 6.0]):
        found = [
            scjax.solve(Pulse(slope, answer), "ebn0", ERROR, seed, progress=False)
            for seed, answer in enumerate(answers, 1000)
        ]
        held = sum(x.interval[0] <= a <= x.interval[1] for x, a in zip(found, answers, strict=True))
        error = np.sqrt(np.mean(([x.value for x in found] - answers) ** 2))
        rows.append(
            f"slope {slope} | {held} of {len(found)} hold | rms error {error:.3f} dB | "
            f"{np.mean([x.trials for x in found]):.0f} trials | grid {grid_trials(slope, answers)}"
        )
        print(rows[-1], flush=True)
    (run.data / "solving.txt").write_text("\n".join([*rows, ""]), "utf-8")


if __name__ == "__main__":
    main()
