"""The geometry of a code: its base matrix, its sizes, and which rows belong to which block."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol, Self

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.units import Channel, dimensions
from scjax.codes import layout
from scjax.codes.panels import Panels, find_panels
from scjax.priors import Prior, Section, SectionPrior, section_of

_HEAVY, _ROWS_TO_MEASURE = 0.4, 32  # below these, the measured φ saves no frames


class Outer(Protocol):
    """What a code needs to know of its `OuterCode`."""

    @property
    def L(self) -> int: ...
    @property
    def checks(self) -> int: ...
    @property
    def symbols(self) -> int: ...


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, init=False, eq=False, repr=False)
class Code:
    """A SPARC with base matrix W, L sections of M columns, and n channel uses.

    A pytree of W, in whose precision all is computed, and of any outer code or prior. The sizes and
    the support of W are static, so codes that differ in the values of W share a compiled program.

    Args:
        W: ``(Lr, Lc)`` non-negative entries whose mean is the power P. Lc must divide L.
        L: sections.
        M: columns in a section, a power of two.
        n: channel uses, at least Lr. Row blocks differ in size by at most one row.
        K: PSK points for the non-zero entries; 1 is unmodulated, and above 2 is complex.
        channel: ``"real"`` or ``"complex"``.
        outer: an `OuterCode` on the L sections. Rates and bits then count information only, and
            the decoder uses its checks.
        prior: a `Prior`, or its spelling, in place of the paper's one non-zero entry.

    >>> code = Code.at_rate([[15.0]], L=1024, M=512, rate=1.5)
    >>> code.n, code.bits
    (6144, 9216)
    """

    W: Array
    L: int
    n: int
    section: Section
    panels: Panels
    outer: Any = None

    def __init__(
        self,
        W: ArrayLike,
        L: int,
        M: int,
        n: int,
        *,
        K: int = 1,
        channel: Channel = "real",
        outer: Outer | None = None,
        prior: Prior | str | None = None,
    ) -> None:
        matrix, seen = checks.base_matrix(W), checks.concrete(checks.matrix_of(W))
        section = section_of(M, K, channel, prior, matrix.dtype)
        L, n = checks.integer("L", L), checks.integer("n", n)
        _bits(L, section, outer)  # which checks the outer code
        Lr, Lc = matrix.shape
        checks.divides(Lc, L)
        if n < Lr:
            raise ValueError(f"n={n} must be at least Lr={Lr}, the number of rows of W")
        what = f"a code with L={L}, M={M}, K={K} and n={n}"
        checks.memory(what, layout.ARRAYS_IN_A_TRIAL * matrix.itemsize * (L * section.symbols + n))
        values = None if seen is None else np.atleast_2d(seen)
        panels = find_panels(values, (Lr, Lc), L, section.M, dimensions(channel) * -(-n // Lr))
        self.__dict__.update(W=matrix, L=L, n=n, section=section, panels=panels, outer=outer)
        checks.memory(what, layout.working_bytes(self))

    @classmethod
    def at_rate(
        cls,
        W: ArrayLike,
        L: int,
        M: int,
        rate: float,
        *,
        K: int = 1,
        channel: Channel = "real",
        outer: Outer | None = None,
        prior: Prior | str | None = None,
    ) -> Self:
        """The code whose length is nearest to `bits`/rate, for a rate in bits."""
        family: dict[str, Any] = {"K": K, "channel": channel, "outer": outer, "prior": prior}
        return cls(W, L, M, length_at_rate(L, M, rate, **family), **family)

    def with_values(self, W: ArrayLike) -> Self:
        """This code with other values in W, which may be traced.

        ``Code(W, ...)`` cannot see the zeros of a traced W, and so treats it as dense. Here they
        are known. W must be zero where this code's is, and keep proportional neighbouring columns
        proportional.
        """
        matrix = checks.base_matrix(W)
        checks.shape("W", matrix, self.W.shape, "that of the code")
        return self._with(matrix, self.panels)

    def with_n(self, n: int) -> Self:
        """The same W and sections, in another number of channel uses."""
        own: Any = {"K": self.K, "channel": self.channel, "prior": self.section.prior}
        return type(self)(self.W, self.L, self.M, n, outer=self.outer, **own)

    def with_panels(self, panels: Panels) -> Self:
        """This code with the panels of another, as `with_values` can leave them."""
        sections = checks.integer("the sections of a panel", panels.sections)
        rows = [row for support in panels.support for row in support]
        if sections * panels.count != self.L or not all(panels.support):
            raise ValueError(f"the panels must hold the {self.L} sections, each with some rows")
        checks.whole("the rows of a panel", rows, self.Lr, f"below {self.Lr}")
        return self._with(self.W, panels)

    def _with(self, W: Array, panels: Panels) -> Self:
        code = self.tree_unflatten((self.L, self.n, panels), [W, self.outer, self.section])
        profile = checks.concrete(code.powers()[0])
        if profile is not None and np.isnan(profile).any():
            raise ValueError("W must keep the code's zeros and proportional columns")
        return code

    @property
    def M(self) -> int:
        """Columns in a section."""
        return self.section.M

    @property
    def K(self) -> int:
        """PSK points."""
        return self.section.K

    @property
    def channel(self) -> Channel:
        """``"real"`` or ``"complex"``."""
        return self.section.channel

    @property
    def Lr(self) -> int:
        """Row blocks."""
        return self.W.shape[-2]

    @property
    def Lc(self) -> int:
        """Column blocks."""
        return self.W.shape[-1]

    @property
    def bits(self) -> Any:
        """Information bits in a message: log2(K·M) for each section that is not parity."""
        return (self.L - (self.outer.checks if self.outer else 0)) * self.section.bits

    @property
    def rate(self) -> float:
        """Bits per channel use."""
        return self.bits / self.n

    @property
    def power(self) -> Array:
        """P: the mean of W, times a section's energy if a prior makes that other than 1."""
        return self.W.mean(axis=(-2, -1)) * self.section.energy

    @property
    def block_rows(self) -> np.ndarray:
        """Mr for each row block. The longer blocks are spread evenly among the shorter."""
        return np.diff(np.arange(self.Lr + 1, dtype=np.int64) * self.n // self.Lr)

    @property
    def panel_rows(self) -> int:
        """The real rows that a `Design` supplies for each panel."""
        return dimensions(self.channel) * self.panels.depth * -(-self.n // self.Lr)

    def has_heavy_sections(self, noise_var: ArrayLike) -> Array:
        """Whether one section of a coupled code weighs about as much as the noise in its rows.

        A section that is sure and wrong then adds far more to φ than is predicted, and its
        neighbours follow it. The measured φ shows that, though less clearly in a block of few rows.
        """
        least = max(_HEAVY, _ROWS_TO_MEASURE * self.Lr / (dimensions(self.channel) * self.n))
        return (self.W.max() > least * self.L * noise_var) & (self.Lr > 1)

    def powers(self) -> tuple[Array, Array]:
        """The factors of W/L that a `Design` holds; see `layout.powers`."""
        return layout.powers(self)

    @property
    def prior(self) -> Any:
        """The `Prior`; or, without one, the alphabet of the paper's sections."""
        return self.section.prior or self.section

    def alphabet(self, user: str) -> SectionPrior:
        """For what holds only for the paper's sections, and refuses any other."""
        if not isinstance(self.section, SectionPrior):
            raise ValueError(f"{user} needs one-hot sections, not the prior {self.prior.name}")
        return self.section

    def arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What it stands for in a call: the fields, and the settings that it was made for."""
        own = {
            name: getattr(self, name) for name in ("W", "L", "M", "K", "channel", "outer", "rate")
        }
        return own | {"code": self, "prior": self.section.prior}, {}

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        return [self.W, self.outer, self.section], (self.L, self.n, self.panels)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: list[Any]) -> Self:
        code, names = object.__new__(cls), ("W", "outer", "section", "L", "n", "panels")
        code.__dict__.update(zip(names, (*leaves, *static), strict=True))
        return code

    def __setstate__(self, state: dict[str, Any]) -> None:  # an old pickle has the name prior
        self.__dict__.update(
            {"section" if name == "prior" else name: x for name, x in state.items()}
        )

    def __repr__(self) -> str:
        return (
            f"Code(W of shape {np.shape(self.W)}, L={self.L}, M={self.M}, n={self.n}, "
            f"K={self.K}, channel={self.channel!r}{f', outer={self.outer}' * bool(self.outer)}"
            f"{f', prior={self.prior}' * bool(self.section.prior)})"
        )


class Whole(Protocol):
    """What `load_code` returns."""

    @property
    def code(self) -> Any: ...

    def arguments(self) -> tuple[dict[str, Any], dict[str, Any]]: ...


AnyCode = Code | Whole
AnyMatrix = ArrayLike | AnyCode


def code_of(code: AnyCode, user: str) -> Code:
    """For what needs a SPARC, and refuses any other code by name."""
    if not isinstance(found := getattr(code, "code", code), Code):
        raise ValueError(f"{user} needs a SPARC, as a Code, but was given a {type(found).__name__}")
    return found


def message_bits(
    L: int, M: int, *, K: int = 1, channel: Channel = "real", outer: Any = None, prior: Any = None
) -> Any:
    """`Code.bits`, for when W is still to be chosen."""
    return _bits(checks.integer("L", L), section_of(M, K, channel, prior), outer)


def _bits(L: int, prior: Section, outer: Outer | None) -> Any:
    if outer is None:
        return L * prior.bits
    if prior.prior is not None:
        raise ValueError(f"an outer code needs one-hot sections, not the prior {prior.prior.name}")
    if not hasattr(outer, "checks"):
        raise ValueError(f"outer must be an OuterCode, such as from parity_code, got {outer!r:.40}")
    if outer.symbols != prior.symbols:
        raise ValueError(f"the outer code is over GF({outer.symbols}), but K*M is {prior.symbols}")
    if outer.L != L:
        raise ValueError(f"the outer code has {outer.L} sections, but L is {L}")
    return (L - outer.checks) * prior.bits


def length_at_rate(L: int, M: int, rate: float, **family: Any) -> int:
    """The n of `Code.at_rate`."""
    if checks.concrete(rate) is None:
        raise ValueError("rate must be static, since it sets the length n")
    checks.scalar("rate", rate)
    return max(1, round(min(message_bits(L, M, **family) / float(rate), 2.0**62)))
