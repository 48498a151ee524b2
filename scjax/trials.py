"""One trial: a pure function from a seed and a trial number to error counts."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import jax
from jax import Array

from scjax import checks
from scjax.amp import Schedule
from scjax.code import Code
from scjax.decoder import SCHEDULES, VARIANCES, Variance, decode
from scjax.design import gaussian_bytes, gaussian_design
from scjax.hadamard import hadamard_bytes, hadamard_design
from scjax.messages import random_message
from scjax.metrics import Errors, count_errors
from scjax.transmission import awgn, encode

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
    max_iterations: Array
    tolerance: Array
    design: DesignName = field(metadata={"static": True})
    fixed_design: bool = field(metadata={"static": True})
    schedule: Schedule = field(metadata={"static": True})
    variance: Variance = field(metadata={"static": True})
    skip: bool = field(metadata={"static": True})

    def check(self) -> None:
        """Refuse unknown options, and a trial that does not fit in memory."""
        checks.one_of("design", self.design, DESIGNS)
        checks.one_of("schedule", self.schedule, SCHEDULES)
        checks.one_of("variance", self.variance, VARIANCES)
        checks.memory(f"one trial with a {self.design} design", self.bytes)

    @property
    def bytes(self) -> int:
        """The memory that one trial needs."""
        return self.code.working_bytes + DESIGNS[self.design][1](self.code)


class Outcome(NamedTuple):
    """What one trial gave."""

    errors: Errors
    iterations: Array
    status: Array


def run_trial(task: Task, index: Array) -> Outcome:
    """Draw a design, a message and noise; encode, decode and count."""
    code = task.code
    with jax.threefry_partitionable(True):  # so that no setting of the user's changes the stream
        shared_key, trials_key = jax.random.split(jax.random.key(task.seed, impl="threefry2x32"))
        design_key, message_key, noise_key = jax.random.split(
            jax.random.fold_in(trials_key, index), 3
        )
        A = DESIGNS[task.design][0](shared_key if task.fixed_design else design_key, code)
        message = random_message(message_key, code)
        y = awgn(noise_key, encode(A, message), task.noise_var)
    out = decode(
        A,
        y,
        task.noise_var,
        schedule=task.schedule,
        variance=task.variance,
        max_iterations=task.max_iterations,
        tolerance=task.tolerance,
        skip=task.skip,
    )
    return Outcome(count_errors(code, message, out.message), out.iterations, out.status)
