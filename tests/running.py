"""The small simulation that many tests share, and the files that they run or read."""

from dataclasses import replace
from pathlib import Path

from reference import small_code

import scjax
from scjax.schemes import scheme_of, trial_key

ROOT = Path(__file__).parent.parent
CHILD = ROOT / "tests/child.py"
VERSION_1 = ROOT / "tests/release/data/results_version_1.csv"


def simulate(trials=60, seed=0, noise_var=1.0, **options):
    """Without the time, which differs from run to run."""
    result = scjax.simulate(small_code(100), noise_var, trials, seed, progress=False, **options)
    return replace(result, seconds=0)


def stored(path):
    return [replace(result, seconds=0) for result in scjax.read_results(path)]


def drawn(code, noise_var, seed, index, **options):
    """The design, the message and the received word of one trial of `simulate`."""
    return scheme_of(code, seed, **options).draw(trial_key(seed, index), noise_var)


def changed(result, **values):
    """`replace`, also of the settings and counts of a result's scheme."""
    own = {name: getattr(result, name) for name in ("settings", "counts")}
    own = {name: {k: values.pop(k, x) for k, x in held.items()} for name, held in own.items()}
    return replace(result, **own | values)
