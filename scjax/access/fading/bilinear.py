"""Bilinear AMP, as an `Iteration`: the users' channels and codewords, each from the other.

A *track* follows one pilot. All is real: a row of Y, and a channel, hold their real parts and then
their imaginary ones. φ is the measured variance of the residual z, among the pilots' rows or the
data's. An iteration is a search and three rounds of the rest; the first few use the pilots alone.

1. Whiten: a direction among the antennas in which z is off beyond chance is scaled to the rest.
2. Search: one transform of z·zᴴ gives ‖aᴴz‖² for every pilot a. Likelier pilots replace tracks.
3. Channels: a track sees B = A·h + noise, from its pilot and the mean x̂ of its data; see `powers`.
4. Codewords: the forward-backward rule round each ring gives x̂. A sure track mostly skips this.
5. The residual is Y − X̂·Ĥ with an Onsager term for each factor, formed anew after 3 and after 4.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import PRECISION, apart, energy
from scjax.access.fading import pilots, powers, trellis
from scjax.access.fading.codebook import FadingDesign, amplitudes
from scjax.access.fading.trellis import Words
from scjax.access.fading.whitening import whitening

_STATIC = {"static": True}
_product = partial(jnp.matmul, precision=PRECISION)

_LEAST_PHI = 1e-5  # where Y has the mean square 1. Below, what is left of users would pass for more
_ROUNDS, _ALONE = 3, 5  # after each search; the most searches on the pilots alone
_SETTLED = 0.02  # the fall of ln φ
# Pilots that a search chose can be too alike for AMP. So it is damped while a φ is above its least.
_RISE, _DAMPED = 1.03, 0.5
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
    shares: Array  # (tracks, levels): the chance of a user at each level of power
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
    back: Array  # from the coordinates that all the others are in, which whiten z, to those of Y
    y_pilots: Array
    y_data: Array
    z_pilots: Array
    z_data: Array
    pilot_onsager: Array  # the term of z_pilots, and those of z_data
    channel_onsager: Array
    word_onsager: Array
    t: Array
    least_phis: Array  # so far
    most_decoded: Array
    idle: Array  # iterations since any of those last moved
    done: Array

    @property
    def phis(self) -> Array:
        return jnp.stack([phi(self.z_pilots), phi(self.z_data)])


_RESIDUALS = "z_pilots", "z_data", "pilot_onsager", "channel_onsager", "word_onsager"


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
        unused = zeros.astype(jnp.int32), zeros - jnp.inf, jnp.zeros((self.room, D), zeros.dtype)
        shares = jnp.full((self.room, powers.LEVELS), 1 / powers.LEVELS, zeros.dtype)
        words, rows = trellis.nothing_known(self.A.ring, self.room), (self.y_pilots, self.y_data)
        return State(
            Tracks(*unused, zeros, shares, words, zeros, zeros),
            jnp.eye(D, dtype=zeros.dtype),
            *rows,
            *rows,
            jnp.zeros_like(self.y_pilots),
            jnp.zeros_like(self.y_data),
            jnp.zeros_like(self.y_data),
            jnp.int32(0),
            jnp.stack([phi(self.y_pilots), phi(self.y_data)]),
            zeros[0],
            jnp.int32(0),
            jnp.asarray(False),
        )

    def take_over(self, state: State) -> State:
        zero = 0 * state.t
        return state._replace(t=zero, idle=zero, done=zero > 0)

    def done(self, state: State) -> Array:
        return state.done if self.with_data else state.done | (state.t >= _ALONE)

    def step(self, state: State) -> State:
        state = self.search(self.whiten(state))
        before = state.least_phis
        signs = self.A.pilots(state.tracks.pilots)

        def round_(turn: Array, state: State) -> State:
            state = self.channels(state, signs)
            every = (turn == 0) & (state.t % _REFRESH == 0)
            state = self.words(state, every) if self.with_data else state
            return state._replace(least_phis=jnp.minimum(state.least_phis, state.phis))

        state = lax.fori_loop(0, _ROUNDS, round_, state)
        # Only a new best counts as progress, since a lost user can swing for ever.
        tracks, fall = state.tracks, jnp.log(before / state.least_phis).max()
        decoded = jnp.sum(tracks.chance * tracks.words.sureness)
        gained = decoded - state.most_decoded > self.tolerance * jnp.maximum(decoded, 1)
        idle = jnp.where(gained | (fall > _SETTLED), 0, state.idle + 1)
        stalled = self.with_data & (decoded + 1 < _MOST * tracks.chance.sum())
        return state._replace(
            t=state.t + 1,
            most_decoded=jnp.maximum(state.most_decoded, decoded),
            idle=idle,
            done=idle >= jnp.where(stalled, _PATIENCE, 1),
        )

    def expected(self, state: State, numbers: Array) -> Array:
        """The users at each level of power, for these pilots. This is EM's step."""
        return state.tracks.shares.sum(axis=0) + powers.FEWEST

    def whiten(self, state: State) -> State:
        """Change the coordinates to suit the residual as it now is."""
        parts = [state.z_pilots, state.z_data][: 1 + self.with_data]
        z = jnp.concatenate([x * jnp.sqrt(phi(parts[-1]) / phi(x)) for x in parts])
        there, back = whitening(_product(z, state.back))
        moved = partial(_product, b=_product(state.back, there))
        new = state._replace(
            tracks=state.tracks._replace(channels=moved(state.tracks.channels)),
            back=back,
            y_pilots=_product(self.y_pilots, there),
            y_data=_product(self.y_data, there),
            **{name: moved(getattr(state, name)) for name in _RESIDUALS},
        )
        return new._replace(least_phis=state.least_phis * new.phis / state.phis)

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
        code, old = self.A.ring, state.tracks
        energies, noise = code.of_pilots(old.pilots), phi(state.z_data)
        known = energies[1] * old.words.sureness
        own = old.chance * known / noise - old.word_slope
        A, B = self.channel_evidence(state, signs, old.words.chips, old.words.sureness, own)
        used = old.log_odds > -jnp.inf
        found = powers.posterior(code, self.expected(state, old.pilots), A, energy(B))
        pace = jnp.where((state.phis > _RISE * state.least_phis).any(), _DAMPED, 1)

        def toward(new: Array, old: Array) -> Array:
            return old + pace * (new - old)

        # A word that has settled is the best of many, and noise alone has such a one too.
        luck = code.ring_nats * old.words.sureness**2
        tracks = old._replace(
            log_odds=jnp.where(used, found.log_odds - luck, -jnp.inf),
            channels=toward(found.gain[:, None] * B, old.channels),
            variance=found.variance,
            channel_slope=found.variance / noise,
        )
        p = tracks.chance
        variance = p * (found.variance + jax.nn.sigmoid(-tracks.log_odds) * energy(tracks.channels))
        sent = amplitudes(code, old.pilots)[0][:, None] * tracks.means
        slope = jnp.sum(variance * energies[0]) / (state.z_pilots.size * phi(state.z_pilots))
        onsager = toward(slope * state.z_pilots, state.pilot_onsager)
        state = state._replace(
            tracks=tracks._replace(shares=p[:, None] * found.chances),
            z_pilots=state.y_pilots - _sum_over_tracks(signs, sent) + onsager,
            pilot_onsager=onsager,
        )
        if not self.with_data:
            return state
        slope = jnp.sum(variance * known) / (state.z_data.size * noise)
        onsager = toward(slope * state.z_data, state.channel_onsager)
        return self._residual(state._replace(channel_onsager=onsager))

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
        hopeful = sent * gains / (2 * noise) > _HOPELESS * code.ring_nats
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
        left = state.y_data - _sum_over_tracks(chips, self._carriers(tracks.pilots, means))
        return state._replace(z_data=left + state.channel_onsager + state.word_onsager)


def _sum_over_tracks(x: Array, h: Array) -> Array:
    """xᵀh, without turning the large x round, which on a CPU would take twice as long."""
    return apart(_product(apart(h.T), x)).T


def _times_i(h: Array) -> Array:
    real, imaginary = jnp.split(h, 2, axis=-1)
    return jnp.concatenate([-imaginary, real], axis=-1)
