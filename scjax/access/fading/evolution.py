"""State evolution of bilinear AMP.

A user's fate lies in two draws. One is the gain of its channel, G = ‖h‖², of a gamma law. The other
is its *luck* with the noise along its ring, whose effect has no formula and is measured. With the
precision A of its channel's estimate, its ring gets G·A/(1 + A)·E/φ nats from data of energy E.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from scjax._support import keys
from scjax._support.units import LN2
from scjax.access.fading import trellis
from scjax.access.fading.code import FadingCode
from scjax.access.fading.codebook import design

_LEVELS = np.geomspace(0.45, 4.0, 30)  # nats, over those of the ring's bits
_CLASSES, _GAINS, _FRAMES, _ROUNDS, _AT_ONCE = 32, 24, 32, 60, 100


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class FadingCurves:
    """What one user's ring does, for classes of its luck. `measure_curves` makes it."""

    chips: Array  # of the ring that was measured
    nats: Array  # (levels,)
    shares: Array  # (classes,): of the users
    errors: Array  # (classes, levels): the NMSE of x̂
    enough: Array  # (classes,): the nats from which on the word is right, and listed

    def with_chips(self, chips: Array) -> Self:
        """Fewer chips need more nats for the same capacity."""

        def needed(nats: Array) -> Array:
            return chips / 2 * jnp.expm1(self.chips / chips * jnp.log1p(2 * nats / self.chips))

        return replace(self, chips=chips, nats=needed(self.nats), enough=needed(self.enough))


def measured(code: FadingCode, key: Array, users: int, engine: str) -> FadingCurves:
    """Decode so many rings, each with its own noise, at every level."""
    nats, size = _LEVELS * code.ring_nats, min(users, _AT_ONCE)
    rings = jax.jit(partial(_rings, engine, size))
    parts = [rings(code, key, i, nats.astype(code.W.dtype)) for i in range(-(-users // size))]
    errors, wrong = (np.concatenate(x, axis=1).T for x in zip(*parts, strict=True))
    last = np.where(wrong, np.arange(len(nats)), 0).max(axis=1)
    enough = nats[last] * (nats[1] / nats[0]) ** 0.5
    # The unlucky few decide the error rate, so their classes are the smallest.
    ends = np.unique((len(last) * np.linspace(0, 1, _CLASSES + 1) ** 3).astype(int))
    classes = np.split(np.argsort(-enough, kind="stable"), ends[1:-1])
    means = ([x[own].mean(axis=0) for own in classes] for x in (errors, enough))
    curves = code.sections * code.chips, nats, np.diff(ends) / len(last), *means
    return FadingCurves(*(jnp.asarray(np.array(x), code.W.dtype) for x in curves))


def _rings(engine: str, users: int, code: FadingCode, key: Array, part: Array, nats: Array) -> Any:
    """The code is linear but for its scrambling, so all send the path of zeros."""
    with keys.fixed_stream(key) as key:
        design_key, noise_key = jax.random.split(jax.random.fold_in(key, part))
        noise = jax.random.normal(noise_key, (users, code.sections, code.chips), nats.dtype)
        A, pilots = design(design_key, code), jnp.zeros(users, jnp.int32)
    sent = A.chips(pilots[0], jnp.zeros(code.sections, jnp.int32))[None]

    def at(nats: Array) -> tuple[Array, Array]:
        snr, none = 2 * nats / sent.size, trellis.nothing_known(code, users)
        heard = snr * sent + jnp.sqrt(snr) * noise
        words = trellis.decoded(A, engine, pilots, heard, none.support, pilots == 0, none)
        wrong = (words.bits < 0).any(axis=(1, 2)) | (words.support < trellis.LIKELY)
        return jnp.clip(1 - jnp.mean(words.chips * sent, axis=(1, 2)), 0, 1), wrong

    return lax.map(at, nats)


@jax.jit
def predicted(code: FadingCode, curves: FadingCurves, W: Array, noise_var: Array) -> Array:
    """The share of the users that is missed, over frames with their own groups' sizes and gains."""
    R, dtype, random = code.antennas, W.dtype, np.random.RandomState(0)
    sizes = random.multinomial(code.users, np.ones(code.groups) / code.groups, _FRAMES)
    loads = random.gamma(np.maximum(sizes, 1e-3) * R) / R
    cuts = special.gammaincinv(R, np.linspace(0, 1, _GAINS + 1))
    G = (_GAINS * R * np.diff(special.gammainc(R + 1, cuts))).astype(dtype)[None]
    rows, split = code.n * W[:, 0] / W[:, 0].sum(), W[:, 1:] * code.groups / W[:, 1:].sum()
    curves = curves.with_chips(code.K // 2 * rows[1])
    rarity = float(code.pilot_bits * LN2 - np.log(code.users))
    mean_errors = jnp.sum(curves.shares[:, None] * curves.errors, axis=0)
    ends = [jnp.zeros(1, dtype), curves.nats, 2 * curves.nats[-1:]]
    nats, mean_errors = jnp.concatenate(ends), jnp.concatenate([1 + ends[0], mean_errors, ends[0]])

    def missed(sizes: Any, loads: Any) -> Array:
        def round_(now: tuple[Array, Array], _: None) -> Any:
            phi, error = now
            pilot, data = (split / phi[:, None])[:, :, None]
            A = pilot + (1 - error) * data
            unseen = jax.nn.sigmoid(rarity + R * jnp.log1p(A) - A * G)
            error = jnp.interp((1 - unseen) * G * A / (1 + A) * data, nats, mean_errors)
            left = jnp.stack([unseen, unseen + error - unseen * error])
            left = jnp.mean((1 + A[None] * left) * (G / (R * (1 + A)))[None], axis=2)
            return (noise_var + jnp.sum(loads[None] * split * left, axis=1) / rows, error), None

        start = noise_var + jnp.sum(loads[None] * split, axis=1) / rows
        phi = lax.scan(round_, (start, jnp.ones((code.groups, _GAINS), dtype)), length=_ROUNDS)[0][
            0
        ]
        lost = jax.vmap(partial(_lost, code, curves, rarity))(*(split / phi[:, None]))
        return jnp.sum(sizes * lost) / code.users

    return jax.vmap(missed)(sizes.astype(dtype), loads.astype(dtype)).mean()


def _lost(
    code: FadingCode, curves: FadingCurves, rarity: float, pilot: Array, data: Array
) -> Array:
    """The chance of a G too low to find the pilot, to climb the ring's curve, or for the list."""
    A, whole, R = pilot + (1 - curves.errors) * data, pilot + data, code.antennas
    to_climb = jnp.minimum(curves.nats[None], curves.enough[:, None]) * (1 + A) / (A * data)
    to_find = (R * jnp.log1p(pilot) + rarity) / pilot
    to_list = (R * jnp.log1p(whole) + rarity + code.ring_nats) / whole
    least = jnp.maximum(to_climb.max(axis=1), jnp.maximum(to_find, to_list))
    return jnp.sum(curves.shares * jax.scipy.special.gammainc(jnp.asarray(R, A.dtype), least))
