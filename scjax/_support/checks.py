"""Input checks.

A check raises ``ValueError`` when the value can be seen. A traced value cannot, so the checks on
arrays also return a traced verdict, which the caller turns into NaN or a status.
"""

import numbers
import operator
import os
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import resources
from scjax._support.numerics import everywhere, nan_unless

T = TypeVar("T")

DEFAULT_MEMORY_LIMIT_GIB = 16.0
_RUNTIME_BYTES = 2**29  # that Python, JAX and a compiler need beside the arrays


def unmasked(*values: Any) -> None:
    """Refuse a masked entry, since any conversion would use the value under the mask."""
    if any(isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x) for x in values):
        raise ValueError(
            "an argument is a masked array, and its mask has no meaning here; "
            "say what the masked entries are, with .filled(value)"
        )


def is_traced(tree: Any) -> bool:
    """Whether any leaf is."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def concrete(value: Any) -> np.ndarray | None:
    """The value as a NumPy array, or None while it is being traced."""
    unmasked(*jax.tree.leaves(value))
    if is_traced(value):
        return None
    seen = np.asarray(value)
    return seen if seen.dtype.isnative else seen.astype(seen.dtype.newbyteorder("="))


def numpy(name: str, value: Any) -> np.ndarray:
    """The value as a NumPy array, for a function that cannot be traced."""
    if (seen := concrete(value)) is None:
        raise ValueError(f"{name} must be an array that can be seen, outside jit and vmap")
    return seen


def array(value: Any) -> Array:
    """A JAX array that shares no memory with the caller's.

    JAX may read a NumPy array in place after a call has returned, when the caller has refilled it.
    """
    if isinstance(value, Array) or (seen := concrete(value)) is None:
        return jnp.asarray(value)
    own = value if isinstance(value, int | float | complex) else seen.copy()
    return jax.device_put(own) if seen.dtype.kind in "biufc" else jnp.asarray(own)  # which compiles


def owned(tree: T) -> T:
    """A pytree with `array` in place of any NumPy leaves."""
    return jax.tree.map(lambda x: array(x) if isinstance(x, np.ndarray) else x, tree)


def integer(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> int:
    """A static integer in ``[least, most]``."""
    if isinstance(value, jax.core.Tracer):
        raise ValueError(f"{name} must be static: close over it, or list it in static_argnames")
    unmasked(value)
    try:
        number = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be an integer, got {value!r}") from None
    if isinstance(value, bool) or not least <= number <= most:
        raise ValueError(f"{name} must be an integer from {least} to {most}, got {value!r}")
    return number


def power_of_two(name: str, value: Any, least: int, most: int) -> int:
    """A static power of two in ``[least, most]``."""
    number = integer(name, value, least, most)
    if number & (number - 1):
        raise ValueError(f"{name} must be a power of two, got {number}")
    return number


def divides(Lc: int, L: int) -> None:
    """Refuse sections that do not fill the column blocks evenly."""
    if L % Lc:
        raise ValueError(f"Lc={Lc}, the number of columns of W, must divide L={L}")


def one_of(name: str, value: str, options: Collection[str]) -> None:
    """Refuse a value that is not among the options."""
    if value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, got {value!r}")


def printable(name: str, text: Any) -> None:
    """Refuse text that would not come back from one cell of one line."""
    if not isinstance(text, str) or not text.isprintable() or text != text.strip():
        raise ValueError(f"{name} must be printable text on one line, got {text!r:.60}")


def seed(value: Any) -> int:
    """A seed that JAX keeps whole: without x64, ``key(2**32 + 1)`` equals ``key(1)``."""
    return integer("seed", value, 0, 2**32 - 1)


def shape(name: str, value: Any, expected: tuple[int, ...], meaning: str) -> None:
    """Refuse an array of another shape."""
    if np.shape(value) != expected:
        raise ValueError(
            f"{name} must have shape {expected} ({meaning}), got {np.shape(value)}; "
            "use jax.vmap for a batch"
        )


def every(name: str, value: Any, holds: Callable[[Any], Any], requirement: str) -> Array:
    """Whether ``holds`` is true of every entry; raises where the entries can be seen."""
    seen = concrete(value)
    if seen is None:
        return everywhere(jnp.asarray(holds(jnp.asarray(value))))
    good = holds(seen)
    if not np.all(good):
        where = tuple(np.argwhere(~np.asarray(good))[0].tolist())
        place = f" at index {where if len(where) > 1 else where[0]}" if where else ""
        raise ValueError(f"{name} must be {requirement}, got {seen[where]}{place}")
    return jnp.asarray(True)


def variances(noise_var: Any, samples: tuple[int, ...]) -> Array:
    """Whether a noise variance for each sample is in range; inf marks an erased one."""
    shape("noise_var", noise_var, samples, "one for each sample, or one number")
    return every("noise_var", noise_var, lambda v: v >= 0, "0 or more, or inf")


def whole(name: str, value: Any, bound: int | None, requirement: str) -> tuple[Any, Array]:
    """Whole numbers of any type, as int32; and whether all are whole, and in ``[0, bound)``."""
    seen = concrete(value)
    x: Any = jnp.asarray(value) if seen is None else seen
    if x.dtype.kind == "O" and all(isinstance(entry, numbers.Real) for entry in x.flat):
        x = x.astype(float)
    if not (x.dtype.kind in "iub" or jnp.issubdtype(x.dtype, jnp.floating)):
        raise ValueError(f"{name} must hold integers, got {x.dtype}")
    if x.dtype.itemsize < 4:  # too narrow to compare with the bound
        x = x.astype(np.int32 if x.dtype.kind in "iub" else np.float32)
    valid = jnp.asarray(True)
    if x.dtype.kind == "f":
        valid = every(name, x, lambda v: (v == v.round()) & (abs(v) < np.inf), "whole numbers")
    if bound is None:  # no symbol is negative, so −1 can stand for all that int32 cannot hold
        x = (np if seen is not None else jnp).where((x >= 0) & (x <= 2**30), x.astype(float), -1)
    else:
        valid &= every(name, x, lambda v: (v >= 0) & (v < bound), requirement)
    return x.astype(np.int32), valid


def floating(name: str, value: Any) -> Array:
    """A real array in floating point."""
    x = array(value)
    if jnp.iscomplexobj(x):
        raise ValueError(f"{name} must be real, got {x.dtype}")
    return x if x.dtype in (jnp.float32, jnp.float64) else x.astype(float)


def positive(name: str, value: ArrayLike, *, zero: bool = False) -> Array:
    """Finite positive numbers (or zero, if allowed); NaN in their place under a transformation."""
    array = floating(name, value)
    valid = every(
        name,
        value,
        lambda x: ((x >= 0) if zero else (x > 0)) & (x < np.inf),
        "finite and not negative" if zero else "finite and positive",
    )
    return array if concrete(value) is not None else nan_unless(valid, array)


def scalar(name: str, value: ArrayLike, dtype: Any = float, *, zero: bool = False) -> Array:
    """One number that passes `positive`."""
    shape(name, value, (), "one number")
    return positive(name, value, zero=zero).astype(dtype)


def base_matrix_values(W: np.ndarray) -> None:
    """Refuse an array that cannot be a base matrix."""
    if W.ndim > 2 or W.size == 0 or W.dtype.kind == "c":
        raise ValueError(f"W must be a real matrix with entries, got {W.dtype} of shape {W.shape}")
    W = np.atleast_2d(W)
    if not (good := (W >= 0) & (np.inf > W)).all():
        r, c = np.argwhere(~good)[0]
        raise ValueError(f"W must be finite and not negative, got {W[r, c]} at index ({r}, {c})")
    if not (carrying := W.any(axis=0)).all():
        raise ValueError(f"W has an all-zero column, at index {np.argmin(carrying)}")


def matrix_of(W: Any) -> Any:
    """A code stands for its base matrix."""
    return getattr(getattr(W, "code", W), "W", W)


def base_matrix(W: Any) -> Array:
    """W as an ``(Lr, Lc)`` array; a vector is one row. NaN if bad under a transformation."""
    W = matrix_of(W)
    array, seen = floating("W", W), concrete(W)
    if seen is None:
        base_matrix_values(np.broadcast_to(1.0, array.shape))
    else:
        with np.errstate(over="ignore"):
            base_matrix_values(seen.astype(array.dtype))
    matrix = array if array.ndim == 2 else jnp.atleast_2d(array)
    return _nan_if_bad(matrix) if seen is None else matrix


@jax.jit
def _nan_if_bad(W: Array) -> Array:
    good = jnp.all((W >= 0) & (jnp.inf > W)) & jnp.all(W.max(axis=0) > 0)
    return nan_unless(good, W)


def on_host(*values: Any) -> tuple[Any, ...]:
    """NumPy and the values in float64, if all can be seen; else ``jax.numpy`` and the values.

    XLA rounds differently on different processors, and the last digit of W names a stored task.
    """
    seen = [concrete(value) for value in values]
    arrays = [x.astype(float) for x in seen if x is not None]
    return (np, *arrays) if len(arrays) == len(values) else (jnp, *map(array, values))


def memory_limit() -> float:
    """Bytes that the work may need: ``SCJAX_MEMORY_LIMIT_GIB``; or 16 GiB, if there is so much."""
    if (text := os.environ.get("SCJAX_MEMORY_LIMIT_GIB")) is None:
        allowed = resources.memory()
        return min(DEFAULT_MEMORY_LIMIT_GIB * 2**30, max(allowed - _RUNTIME_BYTES, allowed / 4))
    with suppress(ValueError):
        if float(text) > 0:
            return float(text) * 2**30
    raise ValueError(f"SCJAX_MEMORY_LIMIT_GIB must be a positive number or inf, got {text!r}")


def memory(what: str, size: float) -> None:
    """Refuse a computation of ``size`` bytes, before anything is allocated for it."""
    if size > memory_limit():
        raise ValueError(
            f"{what} needs about {size / 2**30:.3g} GiB, past the memory limit of "
            f"{memory_limit() / 2**30:.3g} GiB (set SCJAX_MEMORY_LIMIT_GIB to change it)"
        )


def log_odds(value: Any) -> Array:
    """A threshold on them, of either sign."""
    shape("min_log_odds", least := floating("min_log_odds", value), (), "one number")
    every("min_log_odds", least, lambda x: abs(x) < np.inf, "finite")
    return least
