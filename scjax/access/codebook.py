"""The codebook that all users share: rows of the Hadamard matrix, drawn for each section."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, keys, walsh
from scjax._support.numerics import nan_unless
from scjax._support.transforms import bounded_jit
from scjax.access import fading, mixing
from scjax.access.fading import FadingCode, FadingDesign
from scjax.access.ring import RingCode, hadamard_rows, ring_of
from scjax.codes import Whole, layout
from scjax.designs import Design, products


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class RingDesign(Design, mixing.Mixing):
    """The `Design` of a ring code's ``sparc``. A panel is one section of one group."""

    ring: RingCode
    picks: Array  # (panels, rows): rows of the Hadamard matrix of order M, never row 0
    signs: Array  # (panels, rows)
    words: Array | None = None  # of the `mixing`

    def multiply(self, panel: Array, x: Array) -> Array:
        return walsh.sampled(x[:, 0], self.picks[panel]) * self.signs[panel].astype(x.dtype)

    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        x = jnp.zeros_like(v, shape=(self.code.M, 1))
        return jax.linear_transpose(partial(self.multiply, panel), x)(v)[0]


def design(key: Array, code: RingCode | FadingCode | Whole) -> Any:
    """The codebook of a key, a `RingDesign` or a `FadingDesign`. It is the same for ever."""
    code = ring_of(code)
    with keys.fixed_stream(key) as key:
        return fading.design(key, code) if isinstance(code, FadingCode) else _design(key, code)


@bounded_jit
def _design(key: Array, code: RingCode) -> RingDesign:
    sparc = code.sparc
    draw = partial(hadamard_rows, order=sparc.M, rows=sparc.panel_rows)
    words = mixing.draw(jax.random.fold_in(key, sparc.L), code.bits) if code.mixed else None
    drawn = jax.vmap(draw)(jax.random.split(key, sparc.L))
    return RingDesign(sparc, *sparc.powers(), code, *drawn, words)


def checked(A: RingDesign | FadingDesign) -> Any:
    """A caller's design."""
    if not isinstance(A, RingDesign | FadingDesign):
        raise ValueError(f"A must come from scjax.access.design, got a {type(A).__name__}")
    return checks.owned(A)


def encode(A: RingDesign | FadingDesign, bits: ArrayLike) -> Array:
    """One user's codeword, ``(n,)``, for ``(bits,)`` zeros and ones; or one for each row.

    ‖x‖² is 1 on average over the messages, and for each if the code has one group. Under fading x
    is complex. Under a transformation, bad bits give NaN.
    """
    A = checked(A)
    message, valid = checks.whole("bits", bits, 2, "0 or 1")
    if message.ndim not in (1, 2) or message.shape[-1] != A.ring.bits:
        checks.shape("bits", message, (A.ring.bits,), "one message, or a row for each user")
    return _encode(A, jnp.asarray(message), valid)


@bounded_jit
def _encode(A: Any, message: Array, valid: Array) -> Array:
    rows, fades = A.mixed(jnp.atleast_2d(message)), isinstance(A, FadingDesign)
    x = fading.codewords(A, rows) if fades else lax.map(partial(codeword, A), rows)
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
