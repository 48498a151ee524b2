"""A batch of trials as one compiled program. Only the last few programs are kept."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import tracing
from scjax._support.slots import in_slots
from scjax._support.transforms import PROGRAMS
from scjax.native import requested
from scjax.simulation.task import Outcomes, Task

LARGEST_BATCH = 256  # of a CPU, by default. Its program has room for so many, and serves any batch
# With these a band decodes about a quarter faster than with XLA's defaults, and compiles sooner.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
}
# Around the kernel little work is left to XLA, so it pays to compile that quickly.
_KERNEL_OPTIONS: dict[str, Any] = _CPU_OPTIONS | {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_llvm_disable_expensive_passes": True,
}


def in_turn(device: Any) -> bool:
    """Whether it takes the trials of a batch one by one, as a CPU does, or in slots."""
    return bool(device.platform == "cpu")


def rows_of(row: Callable[[Array], Any], count: Array, room: int, in_turn: bool) -> Any:
    """``row(i)`` stacked, for i up to ``room``. Only the first ``count`` are computed."""
    if not in_turn:
        return in_slots(row, count, room)[0]
    one = jax.jit(row)  # so that it is traced once

    def add(i: Array, rows: Any) -> Any:
        return jax.tree.map(lambda column, x: column.at[i].set(x), rows, one(i))

    empty = jax.tree.map(lambda x: jnp.zeros((room, *x.shape), x.dtype), one.eval_shape(count))
    return lax.fori_loop(jnp.uint32(0), count, add, empty)


def _batch(task: Task, first: Array, count: Array, *, room: int, in_turn: bool) -> Any:
    return rows_of(lambda i: task.run(first + i), count, room, in_turn)


def program(task: Task, device: Any, most: int) -> Callable[[range], Outcomes]:
    """The function from consecutive trials to their outcomes, in batches of ``most``."""
    room = max(most, LARGEST_BATCH) if in_turn(device) else most
    batch = compiled(_batch, task, device, room, np.uint32(0), np.uint32(0))

    def run(trials: range) -> Outcomes:
        parts = [trials[i : i + most] for i in range(0, len(trials), most)]
        found = (batch(np.uint32(part.start % 2**32), np.uint32(len(part))) for part in parts)
        return join(take(rows, 0, len(part)) for rows, part in zip(found, parts, strict=True))

    return run


def join(outcomes: Iterable[Outcomes]) -> Outcomes:
    """Batches of outcomes, end to end."""
    return jax.tree.map(lambda *parts: np.concatenate(parts), *outcomes)


def take(outcomes: Outcomes, start: int, stop: int) -> Outcomes:
    """Some of a batch of outcomes."""
    return {name: np.asarray(x)[start:stop] for name, x in outcomes.items()}


def compiled(
    batch: Callable[..., Any], task: Task, device: Any, room: int, *examples: Any
) -> Callable[..., Any]:
    """``batch(task, *arguments, room=, in_turn=)`` on a device, for arguments like the examples."""
    placed = jax.device_put((task.on(device), *examples), device)
    leaves, structure = jax.tree.flatten(placed)
    kinds = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding) for x in leaves)
    program = _compile(batch, structure, kinds, room, in_turn(device), requested())
    return partial(program, placed[0])


def _compiled_with(lowered: Any, options: dict[str, Any]) -> Any:
    """XLA refuses all options if it no longer has one, and names that one."""
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        known = {name: value for name, value in options.items() if name not in str(error)}
        if known == options:
            raise
    return _compiled_with(lowered, known)


@lru_cache(PROGRAMS)
def _compile(batch: Any, structure: Any, kinds: Any, room: int, in_turn: bool, kernel: str) -> Any:
    task, *arguments = structure.unflatten(kinds)
    # JAX caches by function, so with a new one it keeps nothing that this cache drops.
    lowered = jax.jit(partial(batch, room=room, in_turn=in_turn)).lower(task, *arguments)
    options = _CPU_OPTIONS if task.scheme._kernel() in ("", "jax") else _KERNEL_OPTIONS
    return _compiled_with(lowered, options if in_turn else {})


tracing.caches.append(_compile)
