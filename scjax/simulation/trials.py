"""One trial: a pure function from a seed and a trial number to error counts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys, tracing
from scjax._support.numerics import nan_unless
from scjax._support.parametric import in_precision
from scjax._support.units import dimensions
from scjax.channels import (
    AWGN,
    ChannelModel,
    Through,
    channel_model,
    memory_of,
    program_digest,
    warn_of_mismatch,
)
from scjax.codec import (
    Compiled,
    Errors,
    InJax,
    Inputs,
    Problem,
    compiled_argsort,
    count_errors,
    decode_trajectory,
    encode,
    kernel_applies,
    kernel_for,
    nmse,
    run_decoder,
    transmit,
)
from scjax.codes import Code, Options, layout, random_message
from scjax.designs import DESIGNS, Design, Kind, draw_fresh, kinds

# When a seed no longer gives the same trials, or the decoder the same answers to them, raise this
# for the tasks concerned (`Task.stream`): older stored counts are then not added to newer ones.
STREAM_VERSION = 5
LOCKSTEP = "lockstep"  # the engine of an accelerator; a CPU's is a name from `kernel_for`

DesignName = Literal["hadamard", "gaussian", "subsampled"]
AnyDesign = DesignName | Callable[[Array, Code], Design] | Design | ArrayLike


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Task:
    """All that decides the outcome of trial i. Changing a leaf compiles nothing anew."""

    code: Code
    noise_var: Array
    seed: Array
    options: Options
    design: Any = field(metadata={"static": True})  # a name, a function, or None for `given`
    fixed_design: bool = field(metadata={"static": True})
    through: ChannelModel = field(default_factory=AWGN)
    given: Design | None = None  # the user's one design

    @classmethod
    def checked(
        cls,
        code: Code,
        noise_var: ArrayLike | None,
        seed: int,
        *,
        through: Through = "awgn",
        design: AnyDesign = "hadamard",
        fixed_design: bool = False,
        **options: Any,
    ) -> Self:
        """From the arguments of `simulate`. It refuses a trial that does not fit in memory."""
        if not isinstance(code, Code):
            raise ValueError(f"code must be a Code, got a {type(code).__name__}")
        dtype, given, model = code.W.dtype, None, channel_model(through)
        noise_var = model.noise(noise_var)
        if not (isinstance(design, str) or callable(design)):
            given = kinds.for_code(design, code)
        task = cls(
            code=code,
            noise_var=checks.scalar("noise_var", noise_var, dtype, zero=True),
            seed=jnp.asarray(np.uint32(checks.seed(seed))),
            options=Options(**options).checked(code, model),
            design=None if given else design,
            given=given,
            fixed_design=bool(fixed_design) and not given,
            through=in_precision(model, dtype),
        )
        if isinstance(design, str):
            checks.one_of("design", design, DESIGNS)
        checks.memory(f"one trial with a {task.kind.type.__name__}", task.bytes)
        warn_of_mismatch(task.through, code.power, task.noise_var, dimensions(code.channel))
        return task

    @cached_property
    def own_code(self) -> str:
        """A digest of the user's code that it runs, with its parameters; empty if there is none."""
        channel = program_digest(self.through)
        design = kinds.program_digest(self.given or self.kind.draw, self.code)
        found = [channel, design, jax.tree.leaves(self.through) if channel else []]
        if prior := self.code.section.program_digest():
            found += [prior, jax.tree.leaves(self.code.prior)]
        return tracing.digest(*found) if any(found) else ""

    @property
    def block(self) -> int:
        """The length of the runs of samples that share one state of the channel."""
        parts = dimensions(self.code.channel)
        return min(max(int(self.through.shared(parts)) // parts, 1), self.code.n)

    @cached_property
    def memory(self) -> str:
        """How its channel is seen to tie those runs together; or nothing."""
        power, noise_var = (
            x / dimensions(self.code.channel) for x in (self.code.power, self.noise_var)
        )
        return memory_of(self.through, power, noise_var, self.code.n, self.block)

    @cached_property
    def kind(self) -> Kind:
        """Of its design."""
        if isinstance(self.design, str):
            return DESIGNS[self.design]
        if (given := self.given) is not None:
            return Kind(lambda *_: given, lambda _: 0, type(given))
        outline = kinds.outline(self.design, self.code)
        return Kind(self.design, lambda _: kinds.own_bytes(outline), type(outline))

    @property
    def bytes(self) -> int:
        """The memory that one trial needs."""
        return layout.working_bytes(self.code) + self.kind.bytes(self.code)

    @property
    def stream(self) -> int:
        """The last version to change its answers: 3, retries; 4, heavy sections; 5, polishing."""
        if self.options.polish:
            return STREAM_VERSION
        predicts = self.options.variance == "predicted" and self.through.noisy
        if predicts and self.code.has_heavy_sections(self.noise_var):
            return 4
        return 3 if self.options.retries else 2

    @property
    def has_kernel(self) -> bool:
        """Whether the compiled kernel is written for it."""
        return kernel_applies(self.kind.type, self.code)

    def engine(self, platform: str) -> str:
        """What computes its iterations on this kind of device."""
        return kernel_for(self.kind.type, self.code) if platform == "cpu" else LOCKSTEP

    def run(self, index: Array, engine: str) -> "Outcome":
        """One trial."""
        return run_trial(self, index, engine)

    def described(self) -> dict[str, Any]:
        """The fields of its `Setting` that its ``code`` does not tell."""
        return {}


class Outcome(NamedTuple):
    """What one trial gave."""

    errors: Errors
    iterations: Array
    status: Array
    nmse: Array  # the bits of a float32; 0 without a prior
    false_alarms: Array
    energy: Array  # the bits of a float32; these two are 0 but for unsourced access


def trial_keys(task: Task, index: Array) -> tuple[Array, Array, Array]:
    """Of a trial's design, its message and its noise."""
    with keys.fixed_stream(keys.from_seed(task.seed)) as key:
        shared_key, trials_key = jax.random.split(key)
        design_key, *others = jax.random.split(jax.random.fold_in(trials_key, index), 3)
    return shared_key if task.fixed_design else design_key, others[0], others[1]


def send(task: Task, design_key: Array, message: Array, engine: str) -> tuple[Design, Array]:
    """The design that a key draws, and a message's codeword."""
    with keys.fixed_stream(design_key) as key:
        if engine in ("jax", LOCKSTEP) or task.design != "hadamard":
            A = task.kind.draw(key, task.code)
            return A, encode(A, message)
        A = draw_fresh(key, task.code, compiled_argsort)
    return A, Compiled(A, engine).encode(message)


def receive(task: Task, A: Design, y: Any, engine: str) -> tuple[Problem, Any]:
    """What the decoder is given, and its `Engine`."""
    form = InJax(engine == LOCKSTEP) if engine in ("jax", LOCKSTEP) else Compiled(A, engine)
    return Inputs(A, y, task.noise_var, through=task.through).problem(task.options), form


def draw_trial(task: Task, index: Array, engine: str = "jax") -> tuple[Design, Array, Any]:
    """The design, the message and the received word of a trial."""
    design_key, message_key, noise_key = trial_keys(task, index)
    message = random_message(message_key, task.code)
    A, x = send(task, design_key, message, engine)
    y = transmit(noise_key, x, task.noise_var, through=task.through, power=task.code.power)
    return A, message, y


def run_trial(task: Task, index: Array, engine: str = "jax") -> Outcome:
    """Draw, decode and count."""
    A, message, y = draw_trial(task, index, engine)
    problem, form = receive(task, A, y, engine)
    end = run_decoder(problem, task.options, form)
    error = jnp.float32(0)
    if task.code.section.prior:  # over the mean energy, since the frames' errors are added up
        beta = nan_unless(end.state.finite, end.state.beta)
        error = jnp.float32(
            jnp.sum((beta - message) ** 2) / (task.code.L * task.code.section.energy)
        )
    errors = count_errors(task.code, message, end.state.answer(end.word))
    return Outcome(
        errors, end.iterations, end.status, error.view(jnp.int32), *jnp.zeros(2, jnp.int32)
    )


def measured_wave(code: Code, seed: int, iterations: int, through: Through) -> Array:
    """The NMSEs, ``(T + 1, Lc)``, of the first trial of a seed, at σ² = 1."""
    A, message, y = draw_trial(Task.checked(code, 1.0, seed, through=through), jnp.uint32(0))
    return nmse(
        code, decode_trajectory(A, y, 1.0, iterations=iterations, through=through).beta, message
    )
