"""Designs that `decode` gives to VAMP, and the test of whether AMP would hold on a matrix."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax.codes import Code, layout
from scjax.designs.design import Design

_STRONGER = 1.15  # than a random matrix's largest eigenvalue, from which on AMP swings
_ROUNDS = 40  # of the power method


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ForVAMP(Design):
    """Another design's matrix."""

    inner: Design
    strengths: Array  # (panels, sections): the energy of a column, over that which W gives it
    asked: bool = field(default=False, metadata={"static": True})  # by `with_vamp`

    def multiply(self, panel: Array, x: Array) -> Array:
        return self.inner.multiply(panel, x)

    def multiply_transposed(self, panel: Array, v: Array) -> Array:
        return self.inner.multiply_transposed(panel, v)

    def column_energies(self) -> Array:
        """The mean in each section, ``(panels, sections)``."""
        rows = self.code.block_rows[self.code.panels.rows].astype(self.code.W.dtype)
        return (
            (self.row_power * rows).sum(axis=1, keepdims=True) * self.section_power * self.strengths
        )


def with_vamp(A: Design) -> Design:
    """The same matrix, which `decode` and `simulate` then give to VAMP in place of AMP.

    `dense_design` does this itself where AMP would not hold. It gains where the rows are
    orthogonal and M is small, as in a `subsampled_design`.
    """
    if not isinstance(A, Design):
        raise ValueError(f"A must be a Design, got a {type(A).__name__}")
    if isinstance(A, ForVAMP):
        return replace(A, asked=True)
    return ForVAMP(A.code, A.row_power, A.section_power, A, jnp.ones_like(A.section_power), True)


def suits_amp(entries: np.ndarray, code: Code) -> tuple[bool, np.ndarray]:
    """Whether these panels look like independent entries of variance 1; and their ``strengths``."""
    places, present = code.panels.rows, (entries != 0).any(axis=2)
    rows = np.maximum(present.sum(axis=1), 1)
    columns = np.einsum("prc,prc->pc", entries, entries) / rows[:, None]
    strengths = columns.reshape(len(entries), code.M, -1).mean(axis=1)
    even = np.mean((columns - 1) ** 2) < 0.02 + 2 * np.mean(2 / rows)

    def summed(parts: np.ndarray) -> np.ndarray:
        """Over the panels that share a row."""
        parts = parts.reshape(len(parts), -1, places.shape[1], layout.row_mask(code).shape[1])
        total = np.zeros((code.Lr, *parts.shape[1::2]))
        np.add.at(total, places, parts.swapaxes(1, 2))
        return total[places].swapaxes(1, 2).reshape(len(parts), -1).astype(entries.dtype)

    x, largest = np.random.RandomState(0).randn(*columns.shape).astype(entries.dtype), 0.0
    for _ in range(_ROUNDS):
        x = (summed(entries @ x[:, :, None])[:, None] @ entries)[:, 0]
        x /= (largest := float(np.linalg.norm(x)))
    edge = np.sqrt(rows.max()) + np.sqrt(summed(present).max() * entries.shape[2]) + 2
    return bool(even and largest < _STRONGER * edge**2), strengths
