"""The one loop knows nothing of AMP."""

from typing import NamedTuple

import jax.numpy as jnp
import pytest

from scjax.codec import Observer, loop


class Halving(NamedTuple):
    start: float
    goal: float

    def init(self):
        return jnp.float32(self.start)

    def take_over(self, x):
        return x

    def step(self, x):
        return x / 2

    def done(self, x):
        return x <= self.goal


@pytest.mark.parametrize(
    ("goals", "cap", "ceiling", "expected"),
    [
        ([8], 10, 999, (8, 3, 32 + 16 + 8 * 8)),
        ([8, 2], 10, 999, (2, 5, 32 + 16 + 8 + 4 + 6 * 2)),
        ([8, 2], 4, 999, (4, 4, 60)),
        ([2], 2, 30, (32, 1, 64)),
    ],
)
def test_stages_share_a_cap_and_an_observer(goals, cap, ceiling, expected):
    stages = (Halving(64.0, goal) for goal in goals)
    assert loop(*stages, cap=jnp.int32(cap), observer=Observer(lambda x: x, ceiling)) == expected
