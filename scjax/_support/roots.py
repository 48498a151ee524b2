"""Where something stops holding: one bisection, and one way to differentiate what it finds."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.transforms import varying_with


def bisect(
    holds: Callable[[Any], Any],
    ends: tuple[float, float],
    halvings: int,
    like: Any = None,
    *,
    walk: int = 1,
) -> Any:
    """Narrow positive ends, on a logarithmic scale: it holds at the first, and not at the second.

    The work is done in Python; or as a JAX loop in the precision of the first leaf of ``like``,
    which has the arrays that ``holds`` closes over. Where it may stop holding more than once, a
    ``walk`` of so many steps from the second end comes first.
    """

    def halve(_: int, ends: Any) -> Any:
        middle = ends[0] ** 0.5 * ends[1] ** 0.5
        if like is None:
            return (middle, ends[1]) if holds(middle) else (ends[0], middle)
        return ends.at[1 - holds(middle).astype(jnp.int32)].set(middle)

    points: Any = np.geomspace(*ends, walk + 1).tolist()
    if like is None:
        first = next((i for i in range(walk - 1, 0, -1) if holds(points[i])), 0)
        return reduce(
            lambda ends, turn: halve(turn, ends), range(halvings), points[first : first + 2]
        )
    points, first = jnp.asarray(points, jax.tree.leaves(like)[0].dtype), 0
    if walk > 1:
        first = varying_with(jnp.int32(walk - 1), like)
        first = lax.while_loop(lambda i: (i > 0) & ~holds(points[i]), lambda i: i - 1, first)
    start = varying_with(lax.dynamic_slice_in_dim(points, first, 2), like)
    return lax.fori_loop(0, halvings, halve, start)


@partial(jax.custom_jvp, nondiff_argnums=(0, 3))
def implicit(
    level: Callable[[Any, Array], Array], given: Any, root: Array, least: float = 0
) -> Array:
    """The root, which moves with what is given so that ``level(given, root)`` stays constant.

    That is the implicit function theorem. ``level`` may close over no traced value. If it rises in
    the root, its slope may be taken as no less than ``least``.
    """
    return root


@implicit.defjvp
def _derivative(level: Any, least: float, primals: Any, tangents: Any) -> tuple[Array, Array]:
    given, root = primals[0], implicit(level, *primals, least)
    slopes, slope = jax.grad(level, (0, 1), allow_int=True)(given, root)
    pairs = zip(jax.tree.leaves(slopes), jax.tree.leaves(tangents[0]), strict=True)
    change = sum(jnp.sum(a * b) for a, b in pairs if a.dtype != jax.dtypes.float0)
    slope = jnp.maximum(slope, least) if least else jnp.where(slope == 0, jnp.inf, slope)
    return root, (-change / slope).astype(root.dtype)
