"""An outer code: its checks as a graph, and its systematic encoder."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.transforms import bounded_jit
from scjax.codes import INVALID
from scjax.codes import checked as checked_symbols
from scjax.outer.field import Field


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class OuterCode:
    """A linear code over GF(K·M) whose symbols are the L sections. A pytree.

    Each check says Σ h_e·x_e = 0. Make one with `parity_code`, `ldpc_code`, `load_alist` or
    `from_matrix`, and give it to `Code`.

    Attributes:
        information, parity: the sections that carry data, and the others.
        name: its name in a result file.
    """

    members: Array  # (checks, degree): the sections of each check
    weights: Array  # (checks, degree): their h_e; 0 pads a short check
    inverses: Array  # (checks, degree): 1/h_e
    edges: Array  # (L, most checks): places in the flattened `members`; its size pads
    information: Array  # (L − checks,)
    parity: Array  # (checks,)
    generator: Array  # (checks, L − checks): each parity symbol from the information
    gf: Field = field(metadata={"static": True})
    unweighted: bool = field(metadata={"static": True})
    name: str = field(metadata={"static": True})

    @classmethod
    def from_matrix(
        cls, H: ArrayLike, symbols: int, *, polynomial: int | None = None, name: str | None = None
    ) -> Self:
        """The code whose words x have H·x = 0, for a ``(checks, L)`` matrix over GF(symbols).

        Bit i of ``polynomial`` is its coefficient of x^i; ``docs/outer_codes.md`` has the defaults.
        The parity goes in the last sections that can take it.
        """
        gf, matrix = Field.of_size(symbols, polynomial), np.asarray(H)
        if (
            matrix.ndim != 2
            or matrix.dtype.kind not in "iub"
            or not 0 < len(matrix) < matrix.shape[1]
        ):
            raise ValueError(
                "H must be a matrix of integers with fewer checks than sections, "
                f"got {matrix.dtype} of shape {matrix.shape}"
            )
        checks.every("H", matrix, lambda h: (h >= 0) & (h < symbols), f"in GF({symbols})")
        matrix = matrix.astype(np.int32)
        parity, reduced = _eliminate(matrix, gf)
        information = np.setdiff1d(np.arange(matrix.shape[1]), parity)
        members = _padded([np.flatnonzero(row) for row in matrix], 0)
        used = np.arange(members.shape[1]) < np.count_nonzero(matrix, axis=1)[:, None]
        places = np.full(matrix.shape, members.size)
        places[matrix != 0] = np.flatnonzero(used)
        edges = _padded([column[column < members.size] for column in places.T], members.size)
        weights = np.take_along_axis(matrix, members, axis=1) * used
        arrays = (
            members,
            weights,
            gf.inverse(weights),
            edges,
            information,
            parity,
            reduced[:, information],
        )
        digest = hashlib.sha256(repr((gf.polynomial, matrix.tolist())).encode()).hexdigest()
        name = f"{name or 'matrix'}:{len(matrix)}:{digest[:8]}"
        parts: list[Any] = [
            *(jnp.asarray(x, jnp.int32) for x in arrays),
            gf,
            bool(matrix.max() == 1),
            name,
        ]
        return cls(*parts)

    @property
    def L(self) -> int:
        """Sections, parity included."""
        return self.edges.shape[-2]

    @property
    def checks(self) -> int:
        """Checks, and so sections of parity."""
        return self.members.shape[-2]

    @property
    def symbols(self) -> int:
        """The size of the field."""
        return self.gf.size

    def encode(self, data: ArrayLike) -> Array:
        """The word whose `information` sections hold these L − checks symbols."""
        symbols, valid = checked_symbols("data", data, self.L - self.checks, self.symbols)
        return jnp.where(valid, self._encode(symbols), INVALID)

    def holds(self, word: ArrayLike) -> Array:
        """Whether L symbols satisfy every check."""
        checks.shape("word", word, (self.L,), "one message")
        return self._holds(checks.array(word).astype(jnp.int32))

    @bounded_jit
    def _encode(self, data: Array) -> Array:
        parity = _sum(self.gf.multiply(data[None], self.generator))
        word = jnp.zeros(self.L, jnp.int32).at[self.information].set(data)
        return word.at[self.parity].set(parity)

    @bounded_jit
    def _holds(self, word: Array) -> Array:
        terms = word[self.members]
        terms = terms * self.weights if self.unweighted else self.gf.multiply(terms, self.weights)
        return jnp.all(_sum(terms) == 0) & jnp.all((word >= 0) & (word < self.symbols))

    def __repr__(self) -> str:
        return f"OuterCode({self.name}, L={self.L}, GF({self.symbols}))"


def _sum(terms: Array) -> Array:
    """In the field, along each row."""
    return lax.reduce(terms, jnp.int32(0), lax.bitwise_xor, [1])


def _padded(rows: list[np.ndarray], filler: int) -> np.ndarray:
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), constant_values=filler) for row in rows])


def _eliminate(H: np.ndarray, gf: Field) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Jordan elimination: the pivot of each row, and H with an identity in those columns."""
    H, pivots = H.copy(), []
    for check, row in enumerate(H):
        if not row.any():
            raise ValueError(
                f"the checks are dependent: check {check + 1} of {len(H)} follows from those "
                "before it, so delete it"
            )
        pivots.append(pivot := np.flatnonzero(row)[-1])
        row[:] = gf.multiply(gf.inverse(int(row[pivot])), row)
        others = np.setdiff1d(np.flatnonzero(H[:, pivot]), check)
        H[others] ^= gf.multiply(row[None], H[others, pivot, None])
    return np.array(pivots), H
