"""What it takes to behave well under JAX's transformations, and in its caches."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial, wraps
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import AxisType, NamedSharding, PartitionSpec

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

PROGRAMS = 8  # that a function keeps compiled


def bounded_jit(function: F, **options: Any) -> F:
    """``jax.jit`` that forgets its programs once it has seen `PROGRAMS` kinds of code.

    Each holds hundreds of memory maps, and Linux ends a process at 65,530.
    """
    compiled: Any = jax.jit(function, **options)
    seen: set[Any] = set()

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        leaves, structure = jax.tree.flatten((arguments, keywords))
        kind = structure, tuple(getattr(leaf, "shape", None) for leaf in leaves)
        if kind not in seen and len(seen) >= PROGRAMS:
            compiled.clear_cache()
            seen.clear()
        seen.add(kind)
        return compiled(*arguments, **keywords)

    return cast(F, call)


def at_once(*inputs: Any) -> AbstractContextManager[Any]:
    """A context that gives values even under ``jit``, unless an input is traced.

    In ``jax.ensure_compile_time_eval`` a jitted function would compile its constants one by one.
    """
    traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(inputs))
    return nullcontext() if traced else jax.core.eval_context()


def varying_with(carry: T, *inputs: Any) -> T:
    """The start of a loop, marked to differ between the devices of a ``shard_map`` as inputs do."""

    def varying(x: Any) -> frozenset[Any]:
        return jax.typeof(x).manual_axis_type.varying

    # Explicit sharding also wants both on one mesh.
    meshes = [jax.typeof(x).sharding.mesh for x in jax.tree.leaves(inputs)]
    if mesh := next((mesh for mesh in meshes if mesh.explicit_axes), None):
        whole = NamedSharding(mesh, PartitionSpec())
        carry = jax.tree.map(
            lambda x: jax.reshard(x, whole) if jax.typeof(x).sharding.mesh.empty else x, carry
        )
    axes = frozenset().union(*map(varying, jax.tree.leaves((carry, inputs))))
    if not axes:
        return carry
    return jax.tree.map(lambda x: lax.pcast(x, tuple(axes - varying(x)), to="varying"), carry)


def batched_by_device(in_turn: F, lockstep: F) -> F:
    """One function from two forms of it: the first for a CPU, the second for accelerators.

    Under ``vmap`` a CPU takes the items in turn, so that each stays in cache and waits for no
    other. If the batch lies on a mesh, each device takes its own items.
    """

    @jax.custom_batching.custom_vmap
    def single(*arguments: Any) -> Any:
        return lax.platform_dependent(*arguments, cpu=in_turn, default=lockstep)

    @single.def_vmap
    def many(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        leaves, structure = jax.tree.flatten(arguments)
        flags = jax.tree.leaves(batched)

        def local(items: list[Array], shared: list[Array]) -> Any:
            def one(form: Any, item: list[Array]) -> Any:
                sources = iter(shared), iter(item)
                return form(*jax.tree.unflatten(structure, [next(sources[flag]) for flag in flags]))

            return lax.platform_dependent(
                items,
                cpu=partial(lax.map, partial(one, single)),
                default=jax.vmap(partial(one, lockstep)),
            )

        shared, items = ([x for x, f in zip(leaves, flags, strict=True) if f == b] for b in (0, 1))
        out = _on_each_device(local, items, shared)
        return out, jax.tree.map(lambda _: True, out)

    return cast(F, single)


def _on_each_device(function: Any, items: list[Array], shared: list[Array]) -> Any:
    """XLA cannot split a loop over items between devices, and would gather them all on each."""
    for item in items:
        sharding = jax.typeof(item).sharding
        mesh, axes = sharding.mesh, sharding.spec[0]
        if axes is None:  # XLA chooses the layout on automatic axes; have it split the batch
            kinds = zip(mesh.axis_names, mesh.axis_types, strict=True)
            axes = tuple(name for name, kind in kinds if kind == AxisType.Auto)
        if axes := (axes,) if isinstance(axes, str) else tuple(axes):
            break
    else:
        return function(items, shared)
    split, size = PartitionSpec(axes), len(items[0])
    extra = -size % math.prod(mesh.shape[name] for name in axes)
    if extra:
        items = [jnp.concatenate([x, jnp.repeat(x[-1:], extra, axis=0)]) for x in items]
    if mesh.explicit_axes:
        kept = PartitionSpec(tuple(name for name in axes if name in mesh.explicit_axes) or None)
        items = jax.reshard(items, NamedSharding(mesh, kept))
        shared = jax.reshard(shared, NamedSharding(mesh, PartitionSpec()))
    specs: Any = {"in_specs": (split, PartitionSpec()), "out_specs": split}
    out = jax.shard_map(function, mesh=mesh, axis_names=set(axes), **specs)(items, shared)
    return jax.tree.map(lambda x: x[:size], out) if extra else out


def _refuse_transposition(*_: Any, reason: str) -> Any:
    raise ValueError(reason)


_forward_only = Primitive("forward_only")
_forward_only.def_impl(lambda x, reason: x)
_forward_only.def_abstract_eval(lambda x, reason: x)
mlir.register_lowering(_forward_only, lambda context, x, reason: [x])
batching.defvectorized(_forward_only)
ad.deflinear2(_forward_only, _refuse_transposition)


def forward_only(tangent: Array, reason: str) -> Array:
    """The tangent; but ``grad`` through it raises ``ValueError`` with this reason."""
    return _forward_only.bind(tangent, reason=reason)
