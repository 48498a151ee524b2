"""A batch of trials as one compiled program. Only the last few programs are kept."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import shelf, tracing
from scjax._support.transforms import PROGRAMS
from scjax.codec import Errors
from scjax.simulation.trials import LOCKSTEP, Outcome, Task

LARGEST_BATCH = 256  # by default. A CPU's program has room for so many, and so serves any batch
_OUTCOME: Any = jax.tree.structure(
    Outcome._make([Errors._make(Errors._fields), *Outcome._fields[1:]])
)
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


def rows_of(row: Callable[[Array], Array], count: Array, empty: Array, engine: str) -> Array:
    """Fills ``empty`` with ``row(i)``. A CPU computes ``count`` in turn; an accelerator all."""
    if engine == LOCKSTEP:
        return jax.vmap(row)(jnp.arange(len(empty), dtype=jnp.uint32))
    return lax.fori_loop(jnp.uint32(0), count, lambda i, rows: rows.at[i].set(row(i)), empty)


def run_batch(task: Task, first: Array, count: Array, *, room: int, engine: str) -> Array:
    """A row for each trial."""

    def row(i: Array) -> Array:
        return jnp.stack(jax.tree.leaves(task.run(first + i, engine)))

    return rows_of(row, count, jnp.zeros((room, _OUTCOME.num_leaves), jnp.int32), engine)


def program(task: Task, device: Any, most: int) -> Callable[[range], Outcome]:
    """The function from consecutive trials to their outcomes, in batches of ``most``."""
    room = most if task.engine(device.platform) == LOCKSTEP else max(most, LARGEST_BATCH)
    batch = compiled(run_batch, task, device, room, np.uint32(0), np.uint32(0))

    def run(trials: range) -> Outcome:
        parts = (trials[i : i + most] for i in range(0, len(trials), most))
        rows = [
            np.array(batch(np.uint32(p.start % 2**32), np.uint32(len(p))))[: len(p)] for p in parts
        ]
        return _OUTCOME.unflatten(np.concatenate(rows).T)

    return run


def compiled(
    batch: Callable[..., Array], task: Task, device: Any, room: int, *examples: Any
) -> Callable[..., Array]:
    """``batch(task, *arguments, room=, engine=)`` on a device, for arguments like the examples."""
    placed = jax.device_put((task, *examples), device)
    leaves, structure = jax.tree.flatten(placed)
    kinds = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=x.sharding) for x in leaves)
    engine, lasting = task.engine(device.platform), not task.own_code
    return partial(_compile(batch, structure, kinds, room, engine, lasting), placed[0])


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
def _compile(
    batch: Any, structure: Any, kinds: tuple[Any, ...], room: int, engine: str, lasting: bool
) -> Any:
    def build() -> Any:
        # JAX caches by function, so with a new one it keeps nothing that this cache drops.
        program = jax.jit(partial(batch, room=room, engine=engine))
        lowered = program.lower(*structure.unflatten(kinds))
        if engine == LOCKSTEP:
            return lowered.compile()
        return _compiled_with(lowered, _CPU_OPTIONS if engine == "jax" else _KERNEL_OPTIONS)

    if not lasting or engine == LOCKSTEP:
        return build()
    (device,) = kinds[0].sharding.device_set
    return shelf.fetched(
        build, device, batch, structure, [(k.shape, k.dtype.str) for k in kinds], room, engine
    )


tracing.caches.append(_compile)
