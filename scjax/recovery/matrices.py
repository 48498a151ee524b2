"""From a matrix or an operator, as a user has it, to a linear step with columns of equal norm."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from scjax._support import checks, keys
from scjax._support.numerics import safe_sqrt, squared
from scjax.codec import Iterative, Rotated

_PROBES = 48  # that tell the norms of an operator's columns


class Operator(NamedTuple):
    """Two functions of a vector, and the norms of the columns if they are known."""

    forward: Partial
    adjoint: Partial
    norms: Array | None = None


def checked(A: Any, y: Array) -> tuple[Array | Operator, int, np.dtype]:
    """An array or an `Operator`; its columns; and the type to compute in."""
    if isinstance(A, tuple | list) and len(A) == 2 and all(map(callable, A)):
        x = jax.eval_shape(A[1], y[:, 0].astype(_floats(y.dtype)))
        if x.ndim != 1 or jax.eval_shape(A[0], x).shape != (len(y),):
            raise ValueError("A must be (forward, adjoint): from (N,) to y's (n,), and back")
        dtype = _floats(x.dtype, jax.eval_shape(A[0], x).dtype)
        return _with_true_adjoint(Operator(Partial(A[0]), Partial(A[1])), x, y, dtype)
    if not (sparse.issparse(A) or isinstance(A, LinearOperator)):
        A = checks.array(A)
    if len(A.shape) != 2 or A.shape[0] != len(y) or 0 in A.shape:
        raise ValueError(f"A must have the shape (n, N), with y's n = {len(y)}, got {A.shape}")
    (n, N), dtype = A.shape, _floats(A.dtype, y.dtype)
    if isinstance(A, LinearOperator):
        own = Operator(_on_host(A.matvec, n, dtype), _on_host(A.rmatvec, N, dtype))
        return _with_true_adjoint(own, jax.ShapeDtypeStruct((N,), dtype), y, dtype)
    if not sparse.issparse(A):
        checks.every("A", A, lambda x: abs(x) < np.inf, "finite")
        checks.memory("this matrix and its SVD", 6 * n * N * dtype.itemsize)
        return A.astype(dtype), N, dtype
    A = sparse.csr_array(A).astype(np.result_type(A.dtype, float)).tocoo()
    checks.every("A", A.data, np.isfinite, "finite")
    norms = np.sqrt(np.bincount(A.col, abs(A.data) ** 2, N)).astype(np.finfo(dtype).dtype)
    values, rows, columns = jnp.asarray(A.data, dtype), jnp.asarray(A.row), jnp.asarray(A.col)
    forward = Partial(partial(_sparse_product, n), values, rows, columns)
    adjoint = Partial(partial(_sparse_product, N), values.conj(), columns, rows)
    return Operator(forward, adjoint, jnp.asarray(norms)), N, dtype


def _floats(*kinds: Any) -> np.dtype:
    """At least float32; whole numbers count as that."""
    inexact = (x for x in map(np.dtype, kinds) if x.kind in "fc")
    return np.dtype(jax.dtypes.canonicalize_dtype(np.result_type(np.float32, *inexact)))


def _sparse_product(size: int, values: Array, rows: Array, columns: Array, x: Array) -> Array:
    return jax.ops.segment_sum(values * x[columns], rows, size)


def _on_host(function: Callable[..., Any], size: int, dtype: np.dtype) -> Partial:
    def call(x: Any) -> np.ndarray:
        return np.asarray(function(np.array(x)), dtype)

    shape = jax.ShapeDtypeStruct((size,), dtype)
    return Partial(partial(jax.pure_callback, call, shape, vmap_method="sequential"))


def _with_true_adjoint(A: Operator, x: Any, y: Array, dtype: np.dtype) -> Any:
    """A wrong one, such as an inverse transform of another scale, would give a wrong answer."""
    if not checks.is_traced(y):
        v = jnp.asarray(np.random.RandomState(0).randn(len(y)), dtype)
        if (seen := checks.concrete((back := A.adjoint(v), A.forward(back))[1])) is not None:
            size = float(jnp.abs(back).max()) or 1.0
            ours, theirs = np.vdot(v, seen) / size / size, float(squared(back / size).sum())
            if not abs(ours - theirs) <= 0.01 * theirs:
                raise ValueError(
                    "the adjoint of A is not its conjugate transpose, or is not finite"
                )
    return A, len(x), dtype


def levelled(A: Array | Operator, y: Array, M: int) -> tuple[Rotated | Iterative, Array]:
    """The linear step for y; and the norm by which each section of M columns was divided."""
    if not isinstance(A, Operator):
        peak = lax.stop_gradient(jnp.maximum(jnp.abs(A).max(), 1e-30))
        norms = peak * safe_sqrt(squared(A / peak.astype(A.dtype)).sum(axis=0))
    else:
        norms = _probed(A.adjoint, y[:, 0]) if A.norms is None else A.norms
    peak = lax.stop_gradient(jnp.maximum(norms.max(), 1e-30))
    norms = peak * jnp.sqrt(jnp.maximum(((norms / peak) ** 2).reshape(-1, M).mean(axis=1), 1e-12))
    inverse = (1 / norms.repeat(M)).astype(y.dtype)
    if not isinstance(A, Operator):
        return Rotated.of(A * inverse[None], y), norms
    return Iterative.of(Partial(_forward, A, inverse), Partial(_adjoint, A, inverse), y), norms


def _forward(A: Operator, inverse: Array, x: Array) -> Array:
    return A.forward(inverse * x).astype(x.dtype)


def _adjoint(A: Operator, inverse: Array, w: Array) -> Array:
    return inverse * A.adjoint(w).astype(w.dtype)


def _probed(adjoint: Partial, like: Array) -> Array:
    """Each column's norm; drawn toward the mean as far as chance explains their spread."""

    def heard(key: Array) -> Array:
        return adjoint(jax.random.rademacher(key, like.shape).astype(like.dtype))

    with keys.fixed_stream(keys.from_seed(1)) as key:
        peak = jnp.maximum(jnp.abs(first := heard(key)).max(), 1e-30)

        def add(total: Array, key: Array) -> tuple[Array, None]:
            return total + squared(heard(key) / peak.astype(first.dtype)) / _PROBES, None

        energies = lax.scan(add, jnp.zeros_like(first.real), jax.random.split(key, _PROBES))[0]
    logs = jnp.log(jnp.where(used := energies > 0, energies, 1))
    mean, spread = jnp.mean(logs, where=used), jnp.var(logs, where=used)
    kept = jnp.maximum(1 - 2 / _PROBES / jnp.maximum(spread, 1e-6), 0)
    return lax.stop_gradient(jnp.where(used, peak * jnp.exp((mean + kept * (logs - mean)) / 2), 0))
