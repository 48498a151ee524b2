"""From what the antennas heard to a list of messages, each with its channel."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support.numerics import PRECISION, energy
from scjax.access.fading import powers, trellis
from scjax.access.fading.bilinear import Bilinear, State, Tracks, phi
from scjax.access.fading.code import FadingCode
from scjax.access.fading.codebook import FadingDesign, amplitudes
from scjax.access.fading.whitening import gram
from scjax.access.lists import UNEXPLAINED, Listed
from scjax.codec import Status, loop
from scjax.codes import Options, digits

_product = partial(jnp.matmul, precision=PRECISION)

TOLERANCE = 1e-3
_CLEAR = 7.0  # log-odds that noise alone seldom gives
_LONE = 1e-5  # users that the list expects at a level of power where no other is
_ABSENT = -10.0  # the log-likelihood ratio of a section, below which it was not sent
# With so few free tracks, or this share of the users unlisted, the list takes only certain words.
_FULL, _LOST, _CERTAIN = 4, 0.2, 0.999


def room_for(code: FadingCode, users: int | None) -> int:
    """The tracks."""
    users = code.users if users is None else users
    return users + users // 5 + 16


def working_bytes(code: FadingCode, users: int | None = None) -> int:
    """A generous estimate of the memory that one frame needs."""
    tracks, D, edges = room_for(code, users), 2 * code.antennas, code.sections * 2**code.window
    search = 4 * 2**code.pilot_bits + 3 * min(code.pilot_rows**2, 2 * D * 2**code.pilot_bits)
    return (tracks * (8 * code.n + tracks) + 12 * code.n * D + 8 * edges + search) * code.W.itemsize


def listed(
    A: FadingDesign,
    Y: Array,
    noise_var: Array,
    options: Options,
    users: int | None,
    engine: str,
    kind: Callable[..., Bilinear] = Bilinear,
) -> Listed:
    """`decode` of checked input. A noise variance that is not known is inf."""
    code, good = A.ring, jnp.isfinite(Y).all() & (noise_var >= 0)
    y, unit = _normalised(jnp.where(good, Y, 0)[A.places], code.W.dtype)
    first = kind(
        A, *jnp.split(y, [code.pilot_rows]), options.tolerance, room_for(code, users), engine
    )
    amp = replace(first, with_data=True)
    state, iterations, _ = loop(first, amp, cap=options.max_iterations)
    state = amp.words(amp.channels(state, A.pilots(state.tracks.pilots)), jnp.asarray(True))
    tracks = state.tracks

    ring = (tracks.words.bits < 0).reshape(amp.room, -1).astype(jnp.int32)
    messages = jnp.concatenate([digits(tracks.pilots, code.pilot_bits), ring], axis=1)
    messages = messages[:, : code.bits]
    log_odds, channels, whole = _judged(amp, state, messages)
    found = good & whole & (log_odds > 0) & (tracks.words.support > trellis.LIKELY)
    found &= ~_repeated(messages, found)
    power = energy(channels) + tracks.variance * energy(state.back).mean()
    explained = jnp.sum(found * code.of_pilots(tracks.pilots).sum(axis=0) * power)
    signal = energy(y).sum() - y.size * (jnp.sqrt(noise_var) / unit) ** 2 / 2
    lost = _lost(tracks, found, jnp.maximum(signal - 4 * (2 * y.size) ** 0.5, 0), explained)
    found &= (lost < _LOST) | ((tracks.words.support > _CERTAIN) & (log_odds > 2 * _CLEAR))
    order = jnp.argsort(jnp.where(found, -log_odds, jnp.inf))[:users]
    failed = (lost > UNEXPLAINED) | (found.sum() > len(order))
    status = jnp.select(
        [~good, failed, ~state.done],
        [Status.BAD_INPUT.value, Status.CHECKS_FAILED.value, Status.MAX_ITERATIONS.value],
        Status.CONVERGED.value,
    )
    return Listed(
        A.mixed(messages[order], back=True),
        found[order],
        log_odds[order],
        tracks.words.support[order],
        jnp.maximum(found.sum(dtype=y.dtype), jnp.where(failed, tracks.chance.sum(), 0)),
        iterations,
        status.astype(jnp.int32),
        lax.complex(*jnp.hsplit(unit * channels[order], 2)),
    )


def _normalised(Y: Array, dtype: jnp.dtype) -> tuple[Array, Array]:
    """Real, with the mean square 1 unless it is 0; and its unit."""
    y = jnp.concatenate([Y.real, Y.imag], axis=1)
    peak = jnp.maximum(jnp.abs(y).max(), jnp.finfo(y.dtype).tiny)
    y = (y / peak).astype(dtype)
    return y / (size := jnp.sqrt(phi(y))), peak.astype(dtype) * size


def _judged(amp: Bilinear, state: State, messages: Array) -> tuple[Array, Array, Array]:
    """Each message's log-odds and channel, with the others taken off; and whether it is whole."""
    A, code, tracks = amp.A, amp.A.ring, state.tracks
    chips = jax.vmap(A.chips)(tracks.pilots, jax.vmap(code.path)(messages)[1])
    shared, noise = jnp.sum(chips * tracks.words.chips, axis=2), phi(state.z_data)
    chip = amplitudes(code, tracks.pilots)[1] ** 2 / noise
    own = jnp.where(tracks.words.sureness > 0, tracks.chance * chip * shared.sum(axis=1), 0)
    precision, B = amp.channel_evidence(
        state, A.pilots(tracks.pilots), chips, jnp.ones_like(own), own
    )
    # Only clear tracks vouch for a level of power, and none for its own.
    clear = tracks._replace(shares=jnp.where(tracks.log_odds[:, None] > _CLEAR, tracks.shares, 0))
    expected = jnp.atleast_2d(amp.expected(state._replace(tracks=clear), tracks.pilots))
    others = jnp.maximum(expected - clear.shares - powers.FEWEST, _LONE)
    log_odds = powers.posterior(code, others, precision, white := _whitened(state, B)).log_odds
    # Were the message not sent, φ would be larger by what it explains.
    seen, entries = white / (2 * precision), code.n * code.antennas
    log_odds += entries * jnp.log1p(seen / entries) - seen
    gain = powers.posterior(code, expected, precision, energy(B)).gain

    # A path through the words of two users on one pilot can be likely, and yet lack a section.
    heard, own = amp.word_evidence(state)
    ratios = jnp.sum(chips * heard, axis=2) + own[:, None] * shared
    whole = ratios.min(axis=1) - code.chips * chip * energy(tracks.channels) / 2 > _ABSENT
    return log_odds - code.ring_nats, _product(gain[:, None] * B, state.back), whole


def _whitened(state: State, B: Array) -> Array:
    """‖B‖², in which a direction counts less if the residual is strong in it."""
    z = jnp.concatenate([x / jnp.sqrt(phi(x)) for x in (state.z_pilots, state.z_data)])
    D = z.shape[1]
    inverse = jnp.linalg.inv(gram(z) + D * jnp.eye(D, dtype=z.dtype))
    return jnp.sum(_product(B, inverse) * B, axis=1) * D / jnp.trace(inverse)


def _repeated(messages: Array, found: Array) -> Array:
    """Whether an earlier row that was found is the same."""
    signs = 1 - 2 * messages.astype(jnp.float32)
    return jnp.tril((_product(signs, signs.T) == messages.shape[1]) & found[None], -1).any(axis=1)


def _lost(tracks: Tracks, found: Array, signal: Array, explained: Array) -> Array:
    """The share of the users that the list lacks: by their pilots, or by their energy in Y."""
    heard = jnp.sum(tracks.log_odds > _CLEAR, dtype=signal.dtype)
    counted = (heard - found.sum(dtype=signal.dtype)) / jnp.maximum(heard, 1)
    weighed = (signal - explained) / jnp.maximum(signal, 1)
    return jnp.where(jnp.sum(tracks.chance < 0.5) <= _FULL, 1, jnp.maximum(counted, weighed))
