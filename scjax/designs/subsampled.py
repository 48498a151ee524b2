"""The paper's design (Section V): each block of A is random rows of a Hadamard matrix.

A block of Mr × Mc comes from the Hadamard matrix of order N = 2^⌈log2(max(Mr, Mc) + 1)⌉. It has the
last Mc columns, and any rows but the first. A column's blocks differ only in their rows, so they
share one transform. That is cut into *pieces* that fit a panel, since for chunks of T columns
H_N[h, a·T + j] = (−1)^⟨h div T, a⟩ · H_T[h mod T, j].

The paper does not say which columns to take. Here each gets a random sign, which keeps the rows
orthogonal. Without it, one row in M would be constant in every section, and so carry nothing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import scipy
from jax import Array, lax

from scjax._support import checks, keys, walsh
from scjax._support.numerics import PRECISION
from scjax._support.transforms import bounded_jit
from scjax.codes import AnyCode, Code, code_of
from scjax.designs.design import Design
from scjax.designs.hadamard import random_signs, transform

_ROUNDS = 6  # of the shuffle that picks the rows


class _Sizes(NamedTuple):
    order: int  # N
    columns: int  # Mc
    piece: int  # its columns
    chunk: int  # T
    chunks: int  # that a piece can touch


def _sizes(code: Code) -> _Sizes:
    columns = code.M * code.L // code.Lc
    piece = math.gcd(columns, code.M * code.panels.sections)
    order = 2 ** max(columns, code.panel_rows // code.panels.depth).bit_length()
    chunk = 2 ** (piece - 1).bit_length()
    return _Sizes(order, columns, piece, chunk, 1 if piece in (chunk, columns) else 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SubsampledDesign(Design):
    """The rows that each block has, and the sign of each column."""

    rows: Array  # (Lc, code.panel_rows)
    column_signs: Array  # (panels, M, sections)

    def multiply(self, panel: Array, x: Array) -> Array:
        size = _sizes(self.code)
        offsets, places, signs = self._pieces(panel)
        x = x * self.column_signs[panel]
        window = jnp.zeros(size.chunks * size.chunk, x.dtype)
        place = jax.vmap(lambda piece, offset: lax.dynamic_update_slice(window, piece, (offset,)))
        spectra = _transform(place(x.T.reshape(-1, size.piece), offsets).reshape(-1, size.chunk))
        return jnp.sum(spectra.reshape(-1).at[places].get(mode="promise_in_bounds") * signs, axis=0)

    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        size = _sizes(self.code)
        offsets, places, signs = self._pieces(panel)
        spectra = jnp.zeros(len(places) * size.chunk, v.dtype)
        spectra = spectra.at[places].add(signs * v[None], mode="promise_in_bounds")
        windows = _transform(spectra.reshape(-1, size.chunk)).reshape(len(offsets), -1)
        cut = jax.vmap(lambda window, offset: lax.dynamic_slice(window, (offset,), (size.piece,)))
        return cut(windows, offsets).reshape(-1, self.code.M).T * self.column_signs[panel]

    def _pieces(self, panel: Array) -> tuple[Array, Array, Array]:
        """Where each piece starts in its chunks; for each chunk, each row's place and sign."""
        size = _sizes(self.code)
        count = self.code.M * self.code.panels.sections // size.piece
        pieces = panel.astype(jnp.int32) * count + jnp.arange(count, dtype=jnp.int32)
        block, within = divmod(pieces, size.columns // size.piece)
        first, offsets = divmod(size.order - size.columns + within * size.piece, size.chunk)
        chunks = (first[:, None] + jnp.arange(size.chunks, dtype=jnp.int32)[None]).reshape(-1, 1)
        rows = jnp.repeat(self.rows[block], size.chunks, axis=0)
        odd = lax.population_count(rows & (chunks * size.chunk)) & 1
        own = jnp.arange(len(chunks), dtype=jnp.int32)[:, None] * size.chunk
        return offsets, own + (rows & (size.chunk - 1)), (1 - 2 * odd).astype(self.code.W.dtype)


def _transform(x: Array) -> Array:
    """Of each row of a matrix."""
    return lax.platform_dependent(x, cpu=_in_small_factors, default=walsh.by_products)


def _in_small_factors(x: Array) -> Array:
    count, width = len(x), min(x.shape[1], 32)
    x = jnp.matmul(x.reshape(-1, width), scipy.linalg.hadamard(width, x.dtype), precision=PRECISION)
    return jax.vmap(transform)(x.reshape(count, -1, width)).reshape(count, -1)


def subsampled_bytes(code: Code) -> int:
    """Memory needed to draw, hold and apply a subsampled design."""
    return 32 * (code.Lc * code.panel_rows + code.L * code.M)


def subsampled_design(key: Array, code: AnyCode) -> Design:
    """The design of the paper's simulations, with entries ±sqrt(W/L).

    The rows of a block are nearly orthogonal, which loses fewer frames than `hadamard_design` where
    M is small. On the complex channel the real and imaginary parts are rows of the same matrix.
    """
    code = code_of(code, "subsampled_design")
    checks.memory("a subsampled design for this code", subsampled_bytes(code))
    if _sizes(code).order > 2**30:
        raise ValueError("a subsampled design needs blocks of fewer than 2^30 rows and columns")
    with keys.fixed_stream(key) as key:
        return _draw(key, checks.owned(code))


@bounded_jit
def _draw(key: Array, code: Code) -> Design:
    """The rows are the images of 1, 2, ... under a random permutation.

    A column's blocks share one if they fit in it, since a row that two of them had would tell
    nothing new. Sorting N random keys would take longer than decoding, so the permutation is rounds
    of a random affine map and a shift.
    """
    order, depth = _sizes(code).order, code.panels.depth
    draws = 1 if code.panel_rows < order else depth
    count = code.panel_rows // draws
    key, sign_key = jax.random.split(key)
    signs = random_signs(sign_key, code.L * code.M).reshape(code.panels.count, code.M, -1)
    h = jnp.arange(count + 1, dtype=jnp.uint32)[None, None]
    for factor, term in jax.random.bits(key, (_ROUNDS, 2, code.Lc, draws, 1), jnp.uint32):
        h = (h * (factor | 1) + term) & (order - 1)
        h ^= h >> (order.bit_length() // 2)
    rows = jnp.where(h[..., 1:] == 0, h[..., :1], h[..., 1:]).astype(jnp.int32)
    parts = rows.reshape(code.Lc, depth, -1, -(-code.n // code.Lr)).swapaxes(1, 2)
    return SubsampledDesign(
        code, *code.powers(), parts.reshape(code.Lc, -1), signs.astype(code.W.dtype)
    )
