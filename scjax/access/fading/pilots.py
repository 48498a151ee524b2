"""The search among all pilots, for those that a residual still holds."""

import jax.numpy as jnp
from jax import Array, lax

from scjax._support import walsh
from scjax._support.numerics import PRECISION
from scjax._support.units import LN2
from scjax.access.fading.codebook import FadingDesign
from scjax.access.fading.whitening import gram

_PAIRS_FOR_AN_ENTRY = 2  # that take as long as an entry of one more transform


def loudest(A: FadingDesign, z: Array, barred: Array, count: int) -> tuple[Array, Array]:
    """So many pilots from each group, and their `heard`; or 0 for one that is not to be taken.

    One that may be only an `_echo` waits for a later search.
    """
    code, energies = A.ring, heard(A, z)
    by_group = energies.at[barred].set(0, mode="drop").reshape(code.groups, -1)
    best, places = lax.top_k(by_group, min(count, by_group.shape[1]))
    pilots = places + by_group.shape[1] * jnp.arange(code.groups, dtype=jnp.int32)[:, None]
    return pilots.reshape(-1), jnp.where(
        best > jnp.sum(z**2) + _echo(z, code.pilot_bits * LN2), best, 0
    ).reshape(-1)


def _echo(z: Array, nats: float) -> Array:
    """The most that exp(nats) pilots hear, by chance, of what stands out in a few directions.

    That is a strong user, or the slowest error of AMP. The bound is Laurent and Massart's.
    """
    (rows, D), spectrum = z.shape, jnp.linalg.eigvalsh(gram(z if len(z) > z.shape[1] else z.T))
    excess = jnp.maximum(spectrum - spectrum.sum() / D * (1 + (D / rows) ** 0.5) ** 2, 0)
    bound = 2 * jnp.sqrt(nats * jnp.sum(excess**2)) + 2 * nats * excess.max()
    return jnp.minimum(bound, rows / 2 * excess.max())


def heard(A: FadingDesign, z: Array) -> Array:
    """‖aᵀz‖² for every pilot a of ±1.

    That takes a transform for each column of z. But the product of two rows of the Hadamard matrix
    is a row, so one transform of the products of z's rows gives it too, for any number of antennas.
    """
    picks, size = A.pilot_picks, 2**A.ring.pilot_bits
    z = z * A.pilot_signs[:, None].astype(z.dtype)
    if len(z) ** 2 < _PAIRS_FOR_AN_ENTRY * size * (z.shape[1] - 1):
        pairs, products = picks[:, None] ^ picks[None], jnp.matmul(z, z.T, precision=PRECISION)
        return walsh.by_products(jnp.zeros(size, z.dtype).at[pairs].add(products))

    def add(total: Array, column: Array) -> tuple[Array, None]:
        return total + walsh.by_products(jnp.zeros_like(total).at[picks].add(column)) ** 2, None

    return lax.scan(add, jnp.zeros_like(z, shape=size), z.T)[0]
