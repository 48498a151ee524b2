"""How the vectors of a code are laid out for computing: by row blocks, and by panels."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support.numerics import nan_unless

if TYPE_CHECKING:
    from scjax.codes.geometry import Code

ARRAYS_IN_A_TRIAL = 6  # of K·M·L numbers each, and of one number for each row of each panel


def signal_dtype(code: "Code") -> np.dtype:
    """The type of a codeword."""
    return np.result_type(code.W.dtype, np.float32 if code.channel == "real" else np.complex64)


def working_bytes(code: "Code") -> int:
    """A generous estimate of the memory that one trial needs."""
    numbers = code.L * code.section.symbols + code.panels.count * code.panel_rows
    if code.outer is not None:
        numbers += code.outer.members.size * code.section.symbols
    return ARRAYS_IN_A_TRIAL * code.W.dtype.itemsize * numbers


def row_mask(code: "Code") -> np.ndarray:
    """``(Lr, longest block)``: which places hold a row when the blocks are stacked."""
    return np.arange(code.block_rows.max()) < code.block_rows[:, None]


def to_blocks(code: "Code", vector: Array) -> Array:
    """``(n,)`` to ``(Lr, longest block)``, padded with zeros."""
    mask = row_mask(code)
    return jnp.where(mask, vector[np.cumsum(mask).reshape(code.Lr, -1) - 1], 0)


def from_blocks(code: "Code", blocks: Array) -> Array:
    """The inverse of `to_blocks`."""
    return blocks.reshape(-1)[np.flatnonzero(row_mask(code))]


def side_by_side(blocks: Array) -> Array:
    """Row blocks as real numbers: a complex entry becomes its two parts."""
    if not jnp.iscomplexobj(blocks):
        return blocks
    return jnp.stack([blocks.real, blocks.imag], axis=-1).reshape(len(blocks), -1)


def to_panels(code: "Code", sections: Array) -> Array:
    """``(L, entries)`` to ``(panels, entries, sections in a panel)``."""
    return sections.reshape(code.panels.count, code.panels.sections, -1).swapaxes(1, 2)


def pick(x: ArrayLike, index: Any) -> Array:
    """``x[index]``, for an index that is known to be in range."""
    return jnp.asarray(x).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def rows_of(code: "Code", panel: Array) -> Array | slice:
    """The row blocks of a panel."""
    return slice(None) if code.panels.dense(code.Lr) else pick(code.panels.rows, panel)


def sum_rows(code: "Code", parts: Array) -> Array:
    """Sum what the panels give each row block: ``(panels, depth, ...)`` to ``(Lr, ...)``."""
    panels = code.panels

    def scattered(parts: Array) -> Array:
        return jnp.zeros((code.Lr, *parts.shape[2:]), parts.dtype).at[panels.rows].add(parts)

    def gathered(parts: Array) -> Array:  # a GPU would scatter in no fixed order
        if panels.dense(code.Lr):
            return parts.sum(axis=0)
        flat = parts.reshape(-1, *parts.shape[2:])
        return flat.at[panels.sources(code.Lr)].get(mode="fill", fill_value=0).sum(axis=1)

    return lax.platform_dependent(parts, cpu=scattered, default=gathered)


def powers(code: "Code") -> tuple[Array, Array]:
    """W/L, the variance of an entry of A, as a product for each panel.

    Returns the factor of each of its row blocks, ``(panels, depth)``, and of each of its
    sections, ``(panels, sections)``. The first is NaN if W does not have this structure.
    """
    W, panels, block = code.W, code.panels, code.L // code.Lc
    columns = (np.arange(code.L) // block).reshape(panels.count, -1)
    total = W.sum(axis=0)
    profile = W / total[None]
    first = np.repeat(columns[:, 0], panels.sections)[::block]
    row = jnp.where(panels.used, profile[panels.rows, columns[:, :1]], 0)
    slack = 1e3 * float(np.finfo(np.float32).eps)  # panels are found in float32
    valid = (
        jnp.all(W >= 0)
        & jnp.all(abs(profile - profile[:, first]) <= slack)
        & jnp.all(abs(row.sum(axis=1) - 1) <= slack)
    )
    return nan_unless(valid, row), total[columns] / code.L
