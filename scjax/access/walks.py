"""The schedule of AMP on a ring code: round the ring and back, updating each section in passing.

Both classes are an `Engine`, so the loop, its stop rule and the update are those of any SPARC.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.transforms import varying_with
from scjax.access import flows
from scjax.access.flows import Flows
from scjax.access.ring import RingCode
from scjax.codec import AMPState, Problem, amp, least_variance
from scjax.designs import products
from scjax.native import kernel

_LANE_BITS = 4  # `kTileLanes`


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _State(AMPState):
    flows: Flows


@dataclass(frozen=True)
class Walk:
    """It defines the result. ``users`` are those expected in a group."""

    ring: RingCode
    users: Array

    def prepare(self, problem: Problem) -> Problem:
        return problem

    def start(self, problem: Problem) -> AMPState:
        return _with(amp.start(problem.A, problem.y), flows.start(self.ring, self.users))

    def iterate(self, problem: Problem, state: Any, *_: Any) -> AMPState:
        return self._walk(problem, self._walk(problem, state, True), False)

    def means(self, state: AMPState) -> Array:
        """β, ``(panels, M)``."""
        return state.beliefs.posterior[:, :, 0]

    def evidence(self, problem: Problem, state: AMPState) -> tuple[Array, Array]:
        """s/ς, ``(panels, M)``, and 1/ς, ``(panels,)``."""
        panels, means = jnp.arange(problem.A.code.L), self.means(state)[:, :, None]
        s, precision, _ = lax.map(lambda x: amp.evidence(problem, state, *x), (panels, means))
        return s[:, :, 0], precision[:, 0]

    def _walk(self, problem: Problem, state: Any, forward: bool) -> _State:
        ring, old = self.ring, state.flows

        def visit(entering: Array, panel: Array, beta: Array, *held: Array) -> Any:
            s, precision, g = amp.evidence(problem, state, panel, beta)  # on rows of its own
            tau = 1 / precision[0]
            ratios = problem.A.code.prior.log_ratios(s[:, 0] * tau, tau)
            log_prior, sent, leaving, fugacity = flows.through(
                ring, forward, self.users, panel // ring.groups, ratios, entering, *held
            )
            belief = amp.believed(problem, panel, log_prior.reshape(-1, 1), s, precision, g)
            return leaving, (belief, sent, fugacity)

        shape = ring.sections, ring.groups
        panels = jnp.arange(problem.A.code.L, dtype=jnp.int32).reshape(shape)
        sections = panels, state.beliefs.posterior.reshape(*shape, -1, 1), old.sent, old.fugacity
        end, (beliefs, sent, fugacity) = lax.scan(
            lambda entering, section: jax.vmap(visit)(entering, *section),
            varying_with(old.ends[1 - forward], problem),
            sections,
            reverse=not forward,
        )
        beliefs = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), beliefs)
        new = Flows(sent, old.ends.at[1 - forward].set(end), fugacity)
        return _with(amp.residual(problem, beliefs), new)


def _with(state: AMPState, carried: Flows) -> _State:
    return _State(state.beliefs, state.z, state.gamma, state.prior, carried)


def kernel_applies(ring: RingCode) -> bool:
    """Whether the kernel is written for this code."""
    return ring.W.dtype == np.float32 and ring.window >= 2 * ring.step + _LANE_BITS


def kernel_for(ring: RingCode) -> str:
    """The instruction set that serves it on a CPU, or ``"jax"``."""
    return kernel() if kernel_applies(ring) else "jax"


@dataclass(frozen=True)
class CompiledWalk(Walk):
    """The same by ``native/ring.h``, which orders an index's bits so that a state's edges are near.

    That only renames the rows of the Hadamard matrix. It keeps β, z and the flows up to date.
    """

    instruction_set: str

    def iterate(self, problem: Problem, state: Any, *_: Any) -> AMPState:
        beta, z, *carried = self._call(problem, state, walking=True)
        beliefs = state.beliefs._replace(posterior=beta)
        return replace(state, beliefs=beliefs, z=z, flows=Flows(*carried))

    def means(self, state: AMPState) -> Array:
        return self._natural(state.beliefs.posterior)

    def evidence(self, problem: Problem, state: AMPState) -> tuple[Array, Array]:
        s = self._call(problem, state, walking=False)[0]
        return self._natural(s), super().evidence(problem, state)[1]

    def _call(self, problem: Any, state: Any, *, walking: bool) -> list[Array]:
        A, ring = problem.A, self.ring
        row_gain, section_gain = products.gains(A, slice(None))
        gains = A.signs.reshape(row_gain.shape).astype(np.float32) * row_gain
        numbers = self.users, least_variance(A), flows.SLACK
        fixed = (
            self._tiled(A.picks).reshape(gains.shape),
            gains * section_gain[:, :, None],
            A.row_power * A.section_power,
            A.code.block_rows.astype(np.float32),
            problem.y,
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
