"""One function in two forms: for a CPU, which takes words in turn, and for an accelerator."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive, jaxpr_as_fun, unmapped_aval
from jax.interpreters import ad, batching, mlir
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from scjax._support.slots import FEWEST_SLOTS, in_slots

F = TypeVar("F", bound=Callable[..., Any])


def batched_by_device(in_turn: F, lockstep: F) -> F:
    """The form that suits the device. Neither may close over a traced array.

    Under ``vmap`` a CPU takes the items in turn, so that each stays in cache, and an accelerator
    takes them `in_slots`. If the batch lies on a mesh, each device takes its own items.
    """
    single = jax.custom_batching.custom_vmap(partial(_by_device, in_turn, lockstep))

    @single.def_vmap
    def many(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        leaves, structure = jax.tree.flatten(arguments)
        flags = jax.tree.leaves(batched)

        def one(form: Any, shared: list[Array], item: list[Array]) -> Any:
            sources = iter(shared), iter(item)
            return form(*jax.tree.unflatten(structure, [next(sources[flag]) for flag in flags]))

        shared, items = ([x for x, f in zip(leaves, flags, strict=True) if f == b] for b in (0, 1))
        slots = size if size <= FEWEST_SLOTS else None
        out = mapped(partial(one, single), partial(one, lockstep), shared, items, slots)
        return out, jax.tree.map(lambda _: True, out)

    return cast(F, single)


def mapped(
    in_turn: Any, lockstep: Any, shared: list[Array], items: list[Array], slots: int | None = None
) -> Any:
    """``form(shared, item)`` over the first axis of the items."""

    def by_turns(items: list[Array], shared: list[Array]) -> Any:
        return lax.map(partial(in_turn, shared), items)

    def by_slots(items: list[Array], shared: list[Array]) -> Any:
        if any(jax.typeof(x).manual_axis_type.varying for x in (*items, *shared)):
            return jax.vmap(partial(lockstep, shared))(items)  # a caller's own shard_map
        size = len(items[0])
        return in_slots(lambda i: lockstep(shared, [x[i] for x in items]), size, size, slots)[0]

    return _on_each_device(partial(_by_device, by_turns, by_slots), items, shared)


def _by_device(in_turn: Any, lockstep: Any, *arguments: Any) -> Any:
    """``lax.platform_dependent``; but the second form is traced only if it is compiled."""
    leaves, structure = jax.tree.flatten(arguments)
    traced, shapes = jax.make_jaxpr(in_turn, return_shape=True)(*arguments)

    def form(*leaves: Array) -> list[Array]:
        return jax.tree.leaves(lockstep(*jax.tree.unflatten(structure, leaves)))

    later = partial(_later.bind, form=form, kinds=tuple(traced.out_avals))
    found = lax.platform_dependent(*leaves, cpu=jaxpr_as_fun(traced), default=later)
    return jax.tree.unflatten(jax.tree.structure(shapes), found)


def _batched(given: Any, axes: Any, *, form: Any, kinds: Any) -> Any:
    size = next(x.shape[axis] for x, axis in zip(given, axes, strict=True) if axis is not None)
    kinds = tuple(unmapped_aval(size, 0, kind) for kind in kinds)
    return _later.bind(*given, form=jax.vmap(form, tuple(axes)), kinds=kinds), [0] * len(kinds)


def _tangents(given: Any, changes: Any, *, form: Any, kinds: Any) -> Any:
    return jax.jvp(form, tuple(given), tuple(map(ad.instantiate_zeros, changes)))


_later = Primitive("traced_later")
_later.multiple_results = True
_later.def_impl(lambda *given, form, kinds: form(*given))
_later.def_abstract_eval(lambda *given, form, kinds: kinds)
mlir.register_lowering(_later, mlir.lower_fun(_later.impl))
batching.primitive_batchers[_later] = _batched
ad.primitive_jvps[_later] = _tangents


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
    out = jax.shard_map(function, mesh=mesh, axis_names=set(axes), check_vma=False, **specs)(
        items, shared
    )
    return jax.tree.map(lambda x: x[:size], out) if extra else out
