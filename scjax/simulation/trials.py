"""One trial: a pure function from a seed and a trial number to error counts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import jax
from jax import Array

from scjax._support import checks, keys
from scjax.codec import (
    Compiled,
    Errors,
    InJax,
    Inputs,
    Options,
    awgn,
    compiled_argsort,
    count_errors,
    decode_with,
    encode,
    kernel_for,
)
from scjax.codes import Code, layout, random_message
from scjax.designs import (
    Design,
    GaussianDesign,
    HadamardDesign,
    SubsampledDesign,
    draw_hadamard,
    gaussian_bytes,
    gaussian_design,
    hadamard_bytes,
    hadamard_design,
    subsampled_bytes,
    subsampled_design,
)

# Raise this when a seed no longer gives the same trials, or the decoder the same answers to them:
# stored counts from before the change are then not added to those after it.
STREAM_VERSION = 2
LOCKSTEP = "lockstep"  # the engine of an accelerator; a CPU's is a name from `kernel_for`

DesignName = Literal["hadamard", "gaussian", "subsampled"]


class Kind(NamedTuple):
    """A kind of design."""

    draw: Callable[[Array, Code], Design]
    bytes: Callable[[Code], int]
    type: type


DESIGNS = {
    "hadamard": Kind(hadamard_design, hadamard_bytes, HadamardDesign),
    "gaussian": Kind(gaussian_design, gaussian_bytes, GaussianDesign),
    "subsampled": Kind(subsampled_design, subsampled_bytes, SubsampledDesign),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Task:
    """All that decides the outcome of trial i. Changing a leaf compiles nothing anew."""

    code: Code
    noise_var: Array
    seed: Array
    options: Options
    design: DesignName = field(metadata={"static": True})
    fixed_design: bool = field(metadata={"static": True})

    def check(self) -> None:
        """Refuse an unknown design, and a trial that does not fit in memory."""
        checks.one_of("design", self.design, DESIGNS)
        checks.memory(f"one trial with a {self.design} design", self.bytes)

    @property
    def bytes(self) -> int:
        """The memory that one trial needs."""
        return layout.working_bytes(self.code) + DESIGNS[self.design].bytes(self.code)

    def engine(self, platform: str) -> str:
        """What computes its iterations on this kind of device."""
        return kernel_for(DESIGNS[self.design].type, self.code) if platform == "cpu" else LOCKSTEP


class Outcome(NamedTuple):
    """What one trial gave."""

    errors: Errors
    iterations: Array
    status: Array


def draw_trial(task: Task, index: Array, engine: str = "jax") -> tuple[Design, Array, Array]:
    """The design, the message and the received word of a trial."""
    with keys.fixed_stream(keys.from_seed(task.seed)) as key:
        shared_key, trials_key = jax.random.split(key)
        design_key, message_key, noise_key = jax.random.split(
            jax.random.fold_in(trials_key, index), 3
        )
        design_key = shared_key if task.fixed_design else design_key
        message = random_message(message_key, task.code)
        if engine in ("jax", LOCKSTEP):
            A = DESIGNS[task.design].draw(design_key, task.code)
            x = encode(A, message)
        else:
            A = draw_hadamard(design_key, task.code, compiled_argsort)
            x = Compiled(A, engine).encode(message)
    return A, message, awgn(noise_key, x, task.noise_var)


def run_trial(task: Task, index: Array, engine: str = "jax") -> Outcome:
    """Draw, decode and count."""
    A, message, y = draw_trial(task, index, engine)
    noise_var = task.noise_var if task.options.variance == "predicted" else None
    form = InJax(engine == LOCKSTEP) if engine in ("jax", LOCKSTEP) else Compiled(A, engine)
    out = decode_with(form, Inputs(A, y, noise_var).problem(), task.options)
    return Outcome(count_errors(task.code, message, out.message), out.iterations, out.status)
