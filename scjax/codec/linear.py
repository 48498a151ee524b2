"""VAMP's linear step, Aᴴ(AAᴴ + λI)⁻¹e: by one SVD of a matrix, or by conjugate gradients.

The columns of x and y are the measurement vectors.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support import keys
from scjax._support.numerics import PRECISION, squared
from scjax._support.transforms import varying_with

_product = partial(jnp.matmul, precision=PRECISION)
_STEPS, _PROBED_ENTRIES, _MOST_PROBES = 128, 2**14, 32  # of Lanczos's quadrature
_SOLVED, _MOST_STEPS = 1e-4, 1000  # the residual at which conjugate gradients end


class Spectrum(NamedTuple):
    """Of AAᴴ."""

    values: Array
    counts: Array  # of each, not always whole
    nulls: Array  # further rows, which hold only noise

    @property
    def rows(self) -> Array:
        return self.counts.sum() + self.nulls


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Rotated:
    """A matrix and y, turned so that the rows are orthogonal."""

    A: Array
    y: Array
    spectrum: Spectrum

    @classmethod
    def of(cls, A: Array, y: Array) -> Self:
        """The turn is taken as fixed, since its derivative is infinite at equal singular values."""
        n, N = A.shape
        if n > N + y.shape[1]:
            Q = jnp.linalg.qr(lax.stop_gradient(jnp.hstack([A, y])))[0].conj().T
            A, y = _product(Q, A), _product(Q, y)
        U = jnp.linalg.svd(lax.stop_gradient(A), full_matrices=len(A) > N)[0].conj().T
        A, y, rounding = _product(U, A), _product(U, y), 4 * len(A) * jnp.finfo(A.dtype).eps ** 2
        values = squared(A).sum(axis=1)
        used = (values > rounding * values.max()) & (jnp.arange(len(values)) < N)
        # A row that repeats another together with its noise says nothing of the noise.
        noisy = jnp.where(used[:, None], 0, squared(y)).sum() > rounding * squared(y).sum()
        nulls = jnp.where(noisy, n - used.sum(), 0).astype(values.dtype)
        y = jnp.where((used | noisy)[:, None], y, 0)
        return cls(A, y, Spectrum(jnp.where(used, values, 0), used.astype(values.dtype), nulls))

    def residual(self, x: Array) -> Array:
        """y − Ax."""
        return self.y - _product(self.A, x)

    def solved(self, e: Array, ridge: Array) -> tuple[Array, Array]:
        """The step in x, and what it leaves of e."""
        values, used = self.spectrum.values[:, None], self.spectrum.counts[:, None] > 0
        inverse = jnp.where(used, 1 / (values + ridge), 0).astype(e.dtype)
        w = inverse * e
        left = e - _product(self.A, step := self._adjoint(w))
        # The rest changes nothing but for rounding. It carries the derivative in A.
        again, nulls = inverse * (left - ridge.astype(e.dtype) * w), jnp.where(used, 0, left)
        left = nulls + ridge.astype(e.dtype) * (w + again)
        if len(self.A) > len(step):
            lean = self._adjoint(nulls)
            lean = inverse * _product(self.A, lean - lax.stop_gradient(lean))
            again, left = again + lean / jnp.where(used, values, 1).astype(e.dtype), left - lean
        return step + self._adjoint(again), left

    def _adjoint(self, w: Array) -> Array:
        return _product(w.conj().T, self.A).conj().T


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Iterative:
    """An operator, which is never made dense: two functions of a vector, as `Partial` pytrees."""

    forward: Any
    adjoint: Any
    y: Array
    spectrum: Spectrum
    tall: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, forward: Any, adjoint: Any, y: Array) -> Self:
        """The spectrum is that which random vectors see."""
        x = jax.eval_shape(adjoint, y[:, 0])
        size, tall = min(len(x), len(y)), len(y) > len(x)
        first, second = (forward, adjoint) if tall else (adjoint, forward)
        count = min(-(-_PROBED_ENTRIES // size), _MOST_PROBES)
        with keys.fixed_stream(keys.from_seed(0)) as key:
            probes = jax.random.rademacher(key, (count, size)).astype(y.dtype) / size**0.5
        measure = partial(_quadrature, lambda v: lax.stop_gradient(second(first(v))))
        values, shares = lax.map(measure, varying_with(probes, forward, y))
        nulls = jnp.asarray(len(y) - size, values.dtype)
        return cls(
            forward,
            adjoint,
            y,
            Spectrum(values.ravel(), shares.ravel() * size / count, nulls),
            tall,
        )

    def residual(self, x: Array) -> Array:
        """y − Ax."""
        return self.y - jax.vmap(self.forward, 1, 1)(x)

    def solved(self, e: Array, ridge: Array) -> tuple[Array, Array]:
        """The step in x, and what it leaves of e. The system is that of the shorter side."""
        A, AH = (jax.vmap(f, 1, 1) for f in (self.forward, self.adjoint))
        solve = partial(jax.scipy.sparse.linalg.cg, tol=_SOLVED, maxiter=_MOST_STEPS)
        size, ridge = jnp.sqrt(squared(e).mean() + 1e-30).astype(e.dtype), ridge.astype(e.dtype)
        if self.tall:
            step = size * solve(lambda x: AH(A(x)) + ridge * x, AH(e / size))[0]
            return step, e - A(step)
        w = size * solve(lambda w: A(AH(w)) + ridge * w, e / size)[0]
        return AH(w), ridge * w


def _quadrature(gram: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Eigenvalues and their shares of a unit vector, by Lanczos's method."""
    steps, real = min(len(start), _STEPS), start.real.dtype

    def advance(carry: Any) -> Any:
        k, before, v, diagonal, beside = carry
        u = gram(v) - beside[k - 1].astype(v.dtype) * before
        u -= (own := jnp.vdot(v, u, precision=PRECISION)) * v
        size = jnp.sqrt(squared(u).sum())
        size = jnp.where(size > 1e-3 * own.real, size, 0)  # else it has seen every eigenvalue
        following = u / jnp.maximum(size, 1e-30).astype(u.dtype)
        return k + 1, v, following, diagonal.at[k].set(own.real), beside.at[k].set(size)

    def going(carry: Any) -> Array:
        return (carry[0] == 0) | ((carry[0] < steps) & (carry[4][carry[0] - 1] > 0))

    first = jnp.int32(0), 0 * start, start, jnp.zeros(steps, real), jnp.zeros(steps, real)
    *_, diagonal, beside = lax.while_loop(going, advance, varying_with(first, start))
    values, vectors = jnp.linalg.eigh(jnp.diag(diagonal) + 2 * jnp.diag(beside[:-1], 1))
    return jnp.maximum(values, 0), vectors[0] ** 2
