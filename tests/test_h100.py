"""What an iteration of 64 words launches and moves, when XLA compiles it for an H100."""

import jax
import jax.numpy as jnp
import jaxlib
import pytest
from running import ROOT

pytestmark = pytest.mark.h100


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    from benchmarks import accelerator, h100

    jax.config.update("jax_enable_compilation_cache", False)
    return accelerator, h100


def test_the_counts_of_a_plain_loop_are_those_by_hand(benchmarks):
    def halve(x, rows):
        def thrice(carry):
            step = lambda _, x: x.at[0].set(jnp.cos(x[1]))  # noqa: E731
            return carry[0] + 1, jax.lax.fori_loop(0, 3, step, carry[1] / 2)

        return jax.lax.while_loop(lambda carry: carry[0] < rows, thrice, (0, x))

    h100 = benchmarks[1]
    (turn,) = h100.loops(h100.compiled(halve, jnp.zeros((100, 2**18)), jnp.int32(0)))
    assert 2 * 100 + 3 * 2 <= turn.bytes / 2**20 <= 2 * 100 + 3 * 4 + 0.01
    assert 4 <= turn.launches <= 12


@pytest.mark.parametrize(
    ("name", "now", "most"),
    [
        ("band", (29, 0.92), (30, 1.2)),
        ("snr15, checks joined", (49, 4.1), (100, 5)),
        ("snr15, sweep", (826, 1.99), (30 * 32, 2)),
        ("ring-100", (1703, 234), (3031, 243)),
        ("fading-500x50", (2147, 1992), (2600, 2400)),
    ],
)
def test_the_counts_do_not_grow(name, now, most, benchmarks):
    """They depend on XLA, so another series than that of the manual's table is held to less."""
    row = (benchmarks[0].ROWS | benchmarks[0].FAMILIES)[name]()
    cost, known = row.costs()[row.loop], jaxlib.__version__.startswith("0.10.")
    launches, gigabytes = now if known else most
    assert launches / 3 < cost.launches <= launches
    assert gigabytes / 3 < cost.bytes / 1e9 <= gigabytes
