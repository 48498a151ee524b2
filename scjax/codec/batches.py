"""A function of one word, for many words."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from scjax._support import checks
from scjax._support.forms import mapped


def map_words(function: Callable[..., Any], *arrays: Any, slots: int | None = None) -> Any:
    """What ``jax.vmap(function)(*arrays)`` gives, but no word waits for another.

    An accelerator works on a few hundred words at a time, and one that leaves a loop gives its slot
    to the next. So the memory that it needs does not grow with their number, beyond the arrays and
    the results. A CPU takes the words in turn. Call it under ``jax.jit``.

    Args:
        function: of one word, with any loops of its own; for instance `decode`, and what you keep
            of its result.
        arrays: or pytrees of them, whose first axis counts the words.
        slots: words in a step of a loop. By default that follows from their size and number, and
            from the device's memory.

    >>> map_words(lambda x, y: x @ y, jnp.ones((3, 2)), jnp.ones((3, 2))).tolist()
    [2.0, 2.0, 2.0]
    """
    words = jax.tree.map(checks.array, arrays)
    counts = {len(x) if jnp.ndim(x) else 0 for x in jax.tree.leaves(words)}
    if len(counts) != 1 or 0 in counts:
        raise ValueError(
            f"map_words needs arrays with one number of words, at least 1, got {sorted(counts)}"
        )
    slots = None if slots is None else checks.integer("slots", slots)
    first = jax.tree.map(lambda x: jnp.zeros(x.shape[1:], x.dtype), words)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*first)

    def one(shared: list[Array], word: list[Array]) -> list[Array]:
        return jaxpr_as_fun(ClosedJaxpr(traced.jaxpr, shared))(*word)

    shared = list(map(jnp.asarray, traced.consts))
    found = mapped(one, one, shared, jax.tree.leaves(words), slots)
    return jax.tree.unflatten(jax.tree.structure(shapes), found)
