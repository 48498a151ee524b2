"""A Hadamard design laid out for tensor cores: the same matrix as in `hadamard`.

A group lies along the last axis, with each section's columns side by side. Its transform is then
one product with the whole of H. Places are only gathered, and the signs of 32 groups share a word.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import walsh
from scjax._support.numerics import apart
from scjax.designs.design import Design
from scjax.designs.hadamard import LARGEST_SPREAD, HadamardDesign, as_bits

_RANGE = 2.0**14  # what a number of 16 bits is scaled to stay within


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class TensorDesign(Design):
    """In float16 its products are rounded, and `multiply` takes no entry above a section's gain."""

    signs: Array  # (⌈groups/32⌉, k + 1, N): the group signs, and then the column signs
    row_signs: Array  # (panels, rows)
    places: Array  # (panels, rows): m·N + h
    rows: Array  # (panels, k·N): the inverse of `places`; past the end where no row lies
    power: Array
    groups: int = field(metadata={"static": True})
    dtype: Any = field(default=np.float32, metadata={"static": True})

    @classmethod
    def of(cls, A: HadamardDesign) -> Self:
        """Reordering the bits of h and j alike leaves H as it is."""
        N, k, groups = A.group_signs.shape
        shared, rows = 1 if A.code.M <= LARGEST_SPREAD else N // A.code.M, A.places.shape[1]
        signs = jnp.concatenate([A.group_signs, A.column_signs[:, None]], axis=1)
        signs = signs.reshape(-1, shared, k + 1, groups).T.reshape(groups, k + 1, N)
        h, m = divmod(A.places, k)
        places = m * N + h % shared * (N // shared) + h // shared
        inverse = jax.vmap(lambda own: jnp.full(k * N, rows).at[own].set(jnp.arange(rows)))(places)
        parts = as_bits(signs), A.row_signs.astype(jnp.int8), places, inverse.astype(jnp.int32)
        return cls(A.code, A.row_power, A.section_power, *parts, A.mean_power(), groups)

    def mean_power(self) -> Array:
        return self.power  # XLA would not lift the sum out of a loop

    def multiply(self, panel: Array, x: Array) -> Array:
        # A section adds at most its gain to any sum.
        terms = 2 ** (self.code.panels.sections - 1).bit_length()
        scale = self._scale(terms * jnp.sqrt(self.section_power[panel].max()))
        spectrum = self._transform(self._signed(self._by_groups(x * scale), -1))
        sums = self._kept(self._signed(spectrum[:, None], slice(-1)).sum(axis=0)).reshape(-1)
        found = sums.at[self.places[panel]].get(mode="promise_in_bounds")
        return found * self.row_signs[panel].astype(x.dtype) / scale

    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        scale = self._scale(jnp.sqrt(len(v) * jnp.sum(v**2)))  # by Cauchy and Schwarz
        v = v * self.row_signs[panel].astype(v.dtype)
        sums = self._kept(v.at[self.rows[panel]].get(mode="fill", fill_value=0) * scale)
        spectrum = self._signed(sums.reshape(1, -1, self.signs.shape[2]), slice(-1)).sum(axis=1)
        return self._by_sections(self._signed(self._transform(spectrum), -1)) / scale

    def _scale(self, most: Array) -> Array:
        if self.dtype == np.float32:
            return jnp.ones_like(most)
        return _RANGE / jnp.maximum(most, 1e-30)

    def _kept(self, x: Array) -> Array:
        """As it passes from one kernel to the next."""
        return apart(x.astype(self.dtype)).astype(x.dtype)

    def _transform(self, x: Array) -> Array:
        return walsh.by_products(x.astype(self.dtype)).astype(self.dtype).astype(x.dtype)

    def _signed(self, x: Array, which: int | slice) -> Array:
        """x times some of each group's signs."""
        words = self.signs[:, None, which]
        shifts = np.arange(32, dtype=np.uint32).reshape(1, 32, *[1] * (words.ndim - 2))
        bits = (words >> shifts & 1).reshape(-1, *words.shape[2:])[: self.groups]
        return jnp.where(bits == 1, -x, x)

    def _by_groups(self, x: Array) -> Array:
        """``(M, sections)`` to ``(groups, N)``."""
        M, N = len(x), self.signs.shape[2]
        x = jnp.pad(x.T, ((0, N * self.groups // M - x.shape[1]), (0, 0)))
        if M <= LARGEST_SPREAD:
            return x.reshape(N, self.groups).T
        return x.reshape(-1, self.groups, M).swapaxes(0, 1).reshape(self.groups, N)

    def _by_sections(self, x: Array) -> Array:
        M = self.code.M
        x = x.T if M <= LARGEST_SPREAD else x.reshape(self.groups, -1, M).swapaxes(0, 1)
        return x.reshape(-1, M)[: self.code.panels.sections].T
