"""The design of the paper's theory, stored in full."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support import checks
from scjax._support.numerics import PRECISION
from scjax.codes import Code
from scjax.designs.design import Design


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
