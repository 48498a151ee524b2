"""A batch of trials as one compiled program. Only the last few programs are kept."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.transforms import PROGRAMS
from scjax.codec import Errors
from scjax.simulation.trials import LOCKSTEP, Outcome, Task, run_trial

_OUTCOME: Any = jax.tree.structure(Outcome._make([Errors._make(Errors._fields), 0, 0]))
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


def run_batch(task: Task, first: Array, count: Array, *, room: int, engine: str) -> Array:
    """A row for each trial. A CPU runs ``count`` in turn; an accelerator all ``room``."""

    def row(i: Array) -> Array:
        return jnp.stack(jax.tree.leaves(run_trial(task, first + i, engine)))

    if engine == LOCKSTEP:
        return jax.vmap(row)(jnp.arange(room, dtype=jnp.uint32))
    rows = jnp.zeros((room, _OUTCOME.num_leaves), jnp.int32)
    return lax.fori_loop(jnp.uint32(0), count, lambda i, rows: rows.at[i].set(row(i)), rows)


def program(task: Task, device: Any, room: int) -> Callable[[range], Outcome]:
    """The function from at most ``room`` consecutive trials to their outcomes."""
    placed = jax.device_put(task, device)
    leaves, structure = jax.tree.flatten(placed)
    kinds = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding) for x in leaves)
    compiled = _compile(structure, kinds, room, task.engine(device.platform))

    def run(trials: range) -> Outcome:
        rows = compiled(placed, np.uint32(trials.start % 2**32), np.uint32(len(trials)))
        return _OUTCOME.unflatten(np.array(rows)[: len(trials)].T)

    return run


@lru_cache(PROGRAMS)
def _compile(structure: Any, kinds: tuple[Any, ...], room: int, engine: str) -> Any:
    # JAX caches by function, so with a new one each time it keeps nothing that this cache drops.
    function = jax.jit(partial(run_batch, room=room, engine=engine))
    lowered = function.lower(structure.unflatten(kinds), np.uint32(0), np.uint32(0))
    if engine != LOCKSTEP:
        with suppress(jax.errors.JaxRuntimeError):  # a later XLA may not know these options
            return lowered.compile(_CPU_OPTIONS if engine == "jax" else _KERNEL_OPTIONS)
    return lowered.compile()
