"""Bilinear AMP, as an `Iteration`: the users' channels and codewords, each from the other.

A *track* follows one pilot. All is real: a row of Y, and a channel, hold their real parts and then
their imaginary ones. φ is the measured variance of the residual z, among the pilots' rows or the
data's.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import PRECISION, apart, energy
from scjax._support.units import LN2
from scjax.access.fading import pilots, powers, trellis
from scjax.access.fading.codebook import FadingDesign, amplitudes
from scjax.access.fading.trellis import Words

_STATIC = {"static": True}
_product = partial(jnp.matmul, precision=PRECISION)

_LEAST_PHI = 1e-9  # where Y has the mean square 1
_ROUNDS = 3  # after each search
_SETTLED = 0.02  # the fall of ln φ
_MOST, _PATIENCE = 0.9, 4  # with a lower share of its users decoded, a frame may idle so long
_SURE, _REFRESH = 0.995, 3  # a ring that is so sure is decoded only in one iteration of so many
# None is decoded with a lower chance of its pilot, or share of the information that it needs.
_UNLIKELY, _HOPELESS = 0.005, 0.4


class Tracks(NamedTuple):
    """What is believed of each: whether its pilot was sent; and all else, if so."""

    pilots: Array
    log_odds: Array
    channels: Array  # (tracks, D): ĥ
    variance: Array  # of ĥ, summed
    words: Words
    # How ĥ and x̂ move with the data's z that each was made from: their variances over its φ.
    channel_slope: Array
    word_slope: Array

    @property
    def chance(self) -> Array:
        return jax.nn.sigmoid(self.log_odds)

    @property
    def means(self) -> Array:
        """Of the channels, sent or not."""
        return self.chance[:, None] * self.channels

    def without_words(self, void: Array) -> Self:
        """Of some tracks. To clear their chips would take a pass over all."""
        kept = self.words.sureness, self.words.support, self.word_slope
        sureness, support, slope = (jnp.where(void, 0, x) for x in kept)
        words = self.words._replace(sureness=sureness, support=support)
        return self._replace(words=words, word_slope=slope)


class State(NamedTuple):
    """Between iterations."""

    tracks: Tracks
    users: Array  # at each level of power
    z_pilots: Array
    z_data: Array
    channel_onsager: Array  # the terms of z_data
    word_onsager: Array
    t: Array
    least_phi: Array  # so far
    most_decoded: Array
    idle: Array  # iterations since either last moved
    done: Array


def phi(z: Array) -> Array:
    """The variance of an entry."""
    return jnp.maximum(energy(z).mean() / z.shape[1], _LEAST_PHI)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Bilinear:
    """A `Stage`: at first on the pilots alone, which is cheap, and then ``with_data``."""

    A: FadingDesign
    y_pilots: Array
    y_data: Array
    tolerance: Array
    room: int = field(metadata=_STATIC)
    engine: str = field(metadata=_STATIC)
    with_data: bool = field(default=False, metadata=_STATIC)

    def init(self) -> State:
        zeros, D = jnp.zeros(self.room, self.y_data.dtype), self.y_data.shape[1]
        words = trellis.nothing_known(self.A.ring, self.room)
        none = (
            jnp.zeros(self.room, jnp.int32),
            zeros - jnp.inf,
            jnp.zeros((self.room, D), zeros.dtype),
        )
        return State(
            Tracks(*none, zeros, words, zeros, zeros),
            jnp.full(powers.LEVELS, self.room / powers.LEVELS, zeros.dtype),
            self.y_pilots,
            self.y_data,
            *jnp.zeros((2, *self.y_data.shape), zeros.dtype),
            jnp.int32(0),
            phi(self.y_pilots),
            zeros[0],
            jnp.int32(0),
            jnp.asarray(False),
        )

    def take_over(self, state: State) -> State:
        zero = 0 * state.t
        return state._replace(t=zero, least_phi=phi(self.y_data), idle=zero, done=zero > 0)

    def done(self, state: State) -> Array:
        return state.done

    def step(self, state: State) -> State:
        state = self.search(state)
        signs = self.A.pilots(state.tracks.pilots)

        def round_(turn: Array, state: State) -> State:
            state = self.channels(state, signs)
            every = (turn == 0) & (state.t % _REFRESH == 0)
            return self.words(state, every) if self.with_data else state

        state = lax.fori_loop(0, _ROUNDS, round_, state)
        # Only a new best counts as progress, since a lost user can swing for ever.
        tracks, now = state.tracks, phi(state.z_data if self.with_data else state.z_pilots)
        decoded = jnp.sum(tracks.chance * tracks.words.sureness)
        gained = decoded - state.most_decoded > self.tolerance * jnp.maximum(decoded, 1)
        idle = jnp.where(gained | (jnp.log(state.least_phi / now) > _SETTLED), 0, state.idle + 1)
        stalled = self.with_data & (decoded + 1 < _MOST * tracks.chance.sum())
        return state._replace(
            t=state.t + 1,
            least_phi=jnp.minimum(state.least_phi, now),
            most_decoded=jnp.maximum(state.most_decoded, decoded),
            idle=idle,
            done=idle >= jnp.where(stalled, _PATIENCE, 1),
        )

    def expected(self, state: State, numbers: Array) -> Array:
        """The users at each level of power, for these pilots."""
        return state.users

    def search(self, state: State) -> State:
        """Give the least likely tracks to likelier pilots. One that is decoded may get a second."""
        code, old, noise = self.A.ring, state.tracks, phi(state.z_pilots)
        taken = (old.log_odds > -jnp.inf) & (old.words.support < trellis.LIKELY)
        barred = jnp.where(taken, old.pilots, 2**code.pilot_bits)
        count = self.room * min(code.groups, 2) // code.groups + 1
        found, heard = pilots.loudest(self.A, state.z_pilots, barred, count)
        A = code.of_pilots(found)[0] / noise
        seen = A * heard / (code.pilot_rows * noise)
        odds = powers.posterior(code, self.expected(state, found), A, seen).log_odds
        odds, best = lax.top_k(jnp.where(heard > 0, odds, -jnp.inf), min(self.room, len(found)))
        worst = jnp.argsort(old.log_odds)[: len(best)]
        put = jnp.where(odds > old.log_odds[worst], worst, self.room)
        new = jnp.zeros(self.room, bool).at[put].set(True, mode="drop")
        tracks = old.without_words(new)._replace(
            pilots=old.pilots.at[put].set(found[best], mode="drop"),
            log_odds=jnp.where(new, 0, old.log_odds),
            channels=jnp.where(new[:, None], 0, old.channels),
        )
        return state._replace(tracks=tracks)

    def channel_evidence(
        self, state: State, signs: Array, chips: Array, known: Array, own: Array
    ) -> tuple[Array, Array]:
        """A and B, if the data are these chips, of mean square ``known``; B gets own·ĥ more."""
        code, tracks = self.A.ring, state.tracks
        first, later = amplitudes(code, tracks.pilots)[:, :, None]
        energies = code.of_pilots(tracks.pilots)
        A = energies[0] / phi(state.z_pilots)
        B = _product(signs, state.z_pilots) * first / phi(state.z_pilots)
        B += A[:, None] * tracks.means
        if not self.with_data:
            return A, B
        parts = _product(chips.reshape(-1, code.data_rows), state.z_data)
        later = jnp.where(known[:, None] > 0, later / phi(state.z_data), 0)
        parts = parts.reshape(self.room, code.K // 2, -1) * later[:, None]
        B += parts[:, 0] - (code.K == 4) * _times_i(parts[:, -1]) + own[:, None] * tracks.channels
        return A + energies[1] * known / phi(state.z_data), B

    def channels(self, state: State, signs: Array) -> State:
        """ĥ, the users' powers, and the residuals."""
        code, old, D = self.A.ring, state.tracks, self.y_data.shape[1]
        energies, noise = code.of_pilots(old.pilots), phi(state.z_data)
        known = energies[1] * old.words.sureness
        own = old.chance * known / noise - old.word_slope
        A, B = self.channel_evidence(state, signs, old.words.chips, old.words.sureness, own)
        used = old.log_odds > -jnp.inf
        found = powers.posterior(code, self.expected(state, old.pilots), A, energy(B))
        tracks = old._replace(
            log_odds=jnp.where(used, found.log_odds, -jnp.inf),
            channels=found.gain[:, None] * B,
            variance=found.variance,
            channel_slope=found.variance / noise,
        )
        p = tracks.chance
        variance = p * (found.variance + jax.nn.sigmoid(-tracks.log_odds) * energy(tracks.channels))
        sent = amplitudes(code, old.pilots)[0][:, None] * tracks.means
        onsager = jnp.sum(variance * energies[0]) / (D * code.pilot_rows * phi(state.z_pilots))
        state = state._replace(
            tracks=tracks,
            users=(p[:, None] * found.chances).sum(axis=0) + powers.FEWEST,
            z_pilots=self.y_pilots - _sum_over_tracks(signs, sent) + onsager * state.z_pilots,
        )
        if not self.with_data:
            return state
        onsager = jnp.sum(variance * known) / (D * code.data_rows * noise)
        return self._residual(state._replace(channel_onsager=onsager * state.z_data))

    def word_evidence(self, state: State) -> tuple[Array, Array]:
        """What z says of each chip, and the factor of its old mean: together, half its LLR."""
        code, tracks, noise = self.A.ring, state.tracks, phi(state.z_data)
        heard = _product(self._carriers(tracks.pilots, tracks.channels / noise), state.z_data.T)
        own = tracks.chance * energy(tracks.channels) / noise - tracks.channel_slope
        own = jnp.where(tracks.words.sureness > 0, own * amplitudes(code, tracks.pilots)[1] ** 2, 0)
        return heard.reshape(tracks.words.chips.shape), own

    def words(self, state: State, every: Array) -> State:
        """x̂ of the tracks that are in doubt, or of ``every`` one; and the data's residual."""
        code, old, noise = self.A.ring, state.tracks, phi(state.z_data)
        sent, gains = code.of_pilots(old.pilots)[1], energy(old.channels)
        hopeful = sent * gains / (2 * noise) > _HOPELESS * (code.bits - code.pilot_bits) * LN2
        hopeful &= old.chance > _UNLIKELY
        due = hopeful & (every | (old.words.sureness < _SURE))
        heard, own = self.word_evidence(state)
        words = trellis.decoded(self.A, self.engine, old.pilots, heard, own, due, old.words)
        slope = jnp.where(due, sent * (1 - words.sureness) / noise, old.word_slope)
        # A word that is no longer decoded would feed its old ĥ back.
        tracks = old._replace(words=words, word_slope=slope).without_words(~hopeful)
        onsager = jnp.sum(tracks.word_slope * old.chance * gains) / state.z_data.size
        return self._residual(state._replace(tracks=tracks, word_onsager=onsager * state.z_data))

    def _carriers(self, numbers: Array, channels: Array) -> Array:
        """What a chip of +1 adds to a row of Y: for each track, in phase and in any quadrature."""
        h = amplitudes(self.A.ring, numbers)[1][:, None] * channels
        return jnp.stack([h, _times_i(h)][: self.A.ring.K // 2], axis=1).reshape(-1, h.shape[1])

    def _residual(self, state: State) -> State:
        tracks = state.tracks
        chips = tracks.words.chips.reshape(-1, self.A.ring.data_rows)
        means = jnp.where(tracks.words.sureness[:, None] > 0, tracks.means, 0)
        left = self.y_data - _sum_over_tracks(chips, self._carriers(tracks.pilots, means))
        return state._replace(z_data=left + state.channel_onsager + state.word_onsager)


def _sum_over_tracks(x: Array, h: Array) -> Array:
    """xᵀh, without turning the large x round, which on a CPU would take twice as long."""
    return apart(_product(apart(h.T), x)).T


def _times_i(h: Array) -> Array:
    real, imaginary = jnp.split(h, 2, axis=-1)
    return jnp.concatenate([-imaginary, real], axis=-1)
