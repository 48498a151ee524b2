"""The ring code for fading: a pilot, and then a ring of the user's own."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Self

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.units import LN2
from scjax.access.ring import MOST_USERS, OnRing

_STATIC = {"static": True}
LONGEST_WINDOW, MOST_PILOT_BITS, MOST_ANTENNAS = 18, 22, 256
SIZES = ("users", "bits", "n", "antennas", "pilot_bits", "window", "step", "K")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class FadingCode(OnRing):
    """One code for all users, whose channels nobody knows. `ring_code` makes one. A pytree.

    A message is mixed as for a `RingCode`. Its first ``pilot_bits`` choose a pilot, a group, and a
    scrambling of all later chips. The others are written on a ring.

    Attributes:
        W: ``(2, 1 + groups)``. Row 0 is of the pilots, and row 1 of the data. Column 0 holds their
            shares of the channel uses, and each other column a group's energies.
        users: that it is made for.
        bits: in a message.
        n: complex channel uses.
        antennas: of the receiver.
        K: the points of the data's constellation, 2 or 4. The pilots have 2.
    """

    W: Array
    users: int = field(metadata=_STATIC)
    bits: int = field(metadata=_STATIC)
    n: int = field(metadata=_STATIC)
    antennas: int = field(metadata=_STATIC)
    pilot_bits: int = field(metadata=_STATIC)
    window: int = field(metadata=_STATIC)
    step: int = field(metadata=_STATIC)
    K: int = field(metadata=_STATIC)
    pilot_rows: int = field(metadata=_STATIC)
    channel = "complex"

    @classmethod
    def of(
        cls,
        users: int,
        bits: int,
        n: int,
        antennas: int,
        pilot_bits: int,
        window: int,
        step: int,
        K: int,
        W: ArrayLike,
    ) -> Self:
        """From a caller's arguments. Only the ratios among W's rows, and its energies, count."""
        users = checks.integer("users", users, most=MOST_USERS)
        bits, n = checks.integer("bits", bits, 16, 512), checks.integer("n", n)
        antennas = checks.integer("antennas", antennas, most=MOST_ANTENNAS)
        step, K = checks.integer("step", step, 1, 5), checks.power_of_two("K", K, 2, 4)
        J = checks.integer("pilot_bits", pilot_bits, 4, min(bits - 2 * step, MOST_PILOT_BITS))
        sections = -(-(bits - J) // step)
        window = checks.integer("window", window, 2 * step, min(sections * step, LONGEST_WINDOW))
        matrix = checks.base_matrix(W)
        if len(matrix) != 2 or not (checks.numpy("W", matrix) > 0).all():
            raise ValueError(
                "under fading, W must be positive, with a row each for pilots and data"
            )
        checks.power_of_two("the groups, which are W's columns but one,", len(matrix.T) - 1, 1, 16)
        share = float(matrix[1, 0] / matrix[:, 0].sum())
        pilot_rows = n - sections * round(n * share / sections)
        if not 0 < pilot_rows < n:
            raise ValueError(f"n={n} is too short for pilots and {sections} sections in W's shares")
        return cls(matrix, users, bits, n, antennas, J, window, step, K, pilot_rows)

    def with_values(self, W: ArrayLike) -> Self:
        """The same sizes, with another split of the channel uses and the energy."""
        return self.of(**{size: getattr(self, size) for size in SIZES}, W=W)

    def with_n(self, n: int) -> Self:
        """The same shares, of another number of channel uses."""
        return self.of(**{size: getattr(self, size) for size in SIZES} | {"n": n}, W=self.W)

    @property
    def groups(self) -> int:
        """Each has pilots and energies of its own."""
        return self.W.shape[-1] - 1

    @property
    def sections(self) -> int:
        """Of a ring."""
        return -(-(self.bits - self.pilot_bits) // self.step)

    @property
    def ring_nats(self) -> float:
        """The information on a ring."""
        return (self.bits - self.pilot_bits) * LN2

    @property
    def data_rows(self) -> int:
        """The channel uses that hold no pilot."""
        return self.n - self.pilot_rows

    @property
    def chips(self) -> int:
        """Of a section. One or two make a channel use."""
        return self.K // 2 * self.data_rows // self.sections

    @property
    def split(self) -> Array:
        """``(2, groups)``: the energy of a pilot, and that of the data."""
        return self.W[:, 1:] * self.groups / self.W[:, 1:].sum()

    @property
    def energies(self) -> Array:
        """‖x‖² for any message of each group. Their mean is 1."""
        return self.split.sum(axis=0)

    def of_pilots(self, pilots: Array) -> Array:
        """``(2, pilots)``: the `split` of each one's group."""
        return self.split[:, pilots // (2**self.pilot_bits // self.groups)]

    @property
    def zeros(self) -> np.ndarray:
        """``(sections, step)``: which of the ring's bits only fill it up."""
        return self._windows[:, : self.step] >= self.bits - self.pilot_bits

    @property
    def _leading_bits(self) -> int:
        return self.pilot_bits

    def __repr__(self) -> str:
        sizes = ", ".join(f"{size}={getattr(self, size)}" for size in SIZES)
        return f"FadingCode({sizes}, pilot_rows={self.pilot_rows}, groups={self.groups})"
