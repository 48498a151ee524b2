"""Telling a user's code by the program that it traces to, constants included.

JAX knows a class or a function by its identity. So after an edit, or a change to a global that it
reads, a compiled program would go on with the old code, and stored counts would pass for the new.
"""

import hashlib
import random
import re
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import numpy as np

from scjax._support import keys

_MOST_WATCHED = 256
_ASIDE = re.compile("^name$|shard|layout|mesh")  # parameters of an operation that change no number
_seen: dict[Hashable, str] = {}
caches: list[Any] = []  # the package's own ``lru_cache``s of what was compiled or computed


def watch(
    owner: Hashable,
    function: Callable[..., Any],
    *arguments: Any,
    admit: Callable[[], None] = lambda: None,
) -> str:
    """The digest of a program. If its owner last had another, all that was compiled is dropped.

    ``admit`` may raise, to refuse a program that is new.
    """
    leaves, structure = jax.tree.flatten(shapes(arguments))
    key = owner, structure, tuple(leaves), jax.config.values["jax_enable_x64"]
    found = digest(trace(function, *arguments))
    if (before := _seen.get(key)) != found:
        admit()
    _seen.pop(key, None)
    _seen[key] = found  # the latest last
    forgotten = list(_seen)[: _MOST_WATCHED // 2] if len(_seen) > _MOST_WATCHED else []
    if forgotten or before not in (None, found):
        jax.clear_caches()
        for cache in caches:
            cache.cache_clear()
    for old in forgotten:
        _seen.pop(old, None)
    return found


def shapes(tree: Any) -> Any:
    """With the shape and the type of each leaf in its place."""

    def shape(leaf: Any) -> jax.ShapeDtypeStruct:
        kind = leaf if isinstance(leaf, jax.ShapeDtypeStruct) else jax.typeof(leaf)
        return jax.ShapeDtypeStruct(kind.shape, kind.dtype)

    return jax.tree.map(shape, tree)


def trace(function: Callable[..., Any], *arguments: Any) -> Any:
    """The jaxpr for arguments of these shapes, from the code as it is now."""
    with keys.fixed_stream(None):
        return jax.make_jaxpr(lambda *given: function(*given))(*shapes(arguments))  # not cached


def refuse_other_randomness(name: str, function: Callable[..., Any], *arguments: Any) -> None:
    """Python runs a function only once, to compile it, so all trials would share such numbers."""

    def traced() -> tuple[str, bool]:
        before = digest(np.random.get_state(), random.getstate())
        found = digest(trace(function, *arguments))
        return found, digest(np.random.get_state(), random.getstate()) != before

    (first, moved), (second, moved_again) = traced(), traced()
    if (moved and moved_again) or first != second:
        raise ValueError(
            f"{name} takes random numbers from outside JAX, such as from np.random, so every "
            "trial would get the same ones; use jax.random with the key that it is given"
        )


def operations(program: Any) -> Iterator[Any]:
    """Every equation of a jaxpr, and of those within it."""
    for equation in program.eqns:
        yield equation
        for value in jax.tree.leaves(list(equation.params.values())):
            if hasattr(value, "eqns"):
                yield from operations(value)


def digest(*values: Any) -> str:
    """Of jaxprs, arrays and plain values. It is the same in every process with this JAX."""
    return hashlib.sha256(b"|".join(_words(values))).hexdigest()[:16]


def _words(value: Any) -> Iterator[bytes]:
    if isinstance(value, jax.core.Tracer):
        yield b"traced %d" % id(value)
    elif hasattr(value, "eqns"):
        yield from _words(getattr(value, "consts", ()))
        yield from _program_words(getattr(value, "jaxpr", value))
    elif isinstance(value, tuple | list):
        yield b"%d of" % len(value)
        for item in value:
            yield from _words(item)
    elif isinstance(value, float | complex) or hasattr(value, "__array__"):
        if jax.dtypes.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key):
            value = jax.random.key_data(value)
        x = np.asarray(value)  # in single precision, since machines differ in the last digits
        with np.errstate(over="ignore"):
            x = x.astype("<i8" if x.dtype.kind in "iub" else "<c8")
        yield repr(x.shape).encode() + x.tobytes()
    elif not callable(value):
        yield re.sub(r"0x[0-9a-f]+", "", repr(value)).encode()


def _program_words(jaxpr: Any) -> Iterator[bytes]:
    places = {variable: i for i, variable in enumerate((*jaxpr.constvars, *jaxpr.invars))}

    def operands(variables: Any) -> Iterator[bytes]:
        return _words([("=", x.val) if hasattr(x, "val") else places[x] for x in variables])

    for equation in jaxpr.eqns:
        yield equation.primitive.name.encode()
        yield from operands(equation.invars)
        yield from _words([x for x in sorted(equation.params.items()) if not _ASIDE.search(x[0])])
        for variable in equation.outvars:
            places[variable] = len(places)
    yield from operands(jaxpr.outvars)
