"""The design of the paper's theory, stored in full."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support import checks, keys
from scjax._support.numerics import PRECISION
from scjax._support.transforms import bounded_jit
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
    with keys.fixed_stream(key) as key:
        return _draw(key, checks.owned(code))


@bounded_jit
def _draw(key: Array, code: Code) -> Design:
    shape = (code.panels.count, code.panel_rows, code.M * code.panels.sections)
    entries = jax.random.normal(key, shape, jnp.float32)  # float64 would draw other numbers
    return GaussianDesign(code, *code.powers(), entries.astype(code.W.dtype))
