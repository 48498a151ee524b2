"""What it takes to behave well under JAX's transformations, and in its caches."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, TypeVar, cast

import jax
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import NamedSharding, PartitionSpec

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
