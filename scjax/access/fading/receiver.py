"""From what the antennas heard to a list of messages, each with its channel."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.numerics import PRECISION, apart, energy
from scjax.access.fading import powers, trellis
from scjax.access.fading.bilinear import Bilinear, State, phi
from scjax.access.fading.code import FadingCode
from scjax.access.fading.codebook import FadingDesign, amplitudes
from scjax.access.lists import UNEXPLAINED, Listed
from scjax.codec import Status, loop
from scjax.codes import Options, digits

_product = partial(jnp.matmul, precision=PRECISION)

TOLERANCE = 1e-3
_LONE = 1e-5  # users that the list expects at a level of power where no other is
_CLEAR = 7.0  # log-odds of a pilot that noise alone seldom gives
_CERTAIN = 0.999  # the support that is needed where the receiver is out of room, or has stalled
# A direction's power, over that of white noise's strongest; and the least usual one, over the mean.
_STANDS_OUT, _DEEPEST = 1.25, 0.7
_ABSENT = -10.0  # the log-likelihood ratio of a section, below which it was not sent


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
    kind: type[Bilinear] = Bilinear,
) -> Listed:
    """`decode` of checked input. A noise variance that is not known is inf."""
    code, good = A.ring, jnp.isfinite(Y).all() & (noise_var >= 0)
    y, back, noise_gain = _normalised(jnp.where(good, Y, 0)[A.places], code.W.dtype)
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
    chance, plausible = tracks.chance, good & whole & (log_odds > 0)
    found, heard = plausible & (tracks.words.support > trellis.LIKELY), tracks.log_odds > _CLEAR
    swamped = (chance > 0.5).all() | (5 * found.sum() < 4 * heard.sum())
    found &= ~swamped | (tracks.words.support > _CERTAIN)
    order = jnp.argsort(jnp.where(found, -log_odds, jnp.inf))
    found = found[order] & ~_repeated(messages[order])
    order = order[kept := jnp.argsort(~found, stable=True)][:users]
    found = found[kept][:users]

    sent = code.of_pilots(tracks.pilots).sum(axis=0) * (energy(tracks.channels) + tracks.variance)
    signal = energy(y).sum() - y.size * (jnp.sqrt(noise_var) * noise_gain) ** 2 / 2
    hidden = signal - jnp.where(found, sent[order], 0).sum() - 4 * (2 * y.size) ** 0.5
    failed = swamped | (hidden > UNEXPLAINED * jnp.abs(signal))
    failed |= found.sum(dtype=y.dtype) < (1 - UNEXPLAINED) * heard.sum(dtype=y.dtype)
    status = jnp.select(
        [~good, failed, ~state.done],
        [Status.BAD_INPUT.value, Status.CHECKS_FAILED.value, Status.MAX_ITERATIONS.value],
        Status.CONVERGED.value,
    )
    return Listed(
        A.mixed(messages[order], back=True),
        found,
        log_odds[order],
        tracks.words.support[order],
        jnp.maximum(found.sum(dtype=y.dtype), jnp.where(failed, chance.sum(), 0)),
        iterations,
        status.astype(jnp.int32),
        _product(lax.complex(*jnp.split(channels[order], 2, axis=1)), back),
    )


def _normalised(Y: Array, dtype: jnp.dtype) -> tuple[Array, Array, Array]:
    """Real, with the mean square 1; the matrix that undoes that; and the factor on white noise.

    AMP takes all directions among the antennas to be alike, so it lowers any that stands out.
    """
    peak = jnp.maximum(jnp.abs(Y).max(), jnp.finfo(Y.dtype).tiny)
    Y = (Y / peak.astype(Y.dtype)).astype(np.promote_types(dtype, "c8"))
    spectrum, directions = jnp.linalg.eigh(_product(apart(Y.conj().T), Y))
    usual = jnp.maximum(jnp.median(spectrum), spectrum.mean() * _DEEPEST + 1e-20)
    most = _STANDS_OUT * (1 + (Y.shape[1] / len(Y)) ** 0.5) ** 2 * usual
    gains = jnp.sqrt(most / jnp.maximum(spectrum, most))
    turned = _product(Y, directions * gains[None].astype(Y.dtype))
    size = jnp.sqrt(phi(y := jnp.concatenate([turned.real, turned.imag], axis=1)))
    unit = peak.astype(dtype) * size
    back = (unit / gains)[:, None].astype(Y.dtype) * directions.conj().T
    return y / size, back, jnp.sqrt(jnp.mean(gains**2)) / unit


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
    expected = jnp.atleast_2d(amp.expected(state, tracks.pilots))
    others = jnp.maximum(expected - tracks.shares - powers.FEWEST, _LONE)  # none vouches for itself
    log_odds = powers.posterior(code, others, precision, white := _whitened(state, B)).log_odds
    # Were the message not sent, φ would be larger by what it explains.
    seen, entries = white / (2 * precision), code.n * code.antennas
    log_odds += entries * jnp.log1p(seen / entries) - seen
    gain = powers.posterior(code, expected, precision, energy(B)).gain

    # A path through the words of two users on one pilot can be likely, and yet lack a section.
    heard, own = amp.word_evidence(state)
    ratios = jnp.sum(chips * heard, axis=2) + own[:, None] * shared
    whole = ratios.min(axis=1) - code.chips * chip * energy(tracks.channels) / 2 > _ABSENT
    return log_odds - code.ring_nats, gain[:, None] * B, whole


def _whitened(state: State, B: Array) -> Array:
    """‖B‖², in which a direction counts less if the residual is strong in it."""
    z = jnp.concatenate([x / jnp.sqrt(phi(x)) for x in (state.z_pilots, state.z_data)])
    D = z.shape[1]
    inverse = jnp.linalg.inv(_product(apart(z.T), z) + D * jnp.eye(D, dtype=z.dtype))
    return jnp.sum(_product(B, inverse) * B, axis=1) * D / jnp.trace(inverse)


def _repeated(messages: Array) -> Array:
    """Whether an earlier row is the same."""
    signs = 1 - 2 * messages.astype(jnp.float32)
    same = _product(signs, signs.T) == messages.shape[1]
    return jnp.tril(same, -1).any(axis=1)
