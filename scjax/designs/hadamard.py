"""The fast design: entries ±sqrt(W/L), applied by short Walsh-Hadamard transforms.

The columns of a panel form groups of N, often one section each. With H the N×N Hadamard matrix,
the entry of panel p in row i and column j of group g is

    row_signs[p, i] · group_signs[h, m, g] · H[h, j] · column_signs[j, g],

where row i is given a random place (h, m) of its own among N·k, and k = ⌈rows/N⌉. So a product is
one transform of N points for each group, then k signed sums over the groups. The groups lie along
the vector lanes, and only one number for each row is gathered.

Three choices matter for the error rate:

- Every row of every panel has its own sign. Otherwise the all-ones column of H is the same in all
  the blocks that share rows, and those messages fail.
- A group holds one section, or at most 1/256 of those that interfere. Its columns are nearly
  orthogonal, so more would look better than the Gaussian design that state evolution describes.
- For M ≤ 16 the columns of a section lie in different groups. Two columns of one group differ in
  only a few patterns of rows, which at M = 2 splits the code into two unequal halves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax

from scjax._support import checks, keys
from scjax._support.numerics import PRECISION
from scjax._support.transforms import bounded_jit
from scjax.codes import LANES, AnyCode, Code, code_of
from scjax.designs.design import Design

# The columns of a group are nearly orthogonal, so a section meets less interference than in a
# Gaussian design, by about the share of its interferers that are in its own group. Sections share
# a group only while that share stays below one in this many.
_LEAST_GROUPS = 256
# Two columns of a group differ in one of only N − 1 patterns of rows. With M = 2 that would split
# the code in two halves, so a section this small has each of its columns in another group.
LARGEST_SPREAD = 16
_TRUSTED: dict[str, Any] = {
    "mode": "promise_in_bounds",
    "unique_indices": True,
    "wrap_negative_indices": False,
}


def transform(x: Array) -> Array:
    """H·x along the first axis, as Kronecker factors of 8 and 4 applied by matrix products."""
    shape, batch = x.shape, len(x)
    bits = batch.bit_length() - 1
    stages = -(-bits // 3)
    for stage in reversed(range(stages)):
        size = 2 ** ((bits + stage) // stages)
        batch //= size
        factor = jnp.broadcast_to(scipy.linalg.hadamard(size, x.dtype), (batch, size, size))
        x = jnp.matmul(factor, x.reshape(batch, size, -1), precision=PRECISION)
    return x.reshape(shape)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class HadamardDesign(Design):
    """The signs and places of the module's formula."""

    row_signs: Array  # (panels, rows)
    group_signs: Array  # (N, k, groups)
    column_signs: Array  # (N, groups)
    places: Array  # (panels, rows): h·k + m

    def multiply(self, panel: Array, x: Array) -> Array:
        N, groups = self.column_signs.shape
        x = jnp.pad(x, ((0, 0), (0, N * groups // len(x) - x.shape[1])))
        x = (x.T if len(x) <= LARGEST_SPREAD else x).reshape(N, groups)
        spectrum = transform(x * self.column_signs)
        sums = jnp.einsum("hmg,hg->hm", self.group_signs, spectrum, precision=PRECISION)
        return sums.reshape(-1).at[self.places[panel]].get(**_TRUSTED) * self.row_signs[panel]

    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        N, k, _ = self.group_signs.shape
        places = jnp.zeros(N * k, v.dtype).at[self.places[panel]]
        sums = places.set(v * self.row_signs[panel], **_TRUSTED).reshape(N, k)
        spectrum = jnp.einsum("hmg,hm->hg", self.group_signs, sums, precision=PRECISION)
        x = transform(spectrum) * self.column_signs
        M = self.code.M
        x = x.reshape(-1, M).T if M <= LARGEST_SPREAD else x.reshape(M, -1)
        return x[:, : self.code.panels.sections]

    def by_strips(self) -> tuple[Array, Array, Array, int]:
        """The same design with each section's columns side by side, as the kernel wants it.

        A strip is a group, or for a small M the M groups that share their sections. Reordering the
        bits of h and j alike leaves H as it is. Returns the group signs and then the column signs,
        ``(strips, k + 1, strip)``; each row's place in ``(k, strip)``, in the first panel; the
        number whose XOR with those gives each panel's; and the groups in a strip.
        """
        M, (N, k, groups) = self.code.M, self.group_signs.shape
        signs = jnp.concatenate([self.group_signs, self.column_signs[:, None]], axis=1)
        rows = self.places.shape[1]
        places = jnp.concatenate([self.places[0], self.places[:, 0]])
        h, m = lax.div(places, jnp.int32(k)), lax.rem(places, jnp.int32(k))
        if M <= LARGEST_SPREAD:
            signs = signs.reshape(N, k + 1, -1, M).transpose(2, 1, 0, 3)
            signs, places, copies = signs.reshape(-1, k + 1, N * M), (m * N + h) * M, M
        else:
            sections = N // M
            signs = signs.reshape(M, sections, k + 1, groups).transpose(3, 2, 1, 0)
            places = m * N + (h & (sections - 1)) * M + (h >> (sections.bit_length() - 1))
            signs, copies = signs.reshape(groups, k + 1, N), 1
        return signs, places[:rows], places[rows:] ^ places[0], copies


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class FreshDesign(HadamardDesign):
    """With the random words that its signs were drawn from, which spares packing them again."""

    words: Array

    def packed_strips(self) -> Array:
        """The signs of `by_strips`, 32 strips in a word from the lowest bit up; a set bit is −1."""
        M, (N, k, groups) = self.code.M, self.group_signs.shape
        spread = M if M <= LARGEST_SPREAD else 1
        first = self.row_signs.size + np.arange(N * (k + 1))[:, None] * groups
        word, bit = divmod(first + 32 * np.arange(spread * -(-groups // (32 * spread))), 32)
        low, high = (self.words.at[np.int32(word + i)].get(mode="clip") for i in (0, 1))
        words = low >> np.uint32(bit) | high << np.uint32(32 - bit)
        by_groups, by_columns = jnp.split(words, [N * k])
        by_groups = by_groups.reshape(N, k, -1)
        if spread == 1:
            return replace(self, group_signs=by_groups, column_signs=by_columns).by_strips()[0]
        words = jnp.concatenate([by_groups, by_columns[:, None]], axis=1)
        words = words.reshape(N, k + 1, -1, M, 1).transpose(3, 2, 1, 0, 4)
        columns = np.arange(M, dtype=np.uint32).reshape(1, 1, 1, M)
        strips = range(min(groups // M, 32))  # each has the next M bits
        bits = ((words[s * M // 32] >> (s * M % 32 + columns) & 1) << s for s in strips)
        return reduce(jnp.bitwise_or, bits).reshape(-1, k + 1, N * M)


def _shape(code: Code) -> tuple[int, int, int]:
    """``(N, k, groups)``, with as many sections in a group as accuracy and speed allow."""
    panels = code.panels
    interferers = panels.sections * int(np.bincount(panels.rows[panels.used]).max())
    width = 1 if code.M <= LARGEST_SPREAD else code.M  # columns that a section has in a group
    spread = code.M // width
    most = min(
        interferers * spread // _LEAST_GROUPS,
        panels.sections * spread // LANES,
        code.panel_rows // width,
    )
    sections = 2 ** (max(most, 1).bit_length() - 1)
    N = width * sections
    return N, -(-code.panel_rows // N), spread * -(-panels.sections // sections)


def hadamard_bytes(code: Code) -> int:
    """Memory needed to draw and hold a Hadamard design."""
    N, k, groups = _shape(code)
    return 3 * code.W.dtype.itemsize * (N * (k + 1) * groups + code.panels.count * code.panel_rows)


def hadamard_design(key: Array, code: AnyCode) -> Design:
    """A random design with entries ±sqrt(W/L), applied in O(M·L·log(M·L) + n) operations.

    On the complex channel the entries are (±1 ± i)·sqrt(W/2L).
    """
    code = code_of(code, "hadamard_design")
    checks.memory("a Hadamard design for this code", hadamard_bytes(code))
    with keys.fixed_stream(key) as key:
        return _draw(key, checks.owned(code))


def draw_hadamard(
    key: Array, code: Code, argsort: Callable[[Array], Array] = jnp.argsort
) -> Design:
    """`hadamard_design` for use within `keys.fixed_stream`, with any stable sort."""
    fresh = draw_fresh(key, code, argsort)
    return HadamardDesign(**{f.name: getattr(fresh, f.name) for f in fields(HadamardDesign)})


def draw_fresh(key: Array, code: Code, argsort: Callable[[Array], Array]) -> FreshDesign:
    """`draw_hadamard`, for the kernel."""
    N, k, groups = _shape(code)
    count, rows = code.panels.count, code.panel_rows
    sign_key, place_key, shift_key = jax.random.split(key, 3)
    words = _random_words(sign_key, size := count * rows + N * (k + 1) * groups)
    signs = _signs_of(words, size).astype(code.W.dtype)
    row_signs, group_signs, column_signs = jnp.split(signs, [count * rows, size - N * groups])
    # Sorting is slow, so the panels share one permutation, each with its own shift of h.
    h, m = divmod(_permutation(place_key, N * k, argsort)[:rows], k)
    shift = jax.random.randint(shift_key, (count, 1), 0, N, jnp.int32)
    return FreshDesign(
        code,
        *code.powers(),
        row_signs=row_signs.reshape(count, rows),
        group_signs=group_signs.reshape(N, k, groups),
        column_signs=column_signs.reshape(N, groups),
        places=(h[None] ^ shift) * k + m[None],
        words=words,
    )


_draw = bounded_jit(draw_hadamard)


def _permutation(key: Array, size: int, argsort: Callable[[Array], Array]) -> Array:
    """Sorts by random keys until ties are unlikely. JAX 0.10 draws the same permutation."""
    order = jnp.arange(size, dtype=jnp.int32)
    for _ in range(math.ceil(3 * math.log(size) / math.log(2**32 - 1))):
        key, sort_key = jax.random.split(key)
        order = order[argsort(jax.random.bits(sort_key, (size,), jnp.uint32))]
    return order


def random_signs(key: Array, size: int) -> Array:
    """Random ±1, at the price of one random bit each."""
    return _signs_of(_random_words(key, size), size)


def _random_words(key: Array, bits: int) -> Array:
    return jax.random.bits(key, (-(-bits // 32),), jnp.uint32)


def _signs_of(words: Array, size: int) -> Array:
    bits = (words[:, None] >> jnp.arange(32, dtype=jnp.uint32)[None]) & 1
    return (1 - 2 * bits.astype(jnp.int8)).reshape(-1)[:size]


def as_bits(signs: Array) -> Array:
    """32 of the first axis in each word, from the lowest bit up; a set bit is −1."""
    negative = jnp.pad(signs < 0, ((0, -len(signs) % 32), (0, 0), (0, 0)))
    bits = negative.reshape(-1, 32, *signs.shape[1:]).astype(jnp.uint32)
    while (half := bits.shape[1] // 2) > 0:  # several times faster in XLA than a sum
        bits = bits[:, :half] | bits[:, half:] << half
    return bits[:, 0]
