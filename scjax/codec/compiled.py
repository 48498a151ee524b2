"""The AMP iteration and the encoder by the compiled kernel; ``native/buffers.h`` has its arrays."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import unfused
from scjax._support.units import dimensions
from scjax.codec import amp
from scjax.codec.outputs import least_variance
from scjax.codec.schedules import Engine, InJax, both_ends_inward
from scjax.codec.state import AMPState, Belief, Problem
from scjax.codec.tensors import InTensors
from scjax.codes import Code, Schedule, layout
from scjax.designs import FreshDesign, HadamardDesign, TensorDesign, as_bits, products
from scjax.native import kernel
from scjax.outer import OuterCode, propagation

LOCKSTEP = "lockstep"  # for an accelerator, in the place of what `kernel_for` gives for a CPU
SMOOTH = "smooth"  # likewise, but with no rounding to spoil a derivative
_PADDING = 32  # `kPadding`
_ABSENT = np.zeros(0, np.float32)


def kernel_applies(design: type, code: Code) -> bool:
    """Whether the kernel is written for this kind of design and code."""
    one_hot = code.section.prior is None and code.M > 1
    return design is HadamardDesign and code.W.dtype == np.float32 and one_hot


def kernel_for(design: type, code: Code) -> str:
    """The instruction set that serves this kind of design on a CPU, or ``"jax"``."""
    return kernel() if kernel_applies(design, code) else "jax"


def engine_for(A: Any, kernel: str) -> Engine:
    """For `LOCKSTEP`, `SMOOTH`, or a name from `kernel_for`."""
    if kernel == LOCKSTEP and kernel_applies(type(A), A.code):
        return InTensors(lockstep=True, A=TensorDesign.of(A))
    return InJax(kernel != "jax") if kernel in ("jax", LOCKSTEP, SMOOTH) else Compiled(A, kernel)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _State(AMPState):
    """The kernel keeps the posterior as ``(panels, sections, K, M)``, and knows its maxima.

    It is not yet scaled to sum to one. A scale of 0 marks a section kept as logits, in bits. A
    panel with a ``unit`` is in 16 bits. Only checks can end decoding so, and with them it keeps the
    logits of every section.
    """

    best: Array
    scale: Array
    unit: Array

    @property
    def posterior(self) -> Array:
        kept, scale = self.beliefs.posterior, self.scale[..., None, None]
        unit = self.unit[:, None, None, None]
        narrow = lax.bitcast_convert_type(kept, jnp.int16).reshape(len(kept), 2, *kept.shape[1:])
        kept, scale = jnp.where(unit == 0, kept, unit * narrow[:, 1]), scale * (unit == 0)
        from_logits = jnp.exp2(kept - unfused(kept).max(axis=(2, 3), keepdims=True))
        from_logits /= unfused(from_logits).sum(axis=(2, 3), keepdims=True)
        return (
            jnp.where(scale == 0, from_logits, kept * scale)
            .swapaxes(2, 3)
            .reshape(-1, self.prior.symbols)
        )

    @property
    def likeliest(self) -> Array:
        return self.best.reshape(-1)

    @property
    def _exact(self) -> Any:
        return ~self.unit.any()


class Compiled:
    """The `Engine` that calls the kernel. It lays a Hadamard design out once, for many calls."""

    lockstep, traces_schedule, rough = False, True, False

    def __init__(self, A: Any, instruction_set: str) -> None:
        code = self._code = A.code
        signs, places, shifts, copies = A.by_strips()
        strip = signs.shape[2]
        words = A.packed_strips() if isinstance(A, FreshDesign) else as_bits(signs)
        halves = jnp.stack([words, words >> 16], axis=1).astype(jnp.uint16)
        words = halves.reshape(-1, *words.shape[1:])[: -(-len(signs) // 16)]
        places ^= (places >> (strip.bit_length() - 1)) * _PADDING & (strip - 1)  # `staggered`
        row_gains, section_gains = products.gains(A, slice(None))

        def by_rows(x: Array) -> Array:  # real and imaginary parts side by side
            x = x.reshape(len(x), dimensions(code.channel), *row_gains.shape[1:])
            return jnp.moveaxis(x, 1, -1)

        points = code.prior.constellation.astype(np.complex64).view(np.float32).reshape(-1, 2)
        gains = by_rows(A.row_signs) * row_gains[..., None]
        self._design = (
            gains,
            by_rows(places[None])[0],
            shifts,
            jnp.pad(words, ((0, 0), (0, 0), (0, _PADDING))),
            section_gains,
            points,
        )
        sizes = {"M": code.M, "strips": len(signs), "copies": copies}
        self._attributes: dict[str, Any] = {name: np.int64(size) for name, size in sizes.items()}
        self._attributes["instruction_set"] = instruction_set

    def roughly(self) -> None:
        return None

    def take_over(self, state: AMPState) -> AMPState:
        return state

    def prepare(self, problem: Problem) -> Problem:
        if problem.log_prior is None:
            return problem
        return replace(problem, log_prior=self._by_sections(problem.log_prior))

    def start(self, problem: Problem) -> AMPState:
        state = amp.start(problem.A, problem.y)
        beliefs = state.beliefs._replace(posterior=self._by_sections(state.beliefs.posterior))
        best = jnp.zeros(beliefs.psi.shape, jnp.int32)
        unit = jnp.zeros(len(best), jnp.float32)
        return _State(beliefs, state.z, state.gamma, state.prior, best, beliefs.psi, unit)

    def iterate(
        self,
        problem: Problem,
        state: Any,
        active: Array | None,
        schedule: Schedule | Array,
        rough: Any = np.False_,
    ) -> AMPState:
        A, code, count = problem.A, self._code, self._code.panels.count
        fixed = (
            *self._design,
            problem.y,
            code.block_rows.astype(np.float32),
            code.panels.rows,
            A.row_power,
            A.section_power,
            np.float32(0) if problem.output.samples else problem.output.noise_var,
            least_variance(A),
            jnp.float32(problem.output.guard),
            *(problem.output.samples or [_ABSENT] * 3),
            _ABSENT if problem.log_prior is None else problem.log_prior,
            both_ends_inward(count),
            np.ones(count, bool) if active is None else active,
            np.bool_(schedule == "sweep") if isinstance(schedule, str) else schedule,
            rough,
        )
        carried = (*state.beliefs, state.z, state.gamma, state.best, state.scale, state.unit)
        call: Any = jax.ffi.ffi_call(
            "scjax_iterate",
            [jax.typeof(x) for x in carried],
            input_output_aliases={len(fixed) + i: i for i in range(len(carried))},
        )
        *beliefs, z, gamma, best, scale, unit = call(
            *fixed,
            *carried,
            decide=problem.coupling is not None,
            measured=problem.output.measured,
            **self._attributes,
        )
        return _State(Belief(*beliefs), z, gamma, state.prior, best, scale, unit)

    def extrinsic(self, problem: Problem, state: Any) -> tuple[Any, Array]:
        outer, kept = problem.coupling, state.beliefs.posterior
        if type(outer) is not OuterCode:
            messages, log_prior = InJax(lockstep=False).extrinsic(problem, state)
            return messages, self._by_sections(log_prior)
        return self._propagate(outer, (kept, state.scale, state.unit), state.messages)

    def first_prior(self, outer: OuterCode, posterior: Array) -> Array:
        code, count = self._code, self._code.panels.count
        kept = posterior.reshape(count, -1, code.M, code.K).swapaxes(2, 3)
        plain = jnp.ones(kept.shape[:2], jnp.float32), jnp.zeros(count, jnp.float32)
        log_prior = self._propagate(outer, (kept, *plain), outer.init(posterior))[1]
        return log_prior.swapaxes(2, 3).reshape(posterior.shape)

    def _propagate(self, outer: OuterCode, kept: tuple[Array, ...], messages: Array) -> Any:
        call = jax.ffi.ffi_call(
            "scjax_extrinsic",
            [jax.typeof(messages), jax.typeof(kept[0])],
            input_output_aliases={7: 0},
        )
        return call(
            *(*kept, outer.members, outer.weights, outer.edges, outer.gf.inverses, messages),
            instruction_set=self._attributes["instruction_set"],
            polynomial=np.int64(outer.gf.polynomial),
            floor=np.float32(propagation.floor(np.float32)),
        )

    def distances(self, code: Code, state: AMPState, g: Array) -> Array:
        return jax.ffi.ffi_call("scjax_distances", jax.typeof(state.beliefs.gamma))(
            *(g, state.beliefs.g, code.panels.rows),
            instruction_set=self._attributes["instruction_set"],
            dimensions=np.int64(dimensions(code.channel)),
        )

    def codeword(self, problem: Problem, word: Array) -> Array:
        return self.encode(word)

    def encode(self, message: Array) -> Array:
        """The codeword of a message whose symbols are all in range."""
        code = self._code
        fixed = (*self._design, message.reshape(code.panels.count, -1), code.panels.rows)
        x = jnp.zeros(layout.row_mask(code).shape, layout.signal_dtype(code))
        call = jax.ffi.ffi_call("scjax_encode", jax.typeof(x), input_output_aliases={len(fixed): 0})
        return layout.from_blocks(code, call(*fixed, x, **self._attributes))

    def _by_sections(self, x: Array) -> Array:
        """``(panels, K·M, sections)`` to ``(panels, sections, K, M)``."""
        return x.reshape(len(x), self._code.M, self._code.K, -1).transpose(0, 3, 2, 1)


def compiled_argsort(keys: Array) -> Array:
    """The stable order of some uint32 keys, for `draw_fresh`."""
    return jax.ffi.ffi_call("scjax_argsort", jax.ShapeDtypeStruct(keys.shape, jnp.int32))(keys)
