"""The ring's `Walk` by the compiled kernel, ``native/ring.h``."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax.access import flows
from scjax.access.flows import Flows
from scjax.access.ring import RingCode
from scjax.access.walks import RingState, Walk
from scjax.codec import least_variance
from scjax.designs import products
from scjax.native import kernel

_LANE_BITS = 4  # `kTileLanes`


def kernel_applies(ring: RingCode) -> bool:
    """Whether the kernel is written for this code."""
    return ring.W.dtype == np.float32 and ring.window >= 2 * ring.step + _LANE_BITS


def kernel_for(ring: RingCode) -> str:
    """The instruction set that serves it on a CPU, or ``"jax"``."""
    return kernel() if kernel_applies(ring) else "jax"


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class CompiledWalk(Walk):
    """It orders an index's bits so that a state's edges are near.

    That only renames the rows of the Hadamard matrix. It keeps β, z and the flows up to date.
    """

    instruction_set: str = field(metadata={"static": True})

    def there_and_back(self, state: RingState) -> RingState:
        beta, z, *carried = self._call(state, walking=True)
        beliefs = state.beliefs._replace(posterior=beta)
        return replace(state, beliefs=beliefs, z=z, flows=Flows(*carried))

    def means(self, state: RingState) -> Array:
        return self._natural(state.beliefs.posterior)

    def evidence(self, state: RingState) -> Array:
        return self._natural(self._call(state, walking=False)[0])

    def _call(self, state: RingState, *, walking: bool) -> list[Array]:
        A: Any = self.problem.A
        ring = self.ring
        row_gain, section_gain = products.gains(A, slice(None))
        gains = A.signs.reshape(row_gain.shape).astype(np.float32) * row_gain
        numbers = self.users, least_variance(A), flows.SLACK
        fixed = (
            self._tiled(A.picks).reshape(gains.shape),
            gains * section_gain[:, :, None],
            A.row_power * A.section_power,
            A.code.block_rows.astype(np.float32),
            self.problem.y,
            self._tiled(jnp.asarray(ring.padding)),
            flows.plain_fugacity(ring).astype(np.float32),
            jnp.stack([*map(jnp.float32, (*numbers, flows.LARGEST, A.code.prior.SHARPEST))]),
        )
        carried = (state.beliefs.posterior, state.z, *state.flows)
        call: Any = jax.ffi.ffi_call(
            "scjax_walk",
            [jax.typeof(x) for x in carried],
            input_output_aliases={len(fixed) + i: i for i in range(len(carried))},
        )
        attributes = {"step": np.int64(ring.step), "walking": walking}
        return call(*fixed, *carried, instruction_set=self.instruction_set, **attributes)

    def _tiled(self, index: Array) -> Array:
        """From (old bits, middle, new bits) to (top of the middle, old, new, its rest)."""
        step, window, digit = self.ring.step, self.ring.window, partial(_field, index)
        top = digit(step + _LANE_BITS, window - 2 * step - _LANE_BITS)
        ends = digit(window - step, step) << step | digit(0, step)
        return (top << 2 * step | ends) << _LANE_BITS | digit(step, _LANE_BITS)

    def _natural(self, x: Array) -> Array:
        ways = 2**self.ring.step
        tiles = x.reshape(len(x), -1, ways, ways, 2**_LANE_BITS)
        return tiles.transpose(0, 2, 1, 4, 3).reshape(len(x), -1)


def _field(index: Array, lowest: int, bits: int) -> Array:
    return (index >> lowest) & (2**bits - 1)
