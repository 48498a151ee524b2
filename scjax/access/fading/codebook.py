"""The codebook under fading. Pilots and sections are both rows of Hadamard matrices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.transforms import bounded_jit
from scjax.access import mixing
from scjax.access.fading.code import FadingCode
from scjax.access.ring import hadamard_rows

_SPREAD = 0x9E3779B9  # between the words of neighbouring pilots


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class FadingDesign(mixing.Mixing):
    """The codebook of a `FadingCode`."""

    ring: FadingCode
    pilot_picks: Array  # (pilot rows,): rows of the Hadamard matrix of order 2^pilot_bits
    pilot_signs: Array
    picks: Array  # (sections, chips): rows of that of order 2^window
    scrambling: Array  # (sections, chips): words
    places: Array  # (n,): the channel use of each row, so that a drift meets all parts alike
    words: Array  # of the `mixing`

    def pilots(self, numbers: Array) -> Array:
        """±1, ``(users, pilot rows)``."""
        odd = lax.population_count(numbers[:, None] & self.pilot_picks[None])
        return self._signs(odd) * self.pilot_signs[None].astype(self.ring.W.dtype)

    def seeds(self, pilots: Array) -> Array:
        """What each pilot adds to the words of the scrambling."""
        return pilots.astype(jnp.uint32) * np.uint32(_SPREAD)

    def scrambled(self, seed: Array, chips: Array) -> Array:
        """One user's, ``(sections, chips)``. It undoes itself."""
        return chips * self._signs(mixing.hash_bit(self.scrambling + seed))

    def chips(self, pilot: Array, indices: Array) -> Array:
        """±1, ``(sections, chips)``, of a path round one user's ring."""
        plain = self._signs(lax.population_count(self.picks & indices[:, None]))
        return self.scrambled(self.seeds(pilot), plain)

    def _signs(self, odd: Array) -> Array:
        return 1 - 2 * (odd & 1).astype(self.ring.W.dtype)


@bounded_jit
def design(key: Array, code: FadingCode) -> FadingDesign:
    """The codebook of a key."""
    pilot_key, ring_key, scrambling_key, place_key, mixing_key = jax.random.split(key, 5)
    section = partial(hadamard_rows, order=2**code.window, rows=code.chips)
    return FadingDesign(
        code,
        *hadamard_rows(pilot_key, 2**code.pilot_bits, code.pilot_rows),
        jax.vmap(section)(jax.random.split(ring_key, code.sections))[0],
        jax.random.bits(scrambling_key, (code.sections, code.chips), jnp.uint32),
        jnp.argsort(jax.random.bits(place_key, (code.n,), jnp.uint32), stable=True),
        mixing.draw(mixing_key, code.bits),
    )


def amplitudes(code: FadingCode, pilots: Array) -> Array:
    """``(2, users)``: of a pilot's entries, and of the chips."""
    entries = np.array([[code.pilot_rows], [code.sections * code.chips]], code.W.dtype)
    return jnp.sqrt(code.of_pilots(pilots) / entries)


def codewords(A: FadingDesign, messages: Array) -> Array:
    """``(users, n)``, complex, for rows of mixed messages."""
    code, (pilots, paths) = A.ring, jax.vmap(A.ring.path)(messages)
    first, later = amplitudes(code, pilots)[:, :, None]
    parts = jax.vmap(A.chips)(pilots, paths).reshape(len(pilots), code.K // 2, code.data_rows)
    real = jnp.concatenate([first * A.pilots(pilots), later * parts[:, 0]], axis=1)
    imaginary = jnp.pad(later * parts[:, -1] * (code.K == 4), ((0, 0), (code.pilot_rows, 0)))
    return lax.complex(real, imaginary)[:, jnp.argsort(A.places)]
