"""AMP takes its residual to be alike in all directions among the antennas. This makes it so.

It is not if the antennas are correlated or of unequal gain, or if a few users stand out.
"""

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import PRECISION, apart

_LEAST = 1e-3  # where Y has the mean square 1. Without noise, no user may be lowered to nothing
_SLACK = 1.25  # beyond the spread that white noise has by chance


def whitening(z: Array) -> tuple[Array, Array]:
    """A matrix for z's rows, and its inverse.

    Only the directions beyond Marchenko and Pastur's spread are moved, to the median.
    """
    rows, R = len(z), z.shape[1] // 2
    (rr, ri), (ir, ii) = (jnp.hsplit(x, 2) for x in jnp.vsplit(gram(z) / (2 * rows), 2))
    spectrum, directions = jnp.linalg.eigh(lax.complex(rr + ii, ri - ir))
    spectrum, reach = jnp.maximum(spectrum, _LEAST), (R / rows) ** 0.5
    usual = jnp.median(spectrum[-rows:]) / max(reach**2, 1)
    strong = spectrum > _SLACK * (1 + reach) ** 2 * usual
    weak = _SLACK * spectrum < max(1 - reach, 0) ** 2 * usual
    gains = jnp.sqrt(jnp.where(strong | weak, usual / spectrum, 1))

    def scaling(gains: Array) -> Array:
        scaled = directions * (gains - 1)[None].astype(directions.dtype)
        M = jnp.matmul(scaled, directions.conj().T, precision=PRECISION)
        return jnp.block([[M.real, M.imag], [-M.imag, M.real]]) + jnp.eye(2 * R, dtype=z.dtype)

    return scaling(gains), scaling(1 / gains)


def gram(z: Array) -> Array:
    """zᵀz."""
    return jnp.matmul(apart(z.T), z, precision=PRECISION)
