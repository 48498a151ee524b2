"""The design matrix A as an operator, and the Gaussian design."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax import checks
from scjax.code import Code
from scjax.numerics import PRECISION, map_panels, safe_sqrt
from scjax.units import dimensions


@dataclass(frozen=True, eq=False)
class Design(ABC):
    """An ``n × M·L`` matrix whose entries have variance W_rc/L. A pytree.

    A subclass supplies, for each panel, a real matrix with entries of variance 1. The scaling by W
    and the complex channel (twice the rows: real parts, then imaginary parts) are added here.

    Attributes:
        code: the code that it belongs to.
        row_power, section_power: the factors of W/L, from ``code.powers()``.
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

    @jax.jit
    def forward(self, beta: ArrayLike) -> Array:
        """A·β, ``(n,)``, for β of shape ``(L, M)`` or ``(L·M,)``."""
        code, beta = self.code, jnp.asarray(beta)
        if beta.shape != (code.L * code.M,):
            checks.shape("beta", beta, (code.L, code.M), "L, M")
        dtype = self._dtype("beta", beta) if jnp.iscomplexobj(beta) else code.W.dtype
        panels = code.to_panels(beta.astype(dtype))
        return self.assemble(self.map_panels(lambda p: self.panel_forward(p, panels[p])))

    @jax.jit
    def adjoint(self, z: ArrayLike) -> Array:
        """The conjugate transpose of A times z, ``(L, M)``."""
        code, blocks = self.code, self.received("z", z)
        rows = jnp.asarray(code.panels.rows)
        panels = self.map_panels(
            lambda p: self.panel_adjoint(p, blocks[rows[p]], real=code.channel == "real")
        )
        return panels.swapaxes(1, 2).reshape(code.L, code.M)

    @jax.jit
    def dense(self) -> Array:
        """A itself, ``(n, L·M)``, for small codes."""
        code = self.code
        size = code.n * code.L * code.M * code.signal_dtype.itemsize
        checks.memory("the dense form of this design", 2 * size)

        def row(i: Array) -> Array:
            return self.adjoint(jax.nn.one_hot(i, code.n, dtype=code.W.dtype)).conj().reshape(-1)

        return lax.map(row, jnp.arange(code.n))

    # What follows serves the encoder and the decoder, and is not part of the public interface.

    def panel_forward(self, panel: Array, beta: Array) -> Array:
        """A_rc·β_c for the panel's row blocks: ``(M, sections)`` to ``(depth, rows)``."""
        if jnp.iscomplexobj(beta):
            return self.panel_forward(panel, beta.real) + 1j * self.panel_forward(panel, beta.imag)
        row_gain, section_gain = self._gains(panel)
        parts = self.multiply(panel, beta * section_gain).reshape(-1, *row_gain.shape)
        parts = parts * row_gain[None]
        return parts[0] if len(parts) == 1 else lax.complex(parts[0], parts[1])

    def panel_adjoint(self, panel: Array, g: Array, *, real: bool) -> Array:
        """Σ_r A_rc^H·g_r, or only its real part: ``(depth, rows)`` to ``(M, sections)``."""
        if not real:
            return lax.complex(*(self.panel_adjoint(panel, v, real=True) for v in (g, -1j * g)))
        row_gain, section_gain = self._gains(panel)
        parts = jnp.stack([g.real, g.imag]) if jnp.iscomplexobj(g) else g[None]
        return self.multiply_transposed(panel, (parts * row_gain[None]).reshape(-1)) * section_gain

    def map_panels(self, function: Callable[[Array], Array]) -> Array:
        """Apply a function to the index of each panel."""
        return map_panels(function, jnp.arange(self.code.panels.count))

    def sum_rows(self, parts: Array) -> Array:
        """Sum what the panels give each row block: ``(panels, depth, ...)`` to ``(Lr, ...)``."""
        total = jnp.zeros((self.code.Lr, *parts.shape[2:]), parts.dtype)
        return total.at[self.code.panels.rows].add(parts)

    def assemble(self, parts: Array) -> Array:
        """The ``(n,)`` vector from `panel_forward` of every panel."""
        return self.code.from_blocks(self.sum_rows(parts))

    def received(self, name: str, vector: ArrayLike) -> Array:
        """A vector of channel outputs, checked, as row blocks."""
        vector = jnp.asarray(vector)
        checks.shape(name, vector, (self.code.n,), "the code length n")
        return self.code.to_blocks(vector.astype(self._dtype(name, vector)))

    def _dtype(self, name: str, vector: Array) -> np.dtype:
        if jnp.iscomplexobj(vector) and self.code.channel == "real":
            raise ValueError(f"{name} is complex, but the code is real: use channel='complex'")
        return self.code.signal_dtype

    def _gains(self, panel: Array) -> tuple[Array, Array]:
        code = self.code
        present = jnp.asarray(code.row_mask[code.panels.rows])[panel]
        row = safe_sqrt(self.row_power[panel] / dimensions(code.channel))
        return jnp.where(present, row[:, None], 0), safe_sqrt(self.section_power[panel])[None]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class GaussianDesign(Design):
    """Independent normal entries, stored as ``(panels, panel rows, M·sections)``."""

    entries: Array

    def multiply(self, panel: Array, x: Array) -> Array:
        return jnp.matmul(self.entries[panel], x.reshape(-1), precision=PRECISION)

    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        return jnp.matmul(v, self.entries[panel], precision=PRECISION).reshape(self.code.M, -1)


def gaussian_bytes(code: Code) -> int:
    """Memory needed to draw and hold a Gaussian design."""
    return 3 * code.panel_rows * code.L * code.M * code.W.dtype.itemsize


def gaussian_design(key: Array, code: Code) -> Design:
    """The design of the paper's theory: A_ij ~ N(0, W_rc/L), circular on the complex channel.

    Every non-zero block is stored, so it suits small codes only.
    """
    checks.memory("a Gaussian design for this code", gaussian_bytes(code))
    shape = (code.panels.count, code.panel_rows, code.M * code.panels.sections)
    return GaussianDesign(code, *code.powers(), jax.random.normal(key, shape, code.W.dtype))
