"""The geometry of a code: its base matrix, its sizes, and which rows belong to which block."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax import checks
from scjax.panels import Panels, find_panels
from scjax.prior import SectionPrior
from scjax.units import Channel, dimensions

_ARRAYS_IN_A_TRIAL = 6  # of K·M·L numbers each, and of one number for each row of each panel


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, init=False, eq=False, repr=False)
class Code:
    """A SPARC with base matrix W, L sections of M columns, and n channel uses.

    A pytree whose only leaf is W, in whose precision everything is computed. The sizes and the
    support of W are static, so codes that differ in the values of W share a compiled program.

    Args:
        W: ``(Lr, Lc)`` non-negative entries whose mean is the power P. Lc must divide L.
        L: sections.
        M: columns in a section, a power of two.
        n: channel uses, at least Lr. Row blocks differ in size by at most one row.
        K: PSK points for the non-zero entries; 1 is unmodulated, and above 2 is complex.
        channel: ``"real"`` or ``"complex"``.

    >>> code = Code.at_rate([[15.0]], L=1024, M=512, rate=1.5)
    >>> code.n, code.bits
    (6144, 9216)
    """

    W: Array
    L: int
    n: int
    prior: SectionPrior
    panels: Panels

    def __init__(
        self, W: ArrayLike, L: int, M: int, n: int, *, K: int = 1, channel: Channel = "real"
    ) -> None:
        prior = SectionPrior(M, K, channel)
        L, n = checks.integer("L", L), checks.integer("n", n)
        matrix, seen = checks.base_matrix(W), checks.concrete(W)
        Lr, Lc = matrix.shape
        checks.divides(Lc, L)
        if n < Lr:
            raise ValueError(f"n={n} must be at least Lr={Lr}, the number of rows of W")
        what = f"a code with L={L}, M={M}, K={K} and n={n}"
        checks.memory(what, _ARRAYS_IN_A_TRIAL * matrix.itemsize * (L * prior.symbols + n))
        values = None if seen is None else np.atleast_2d(seen).astype(matrix.dtype)
        panels = find_panels(values, (Lr, Lc), L, prior.M, dimensions(channel) * -(-n // Lr))
        self.__dict__.update(W=matrix, L=L, n=n, prior=prior, panels=panels)
        checks.memory(what, self.working_bytes)

    @classmethod
    def at_rate(
        cls, W: ArrayLike, L: int, M: int, rate: float, *, K: int = 1, channel: Channel = "real"
    ) -> Self:
        """The code whose length is nearest to L·log2(K·M)/rate, for a rate in bits."""
        if checks.concrete(rate) is None:
            raise ValueError("rate must be static, since it sets the length n")
        checks.scalar("rate", rate)
        bits = checks.integer("L", L) * SectionPrior(M, K, channel).bits
        return cls(W, L, M, round(min(bits / float(rate), 2.0**62)), K=K, channel=channel)

    def with_values(self, W: ArrayLike) -> Self:
        """This code with other values in W, which may be traced.

        ``Code(W, ...)`` cannot see the zeros of a traced W, and so treats it as dense. Here they
        are known. W must be zero where this code's is, and keep proportional neighbouring columns
        proportional.
        """
        matrix = checks.base_matrix(W)
        checks.shape("W", matrix, self.W.shape, "that of the code")
        code = self.tree_unflatten(self.tree_flatten()[1], [matrix])
        profile = checks.concrete(code.powers()[0])
        if profile is not None and np.isnan(profile).any():
            raise ValueError("W must keep the code's zeros and proportional columns")
        return code

    @property
    def M(self) -> int:
        """Columns in a section."""
        return self.prior.M

    @property
    def K(self) -> int:
        """PSK points."""
        return self.prior.K

    @property
    def channel(self) -> Channel:
        """``"real"`` or ``"complex"``."""
        return self.prior.channel

    @property
    def Lr(self) -> int:
        """Row blocks."""
        return self.W.shape[-2]

    @property
    def Lc(self) -> int:
        """Column blocks."""
        return self.W.shape[-1]

    @property
    def bits(self) -> int:
        """Bits in a message, L·log2(K·M)."""
        return self.L * self.prior.bits

    @property
    def rate(self) -> float:
        """Bits per channel use."""
        return self.bits / self.n

    @property
    def power(self) -> Array:
        """P, the mean of W."""
        return self.W.mean(axis=(-2, -1))

    @property
    def block_rows(self) -> np.ndarray:
        """Mr for each row block. The longer blocks are spread evenly among the shorter."""
        return np.diff(np.arange(self.Lr + 1, dtype=np.int64) * self.n // self.Lr)

    # What follows serves the designs and the decoder, and is not part of the public interface.

    @property
    def signal_dtype(self) -> np.dtype:
        """The type of a codeword."""
        return np.result_type(self.W.dtype, np.float32 if self.channel == "real" else np.complex64)

    @property
    def row_mask(self) -> np.ndarray:
        """``(Lr, longest block)``: which places hold a row when the blocks are stacked."""
        return np.arange(self.block_rows.max()) < self.block_rows[:, None]

    @property
    def panel_rows(self) -> int:
        """Real rows that a design stores for each panel."""
        return dimensions(self.channel) * self.panels.depth * -(-self.n // self.Lr)

    @property
    def working_bytes(self) -> int:
        """A generous estimate of the memory that one trial needs."""
        numbers = self.L * self.prior.symbols + self.panels.count * self.panel_rows
        return _ARRAYS_IN_A_TRIAL * self.W.dtype.itemsize * numbers

    def to_blocks(self, vector: Array) -> Array:
        """``(n,)`` to ``(Lr, longest block)``, padded with zeros."""
        place = np.cumsum(self.row_mask).reshape(self.Lr, -1) - 1
        return jnp.where(self.row_mask, vector[place], 0)

    def from_blocks(self, blocks: Array) -> Array:
        """The inverse of `to_blocks`."""
        return blocks.reshape(-1)[np.flatnonzero(self.row_mask)]

    def to_panels(self, sections: Array) -> Array:
        """``(L, entries)`` to ``(panels, entries, sections in a panel)``."""
        return sections.reshape(self.panels.count, self.panels.sections, -1).swapaxes(1, 2)

    def powers(self) -> tuple[Array, Array]:
        """W/L, the variance of an entry of A, as a product for each panel.

        Returns the factor of each of its row blocks, ``(panels, depth)``, and of each of its
        sections, ``(panels, sections)``. The first is NaN if W does not have this structure.
        """
        panels = self.panels
        columns = (np.arange(self.L) // (self.L // self.Lc)).reshape(panels.count, -1)
        total = self.W.sum(axis=0)
        profile = self.W / total[None]
        first = np.repeat(columns[:, 0], panels.sections)[:: self.L // self.Lc]
        row = jnp.where(panels.used, profile[panels.rows, columns[:, :1]], 0)
        slack = 1e3 * jnp.finfo(self.W.dtype).eps
        valid = (
            jnp.all(self.W >= 0)
            & jnp.all(abs(profile - profile[:, first]) <= slack)
            & jnp.all(abs(row.sum(axis=1) - 1) <= slack)
        )
        return jnp.where(valid, row, jnp.nan), total[columns] / self.L

    def tree_flatten(self) -> tuple[list[Array], tuple[Any, ...]]:
        return [self.W], (self.L, self.n, self.prior, self.panels)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: list[Array]) -> Self:
        code = object.__new__(cls)
        code.__dict__.update(
            zip(("W", "L", "n", "prior", "panels"), (*leaves, *static), strict=True)
        )
        return code

    def __repr__(self) -> str:
        return (
            f"Code(W of shape {np.shape(self.W)}, L={self.L}, M={self.M}, n={self.n}, "
            f"K={self.K}, channel={self.channel!r})"
        )
