"""The codebook that all users share: rows of the Hadamard matrix, drawn for each section."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, keys, walsh
from scjax._support.numerics import nan_unless
from scjax._support.transforms import bounded_jit
from scjax.access import mixing
from scjax.access.ring import RingCode, ring_of
from scjax.codes import Whole, layout
from scjax.designs import Design, products, random_signs


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class RingDesign(Design):
    """The `Design` of a ring code's ``sparc``. A panel is one section of one group."""

    ring: RingCode
    picks: Array  # (panels, rows): rows of the Hadamard matrix of order M, never row 0
    signs: Array  # (panels, rows)
    words: Array | None = None  # of the `mixing`

    def mixed(self, messages: Array, *, back: bool = False) -> Array:
        """From rows of users' bits to those that go on the ring, or ``back``."""
        return jax.vmap(lambda row: mixing.mixed(self.words, row, back=back))(messages)

    def multiply(self, panel: Array, x: Array) -> Array:
        return walsh.sampled(x[:, 0], self.picks[panel]) * self.signs[panel].astype(x.dtype)

    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        x = jnp.zeros_like(v, shape=(self.code.M, 1))
        return jax.linear_transpose(partial(self.multiply, panel), x)(v)[0]


def design(key: Array, code: RingCode | Whole) -> RingDesign:
    """The codebook of a key, which is the same for ever."""
    with keys.fixed_stream(key) as key:
        return _design(key, ring_of(code))


@bounded_jit
def _design(key: Array, code: RingCode) -> RingDesign:
    sparc, rows = code.sparc, code.sparc.panel_rows
    # One row from each of so many equal shares: they differ, if the matrix has enough of them.
    ends = (1 + np.arange(rows + 1) * (sparc.M - 1) // rows).astype(np.int32)

    def draw(key: Array) -> tuple[Array, Array]:
        pick_key, order_key, sign_key = jax.random.split(key, 3)
        words = jax.random.bits(pick_key, (rows,), jnp.uint32) >> 1
        picks = ends[:-1] + words.astype(jnp.int32) % np.maximum(np.diff(ends), 1)
        order = jnp.argsort(jax.random.bits(order_key, (rows,), jnp.uint32), stable=True)
        return picks[order], random_signs(sign_key, rows)

    words = mixing.draw(jax.random.fold_in(key, sparc.L), code.bits) if code.mixed else None
    drawn = jax.vmap(draw)(jax.random.split(key, sparc.L))
    return RingDesign(sparc, *sparc.powers(), code, *drawn, words)


def checked(A: RingDesign) -> RingDesign:
    """A caller's design."""
    if not isinstance(A, RingDesign):
        raise ValueError(f"A must come from scjax.access.design, got a {type(A).__name__}")
    return checks.owned(A)


def encode(A: RingDesign, bits: ArrayLike) -> Array:
    """One user's codeword, ``(n,)``, for ``(bits,)`` zeros and ones; or one for each row.

    ‖x‖² is 1 on average over the messages, and for each if the code has one group. Under a
    transformation, bad bits give NaN.
    """
    A = checked(A)
    message, valid = checks.whole("bits", bits, 2, "0 or 1")
    if message.ndim not in (1, 2) or message.shape[-1] != A.ring.bits:
        checks.shape("bits", message, (A.ring.bits,), "one message, or a row for each user")
    return _encode(A, jnp.asarray(message), valid)


@bounded_jit
def _encode(A: RingDesign, message: Array, valid: Array) -> Array:
    x = lax.map(lambda row: codeword(A, row), A.mixed(jnp.atleast_2d(message)))
    return nan_unless(valid, x.reshape(*message.shape[:-1], A.ring.n))


def codeword(A: RingDesign, message: Array) -> Array:
    """A·β for one mixed message. H_ij is −1 to the number of bits that i and j share."""
    group, indices = A.ring.path(message)
    panels = jnp.arange(A.ring.sections, dtype=jnp.int32) * A.ring.groups + group
    odd = lax.population_count(A.picks[panels] & indices[:, None]) & 1
    row_gain, section_gain = products.gains(A, panels)
    entries = ((1 - 2 * odd) * A.signs[panels].astype(odd.dtype)).astype(row_gain.dtype)
    blocks = entries.reshape(row_gain.shape) * row_gain * section_gain[:, :, None]
    return layout.from_blocks(A.code, blocks)
