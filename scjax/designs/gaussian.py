"""Designs that are stored in full: that of the paper's theory, and a user's own matrix."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax._support.numerics import PRECISION
from scjax._support.transforms import bounded_jit
from scjax._support.units import dimensions
from scjax.codes import AnyCode, Code, code_of, layout
from scjax.designs.design import Design
from scjax.designs.for_vamp import ForVAMP, suits_amp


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


def gaussian_design(key: Array, code: AnyCode) -> Design:
    """The design of the paper's theory: A_ij ~ N(0, W_rc/L), circular on the complex channel.

    Every non-zero block is stored, so it suits small codes only.
    """
    code = code_of(code, "gaussian_design")
    checks.memory("a Gaussian design for this code", gaussian_bytes(code))
    with keys.fixed_stream(key) as key:
        return _draw(key, checks.owned(code))


@bounded_jit
def _draw(key: Array, code: Code) -> Design:
    shape = (code.panels.count, code.panel_rows, code.M * code.panels.sections)
    entries = jax.random.normal(key, shape, jnp.float32)  # float64 would draw other numbers
    return GaussianDesign(code, *code.powers(), entries.astype(code.W.dtype))


def dense_design(matrix: ArrayLike, code: AnyCode) -> Design:
    """A matrix that you bring, ``(n, L·M)``, whose entries have the variance W_rc/L.

    That is the scale of `Design.dense`, and of ``sparc_public``: the entries of β are 0 or 1. A
    matrix whose blocks have other variances is refused, since AMP would fail on it in silence. One
    that is far from random, by its largest singular value or its columns' norms, is `with_vamp`.
    """
    code = code_of(code, "dense_design")
    A, panels, parts = checks.numpy("the matrix", matrix), code.panels, dimensions(code.channel)
    checks.shape("the matrix", A, (code.n, code.L * code.M), "n, L*M")
    if A.dtype.kind not in ("c" if parts == 2 else "fi"):
        raise ValueError(
            f"the matrix of a {code.channel} code must be {code.channel}, got {A.dtype}"
        )
    checks.memory("this dense design", gaussian_bytes(code))
    checks.every("the matrix", A, np.isfinite, "finite")
    _check_variances(A, code)
    mask = layout.row_mask(code)
    index = np.cumsum(mask).reshape(mask.shape) - 1
    row_power, section_power = (np.asarray(x, float) for x in code.powers())
    entries = []
    for panel, rows in enumerate(panels.rows):
        block = A.reshape(code.n, panels.count, -1, code.M)[index[rows], panel].swapaxes(2, 3)
        variance = (row_power[panel, :, None] * mask[rows])[..., None, None] * section_power[panel]
        unit = block / np.sqrt(np.where(variance > 0, variance / parts, np.inf))
        entries.append(np.stack([unit.real, unit.imag][:parts]).reshape(code.panel_rows, -1))
    suits, strengths = suits_amp(stacked := np.stack(entries).astype(code.W.dtype), code)
    design = GaussianDesign(code, *code.powers(), jnp.asarray(stacked))
    return (
        design
        if suits
        else ForVAMP(code, *code.powers(), design, jnp.asarray(strengths, code.W.dtype))
    )


def _check_variances(A: np.ndarray, code: Code) -> None:
    W, columns = np.asarray(code.W, float), code.L * code.M // code.Lc
    for r, rows in enumerate(np.split(A, np.cumsum(code.block_rows)[:-1])):
        found = code.L * np.mean(abs(rows.reshape(len(rows), code.Lc, -1)) ** 2.0, axis=(0, 2))
        chance = 8 * np.sqrt(2 / (len(rows) * columns))  # what a Gaussian block can stray
        if (wrong := abs(found - W[r]) > (0.05 + chance) * W[r] + 1e-9 * W.mean()).any():
            c = wrong.argmax()
            raise ValueError(
                f"block ({r}, {c}) of the matrix has entries of variance {found[c]:.4g}/L, but W "
                f"has {W[r, c]:.4g} there"
            )
