"""One trial: a pure function from a seed and a trial number to error counts."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import jax
from jax import Array

from scjax._support import checks
from scjax.codec import Errors, Options, awgn, count_errors, decode, encode
from scjax.codes import Code, layout, random_message
from scjax.designs import Design, gaussian_bytes, gaussian_design, hadamard_bytes, hadamard_design

# Raise this when a seed no longer gives the same trials, or the decoder the same answers to them:
# stored counts from before the change are then not added to those after it.
STREAM_VERSION = 1

DesignName = Literal["hadamard", "gaussian"]
DESIGNS = {
    "hadamard": (hadamard_design, hadamard_bytes),
    "gaussian": (gaussian_design, gaussian_bytes),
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
        return layout.working_bytes(self.code) + DESIGNS[self.design][1](self.code)


class Outcome(NamedTuple):
    """What one trial gave."""

    errors: Errors
    iterations: Array
    status: Array


def draw_trial(task: Task, index: Array) -> tuple[Design, Array, Array]:
    """The design, the message and the received word of a trial."""
    code = task.code
    with jax.threefry_partitionable(True):  # so that no setting of the user's changes the stream
        shared_key, trials_key = jax.random.split(jax.random.key(task.seed, impl="threefry2x32"))
        design_key, message_key, noise_key = jax.random.split(
            jax.random.fold_in(trials_key, index), 3
        )
        A = DESIGNS[task.design][0](shared_key if task.fixed_design else design_key, code)
        message = random_message(message_key, code)
        return A, message, awgn(noise_key, encode(A, message), task.noise_var)


def run_trial(task: Task, index: Array) -> Outcome:
    """Draw, decode and count."""
    A, message, y = draw_trial(task, index)
    out = decode(A, y, task.noise_var, **vars(task.options))
    return Outcome(count_errors(task.code, message, out.message), out.iterations, out.status)
