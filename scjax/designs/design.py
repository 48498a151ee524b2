"""The design matrix A as an operator."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, fields

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, tracing
from scjax._support.numerics import map_panels, total
from scjax._support.transforms import bounded_jit
from scjax.codes import Code, layout
from scjax.designs import products


@dataclass(frozen=True, eq=False)
class Design(ABC):
    """An ``n × M·L`` matrix whose entries have variance W_rc/L. A pytree.

    A subclass supplies, for each panel, a real matrix with entries of variance 1. The scaling by W
    and the complex channel (twice the rows: real parts, then imaginary parts) are added here.

    Attributes:
        code: the code that it belongs to.
        row_power: one factor of W/L, from ``code.powers()``, ``(panels, depth)``.
        section_power: the other, ``(panels, sections)``.
    """

    code: Code
    row_power: Array
    section_power: Array

    @abstractmethod
    def multiply(self, panel: Array, x: Array) -> Array:
        """The panel's matrix times x: ``(M, sections)`` to ``(code.panel_rows,)``."""

    @abstractmethod
    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        """The transpose of `multiply`."""

    def mean_power(self) -> Array:
        """The mean of W."""
        return total(self.section_power) / self.code.Lr

    def forward(self, beta: ArrayLike) -> Array:
        """A·β, ``(n,)``, for β of shape ``(L, M)`` or ``(L·M,)``."""
        return watched(self)._forward(checks.array(beta))

    @bounded_jit
    def _forward(self, beta: Array) -> Array:
        code = self.code
        if beta.shape != (code.L * code.M,):
            checks.shape("beta", beta, (code.L, code.M), "L, M")
        dtype = (
            products.signal_dtype(code, "beta", beta) if jnp.iscomplexobj(beta) else code.W.dtype
        )
        panels = layout.to_panels(code, beta.astype(dtype))
        return products.codeword(self, lambda p: panels[p])

    def adjoint(self, z: ArrayLike) -> Array:
        """The conjugate transpose of A times z, ``(L, M)``."""
        return watched(self)._adjoint(checks.array(z))

    @bounded_jit
    def _adjoint(self, z: Array) -> Array:
        code, blocks = self.code, products.received(self.code, "z", z)
        rows = jnp.asarray(code.panels.rows)
        panels = map_panels(
            lambda p: products.adjoint(self, p, blocks[rows[p]], real=code.channel == "real"),
            jnp.arange(code.panels.count),
        )
        return panels.swapaxes(1, 2).reshape(code.L, code.M)

    def dense(self) -> Array:
        """A itself, ``(n, L·M)``, for small codes."""
        return watched(self)._dense()

    @bounded_jit
    def _dense(self) -> Array:
        code = self.code
        size = code.n * code.L * code.M * layout.signal_dtype(code).itemsize
        checks.memory("the dense form of this design", 2 * size)

        def row(i: Array) -> Array:
            return self._adjoint(jax.nn.one_hot(i, code.n, dtype=code.W.dtype)).conj().reshape(-1)

        return lax.map(row, jnp.arange(code.n))

    @property
    def fingerprint(self) -> str:
        """Eight hex digits for two ends of a link to compare: equal ones mean the same codebook.

        They cover the sizes, the panels, the random draw, and W to about 4%.
        """
        code, digest = self.code, hashlib.sha256()
        W = np.asarray(code.W, float)
        levels = np.round(16 * np.log2(np.where(W > 0, W, np.finfo(float).tiny)) + 0.25)
        digest.update(
            repr(
                (W.shape, code.L, code.n, (code.M, code.K, code.channel), astuple(code.panels))
            ).encode()
        )
        drawn = [getattr(self, field.name) for field in fields(self)[len(fields(Design)) :]]
        for x in map(np.asarray, jax.tree.leaves([levels.astype(int), drawn])):
            digest.update((x < 0 if x.dtype.kind == "f" else x.astype("<i4")).tobytes())
        return digest.hexdigest()[:8]


def watched(A: Design) -> Design:
    """A caller's design, with arrays of our own, and with its code as that is now."""
    products_digest(A := checks.owned(A))
    A.code.section.program_digest()
    return A


def products_digest(A: Design) -> str:
    """Of the programs of a user's class; empty for a shipped one."""
    if type(A).__module__.startswith("scjax."):
        return ""
    x = jax.ShapeDtypeStruct((A.code.M, A.code.panels.sections), A.code.W.dtype)
    return tracing.watch(_there_and_back, _there_and_back, A, np.int32(0), x)


def _there_and_back(A: Design, panel: Array, x: Array) -> Array:
    return A.multiply_transposed(panel, A.multiply(panel, x))
