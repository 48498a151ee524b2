"""The ring code: which columns a message chooses."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import either
from scjax._support.units import Channel, dimensions
from scjax.codes import Code, Panels, digits, number
from scjax.designs import random_signs
from scjax.priors import Occupancy

_STATIC = {"static": True}
LONGEST_WINDOW, MOST_USERS = 22, 10**4


class OnRing:
    """What the codes share: a message's leading bits are a number, and the others a closed path."""

    W: Array
    users: int
    bits: int
    step: int
    channel: ClassVar[Channel] = "real"
    __dataclass_fields__: ClassVar[dict[str, Any]]
    if TYPE_CHECKING:  # each is a field or a property
        n: Any
        window: Any
        sections: Any
        _leading_bits: Any

    @property
    def power(self) -> float:
        """Of all its users together, in a channel use. The snr is this over σ²."""
        return self.users / self.n

    def with_users(self, users: int) -> Self:
        """The same codebook, for another number of users."""
        return replace(self, users=checks.integer("users", users, most=MOST_USERS))

    def noise_var(self, ebn0_db: ArrayLike) -> Array:
        """The σ² that gives an Eb/N0, which is 1/(2·bits·σ²) if real, and else 1/(bits·σ²)."""
        return (
            10 ** (-checks.floating("ebn0_db", ebn0_db) / 10)
            * dimensions(self.channel)
            / (2 * self.bits)
        )

    def noise_of(self, noise_var: Any, snr: Any, ebn0_db: Any) -> Any:
        """σ², from whichever is given."""
        either(noise_var=noise_var, snr=snr, ebn0_db=ebn0_db)
        if ebn0_db is not None:
            return self.noise_var(ebn0_db)
        return noise_var if snr is None else self.power / snr

    def path(self, message: Array) -> tuple[Array, Array]:
        """The number that leads a mixed message, and its index in each section."""
        first = self._leading_bits
        ring = jnp.pad(message[first:], (0, self.sections * self.step - self.bits + first))
        return number(message[:first]), number(ring[self._windows])

    @property
    def _windows(self) -> np.ndarray:
        starts = self.step * np.arange(self.sections)[:, None]
        return (starts + np.arange(self.window)[None]) % (self.sections * self.step)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class RingCode(OnRing):
    """One code for all users. `ring_code` makes one. A pytree.

    A message is first mixed, by a bijection that the codebook's key chooses. Then its first bits
    choose a group. The others are written on a ring, and filled up with zeros. Section t's index is
    the ``window`` of bits that starts at bit t·``step``. So a message is a closed path: its edges
    are indices, and its states are the bits that neighbours share.

    Attributes:
        W: ``(blocks, groups)``: each group's power in each block of a section's rows.
        sparc: all that as a `Code`, with one section for each step of each group's ring. Its β
            counts the users on each edge.
        users: that it is made for.
        bits: in a message.
        mixed: False only in the format ``scjax-ring-1``, whose messages must be random.
    """

    W: Array
    sparc: Code
    users: int = field(metadata=_STATIC)
    bits: int = field(metadata=_STATIC)
    step: int = field(metadata=_STATIC)
    mixed: bool = field(default=False, metadata=_STATIC)  # the default is that of an old pickle

    @classmethod
    def of(
        cls, users: int, bits: int, n: int, window: int, step: int, W: ArrayLike, mixed: bool = True
    ) -> Self:
        """From a caller's arguments. The scale of W does not count."""
        users, bits = (
            checks.integer("users", users, most=MOST_USERS),
            checks.integer("bits", bits, 8, 512),
        )
        step, n = checks.integer("step", step, 1, 5), checks.integer("n", n)
        matrix = checks.base_matrix(W)
        blocks, groups = matrix.shape
        checks.power_of_two("the columns of W, one for each group,", groups, 1, 16)
        sections = -(-(bits - groups.bit_length() + 1) // step)
        window = checks.integer("window", window, 2 * step, min(sections * step, LONGEST_WINDOW))
        if n < sections * blocks:
            raise ValueError(f"n={n} is too short for {sections} sections of {blocks} row blocks")
        big = np.kron(np.eye(sections), checks.numpy("W", matrix).astype(float))
        rows = np.diff(np.arange(len(big) + 1) * n // len(big))
        big *= sections * groups**2 / (rows @ big).sum()  # so that the mean energy is 1
        sparc = Code(
            big.astype(matrix.dtype), len(big.T), 2**window, n, prior=Occupancy(users / groups)
        )
        support = [tuple(range(t * blocks, (t + 1) * blocks)) for t in range(sections)]
        panels = Panels(1, tuple(rows for rows in support for _ in range(groups)))
        return cls(matrix, sparc.with_panels(panels), users, bits, step, bool(mixed))

    def with_n(self, n: int) -> Self:
        """The same ring, in another number of channel uses."""
        return self.of(self.users, self.bits, n, self.window, self.step, self.W, self.mixed)

    @property
    def n(self) -> int:
        """Real channel uses."""
        return self.sparc.n

    @property
    def window(self) -> int:
        """The bits of an index, log2 M."""
        return self.sparc.M.bit_length() - 1

    @property
    def groups(self) -> int:
        """Each has a ring and a codebook of its own."""
        return self.W.shape[-1]

    @property
    def sections(self) -> int:
        """Of one ring."""
        return self.sparc.L // self.groups

    @property
    def energies(self) -> Array:
        """‖x‖² for any message of each group. Their mean is 1."""
        sparc = self.sparc
        sections = (sparc.W * jnp.asarray(sparc.block_rows, sparc.W.dtype)[:, None]).sum(axis=0)
        return sections.reshape(-1, self.groups).sum(axis=0) / sparc.L

    def energy(self, messages: Array, chosen: Array) -> Array:
        """The sum of ‖x‖² over the chosen rows, which are mixed."""
        return jnp.where(chosen, self.energies[number(messages[:, : self._leading_bits])], 0).sum()

    @property
    def padding(self) -> np.ndarray:
        """For each section, the bits of its index that are always zero."""
        filled = self._windows >= self.bits - self._leading_bits
        return (filled @ 2 ** np.arange(self.window)[::-1]).astype(np.int32)

    def message(self, group: Array, indices: Array) -> Array:
        """The inverse of `path`."""
        ring = digits(indices >> (self.window - self.step), self.step).reshape(-1)
        return jnp.concatenate([digits(group, self._leading_bits), ring])[: self.bits]

    @property
    def _leading_bits(self) -> int:
        return self.groups.bit_length() - 1

    def __repr__(self) -> str:
        return (
            f"RingCode(users={self.users}, bits={self.bits}, n={self.n}, window={self.window}, "
            f"step={self.step}, W of shape {np.shape(self.W)}{', mixed=False' * (not self.mixed)})"
        )


def hadamard_rows(key: Array, order: int, rows: int) -> tuple[Array, Array]:
    """Rows of the Hadamard matrix, never row 0, and a sign for each."""
    # One from each of so many equal shares: they differ, if the matrix has enough of them.
    ends = (1 + np.arange(rows + 1) * (order - 1) // rows).astype(np.int32)
    pick_key, order_key, sign_key = jax.random.split(key, 3)
    words = jax.random.bits(pick_key, (rows,), jnp.uint32) >> 1
    picks = ends[:-1] + words.astype(jnp.int32) % np.maximum(np.diff(ends), 1)
    places = jnp.argsort(jax.random.bits(order_key, (rows,), jnp.uint32), stable=True)
    return picks[places], random_signs(sign_key, rows)


def ring_of(code: Any) -> Any:
    """For what needs a ring code; what `scjax.load_code` returns stands for it."""
    if not isinstance(found := getattr(code, "code", code), OnRing):
        raise ValueError(f"code must be a ring code, as from ring_code, got {found!r:.60}")
    return found
