"""An outer code: its checks as a graph, and its systematic encoder."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import everywhere
from scjax._support.transforms import bounded_jit
from scjax.codes import INVALID
from scjax.codes import checked as checked_symbols
from scjax.outer import propagation
from scjax.outer.elimination import Entries, eliminate
from scjax.outer.field import Field

MAX_ENTRIES = 2**28  # of the encoder's dense matrix
_FAINTEST = 0.02  # a check's message departs from uniform by about K·M·exp(−Σψ), over its sections


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class OuterCode:
    """A linear code over GF(K·M) whose symbols are the L sections. A pytree.

    Each check says Σ h_e·x_e = 0. Make one with `parity_code`, `ldpc_code`, `load_alist` or
    `from_matrix`, and give it to `Code`.

    Attributes:
        information: the sections that carry data, ``(L − checks,)``.
        parity: the others, ``(checks,)``.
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
        gf, matrix = Field.of_size(symbols, polynomial), checks.numpy("H", H)
        if matrix.ndim != 2 or not 0 < len(matrix) < matrix.shape[1]:
            raise ValueError(
                "H must be a matrix of integers with fewer checks than sections, "
                f"got {matrix.dtype} of shape {matrix.shape}"
            )
        check_size(*matrix.shape)
        matrix = checks.whole("H", matrix, symbols, f"in GF({symbols})")[0]
        check, section = np.nonzero(matrix)
        entries = Entries(matrix.shape, check, section, matrix[check, section])
        return cls.from_entries(entries, gf, name or "matrix")

    @classmethod
    def from_entries(
        cls, H: Entries, gf: Field, name: str, *, drop_dependent: bool = False
    ) -> Self:
        """`from_matrix`, for the non-zero entries of a matrix that has been checked."""
        checks.printable("an outer code's kind", name.strip(" "))
        H, L = H.sorted(), H.shape[1]
        parity, reduced = eliminate(H, gf)
        if not (kept := parity >= 0).all():
            if not (drop_dependent and kept.any()):
                raise ValueError(
                    f"the checks are dependent: check {kept.argmin() + 1} of {len(kept)} follows "
                    "from those before it, so delete it"
                )
            own, parity, reduced = kept[H.check], parity[kept], reduced[:, kept]
            renumbered = np.cumsum(kept)[H.check[own]] - 1
            H = Entries((len(parity), L), renumbered, H.section[own], H.weight[own])
        information = np.setdiff1d(np.arange(L), parity)
        members, places = _padded(H.check, H.section, len(parity), 0)
        weights, order = (
            _padded(H.check, H.weight, len(parity), 0)[0],
            H.section.argsort(stable=True),
        )
        edges = _padded(H.section[order], places[order], L, members.size)[0]
        indices = members, weights, gf.inverse(weights), edges, information, parity
        parts: list[Any] = [checks.array(np.asarray(x, np.int32)) for x in indices]
        parts += [checks.array(reduced[information].T), gf, bool(H.weight.max() == 1)]
        parts.append(f"{name}:{len(parity)}:{_digest(H, gf)}")
        return cls(*parts)

    @classmethod
    def from_lists(
        cls, L: int, symbols: int, *, kind: str, polynomial: int, sections: Any, weights: Any
    ) -> Self:
        """The inverse of `as_lists`."""
        degrees = list(map(len, sections))
        if (
            degrees != list(map(len, weights))
            or not 0 < len(degrees) < L
            or not isinstance(kind, str)
        ):
            raise ValueError("it needs fewer checks than sections, with a weight for each section")
        check_size(len(degrees), L)
        check = np.repeat(np.arange(len(degrees)), degrees)
        section = checks.whole("its sections", np.concatenate(sections), L, f"below {L}")[0]
        weight = checks.whole("its weights", np.concatenate(weights), symbols, f"below {symbols}")[
            0
        ]
        if section.ndim > 1 or not weight.all() or len(np.unique(check * L + section)) < len(check):
            raise ValueError("a check needs different sections, and weights other than 0")
        gf = Field.of_size(
            symbols, int(checks.whole("its polynomial", polynomial, 2**17, "below 2^17")[0])
        )
        return cls.from_entries(Entries((len(degrees), L), check, section, weight), gf, kind)

    def as_lists(self) -> dict[str, Any]:
        """Its kind, its field's polynomial, and the sections and weights of each check."""
        members, weights = np.asarray(self.members), np.asarray(self.weights)
        return {
            "kind": self.name.rsplit(":", 2)[0],
            "polynomial": self.gf.polynomial,
            "sections": [row[h > 0].tolist() for row, h in zip(members, weights, strict=True)],
            "weights": [h[h > 0].tolist() for h in weights],
        }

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
        symbols, whole = checks.whole("word", word, None, "whole numbers")
        return self._holds(jnp.asarray(symbols)) & whole

    def init(self, posterior: Array) -> Array:
        """As a `Coupling`: messages that say nothing."""
        return jnp.ones((*self.members.shape, self.symbols), posterior.dtype)

    def ready(self, psi: Array, slow: Array) -> Array:
        """A round is dear, so it waits until AMP slows down and some check has something to say."""
        doubt = jnp.where(self.weights == 0, 0, psi[self.members]).sum(axis=1)
        return slow & (doubt.min() < math.log(self.symbols / _FAINTEST))

    def extrinsic(self, posterior: Array, messages: Array) -> tuple[Array, Array]:
        """One round of belief propagation."""
        messages = propagation.propagate(self, posterior, messages)
        return messages, propagation.log_prior(self, messages)

    satisfied = holds

    @bounded_jit
    def _encode(self, data: Array) -> Array:
        parity = _sum(self.gf.multiply(data[None], self.generator.astype(jnp.int32)))
        word = jnp.zeros(self.L, jnp.int32).at[self.information].set(data)
        return word.at[self.parity].set(parity)

    @bounded_jit
    def _holds(self, word: Array) -> Array:
        terms = word[self.members]
        terms = terms * self.weights if self.unweighted else self.gf.multiply(terms, self.weights)
        return jnp.all(_sum(terms) == 0) & everywhere((word >= 0) & (word < self.symbols))

    def __repr__(self) -> str:
        return f"OuterCode({self.name}, L={self.L}, GF({self.symbols}))"


def _sum(terms: Array) -> Array:
    """In the field, along each row."""
    return lax.reduce(terms, jnp.int32(0), lax.bitwise_xor, [1])


def check_size(count: int, L: int) -> None:
    """Refuse a code whose encoder would be too large, before any work is done."""
    if count * L > MAX_ENTRIES:
        raise ValueError(
            f"an outer code of {count} checks on {L} sections is past the limit of 2^28 for their "
            "product"
        )


def _padded(
    rows: np.ndarray, values: np.ndarray, count: int, filler: int
) -> tuple[np.ndarray, np.ndarray]:
    """A matrix with each value in its row, for rows in order; and the flat place of each."""
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    matrix = np.full((count, columns.max() + 1), filler)
    matrix[rows, columns] = values
    return matrix, rows * matrix.shape[1] + columns


def _digest(H: Entries, gf: Field) -> str:
    """Of ``repr((polynomial, rows))`` for the dense rows as lists, without forming them."""
    (count, L), digest = H.shape, hashlib.sha256(f"({gf.polynomial}, [".encode())
    ends = np.searchsorted(H.check, np.arange(count + 1))
    for check in range(count):
        own = slice(ends[check], ends[check + 1])
        gaps = np.diff(H.section[own], prepend=-1, append=L) - 1
        pieces = [b"0, " * gap + b"%d, " % h for gap, h in zip(gaps, H.weight[own], strict=False)]
        row = b"".join([b"[", *pieces, b"0, " * gaps[-1]])
        digest.update(row[:-2] + (b"]])" if check == count - 1 else b"], "))
    return digest.hexdigest()[:8]
