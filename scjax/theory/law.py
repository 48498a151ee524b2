"""The scaling law: how often a frame of finite length is lost. ``docs/law.md`` derives it.

Each of some sampled `frames` has a threshold of its own, and stalls at a higher rate: that is the
*waterfall*. In the *error floor* a few sections are wrong when all interference is gone.
Chances are carried as hazards, −ln(1 − P), which add, and which keep a gradient where P is near 1.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr, logsumexp
from scipy.special import ndtri

from scjax._support import checks, pickles
from scjax._support.numerics import PRECISION, safe_log
from scjax.codes import PLAIN_RETRIES, Options
from scjax.priors import SectionPrior
from scjax.theory import frames as sampled
from scjax.theory.evolution import Recursion, finite_error_rate, finite_update

FRAMES, SEGMENTS = 512, 40
_LONGEST = 1000  # iterations that stand for any higher cap
_SCORES = (-2.3, -1.2, 0.0, 1.2, 2.3)  # of the normal, at which quantiles are taken

# What the derivation leaves open; ``docs/law.md`` says what these were fitted to.
# κ₁, the variance of one section's ψ as a share of ψ·(1 − ψ): at 7 bits, and for each bit more
_SECTIONS, _SECTIONS_BY_BIT = 0.54, 0.043
_ROWS = 0.15  # κ₂: how much of the variance of a block's noise power counts
_LOSS = 0.09, 0.22  # times `spread`: how far each schedule falls short of the thresholds
_SWEEP_SPEED = 1.7  # parallel iterations that one sweep is worth
_RETRY_GAIN = 0.3  # times `spread`: what retries add to every threshold
_LAST = 2.5  # L·ψ that counts as decoded
_PARITY, _LDPC = 0.9, 1.45  # and so much more for each check
_WHOLE, _WINDOW = 2.8, 0.3  # of `spread`


class Setup(NamedTuple):
    """What the law needs beside the recursion: a frame's sizes, its checks and its decoder."""

    L: int
    prior: SectionPrior
    checks: int
    parity: bool  # whether each section is in one check only
    sweeps: bool  # whether some attempt has the sweep schedule
    iterations: int | None  # the decoder's cap
    retries: int = 0
    measured: bool = False  # whether the decoder measures φ

    @classmethod
    def of(cls, L: int, prior: SectionPrior, outer: Any, options: Options) -> Self:
        """With the checks of an outer code, or of None. Here ``max_iterations`` may be None."""
        options.check_choices(outer is not None)
        count, parity = (0, False) if outer is None else (outer.checks, outer.edges.shape[-1] == 1)
        if (cap := options.max_iterations) is not None:
            cap = checks.integer("max_iterations", cap)
        sweeps, measured = options.schedule == "sweep", options.variance == "measured"
        retries = int(options.retries)
        return cls(L, prior, count, parity, sweeps or retries > 0, cap, retries, measured)

    @property
    def cap(self) -> int:
        """In parallel iterations."""
        speed = _SWEEP_SPEED if self.sweeps else 1
        return min(round((self.iterations or _LONGEST) * speed), _LONGEST)

    @property
    def end(self) -> float:
        """The mean ψ from which on the checks finish the work, or only the error floor remains."""
        mended = self.checks * (_PARITY if self.parity else _LDPC) * (self.prior.bits / 9) ** 1.5
        return min((_LAST + mended) / self.L, 0.48)

    @property
    def reach(self) -> float:
        """How far, in ln R, a frame's threshold may lie from the average frame's."""
        return 2.0 ** round(math.log2(min(0.7, 12 / math.sqrt(self.L))))


def Fit(*_: float) -> int:
    """A pickled `Setup` of release 0.3 calls this for the field that is now ``retries``."""
    return 0


def draw(recursion: Recursion, setup: Setup, key: Array | None, count: int) -> sampled.Frames:
    """So many frames; without a key, always the same ones."""
    W, (Lr, Lc) = recursion.W, recursion.W.shape
    if key is None:
        random = np.random.RandomState(1)
        rows: Any = random.randn(count // 2, Lr)
        rows /= np.sqrt(np.mean(rows**2, axis=0))
        columns: Any = random.permutation(count * Lc).reshape(count, Lc) % sampled.CURVES
    else:
        row_key, column_key = jax.random.split(key)
        rows = jax.random.normal(row_key, (count // 2, Lr), W.dtype)
        columns = jax.random.randint(column_key, (count, Lc), 0, sampled.CURVES)
    # A block has L·ln(K·M)/(R·Lr) real rows. Under fading they also differ in what they teach.
    uneven = recursion.information.spread(W.mean(axis=1) / 2)
    deviation = jnp.sqrt((2 * _ROWS + uneven**2) * Lr / (setup.L * setup.prior.nats))
    kappa = min(_SECTIONS + _SECTIONS_BY_BIT * (setup.prior.bits - 7), 0.7)
    curves, step = sampled.uneven_curves(setup.prior, setup.L / Lc / kappa)
    return sampled.Frames(
        rows=jnp.concatenate([rows, -rows]).astype(W.dtype) * deviation[None],
        columns=jnp.asarray(columns, jnp.int32) * sampled.KNOTS,
        curves=jnp.asarray(curves, W.dtype),
        step=jnp.asarray(step, W.dtype),
        sections=jnp.asarray(setup.L, W.dtype),
        end=jnp.asarray(setup.end, W.dtype),
    )


def windows(W: Array, L: int) -> Array:
    """How many sections each row block sees, if they all weighed alike."""
    share = W / W.max() + 1e-12
    return L * share.mean(axis=1) ** 2 / (share**2).mean(axis=1)


def spread(W: Array, setup: Setup) -> Array:
    """About the standard deviation of the frames' thresholds in ln R, at any snr."""
    return jnp.sqrt((_WHOLE / setup.L + _WINDOW / windows(W, setup.L).mean()) / setup.prior.nats)


def thresholds(
    recursion: Recursion, setup: Setup, frames: sampled.Frames, halvings: int | None = None
) -> Array:
    """ln of the rate, in nats for each real dimension, at which each frame stalls."""
    halvings = halvings or (17 if recursion.W.dtype == jnp.float64 else 10)
    return sampled.thresholds(recursion, frames, setup.cap, setup.reach, halvings)


def shift(W: Array, setup: Setup) -> Array:
    """What the real decoder adds to every threshold, in ln R."""
    retried = min(setup.retries / PLAIN_RETRIES, 1) ** 0.5
    return (_RETRY_GAIN * retried - _LOSS[setup.sweeps]) * spread(W, setup)


@cache
def _anchors(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Weights that make smooth quantiles of so many sorted values; and their normal scores."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    weights = np.exp(-(np.subtract.outer(_SCORES, scores) ** 2) / 0.3)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights, weights @ scores


def log_waterfall(recursion: Recursion, setup: Setup, found: Array) -> Array:
    """ln of the hazard of a stall, from the frames' `thresholds`.

    The normal score of that chance is taken as linear between their quantiles, and beyond them has
    the slope of `spread`. So it never rises with a threshold, as a fitted slope would let it.
    """
    weights, scores = (jnp.asarray(x, found.dtype) for x in _anchors(len(found)))
    margins = found + shift(recursion.W, setup) - jnp.log(recursion.nats)
    margins = jnp.matmul(weights, jnp.sort(margins), precision=PRECISION)
    between = jnp.clip(-margins[:-1] / jnp.maximum(jnp.diff(margins), 1e-6), 0, 1)
    beyond = jnp.maximum(-margins[-1], 0) - jnp.maximum(margins[0], 0)
    score = scores[0] + jnp.sum(between * jnp.diff(scores)) + beyond / spread(recursion.W, setup)
    return log_normal_hazard(score)


def log_normal_hazard(score: Array) -> Array:
    """Of the chance Φ(score)."""
    return jnp.where(score < -4, log_ndtr(score), jnp.log(-log_ndtr(-jnp.maximum(score, -4))))


def log_floor(recursion: Recursion, setup: Setup) -> Array:
    """ln of the hazard that sections are wrong, beyond mending, once the wave has passed.

    An outer code is blind only to its own words. The lightest are two sections of one parity check,
    or three that share two checks, and such a word is like one section with all their precision.
    """
    L, count, prior = setup.L, setup.checks, setup.prior
    nu = recursion.nu(recursion.phi(jnp.zeros_like(recursion.W[0])))
    if not count:
        for _ in range(3):  # the wrong sections interfere a little
            nu = recursion.nu(recursion.phi(finite_update(nu, prior)))
        return safe_log(L * finite_error_rate(nu, prior).mean())
    weight, groups = (2, count) if setup.parity else (3, max(count * (count - 1) // 2, 1))
    size, larger = divmod(L, groups)
    words = (groups - larger) * math.comb(size, weight) + larger * math.comb(size + 1, weight)
    decay = prior.nats * prior.decay
    typical = (math.log(len(nu)) - logsumexp(-decay * nu)) / decay  # the weak columns count most
    return safe_log(words * finite_error_rate(weight * typical, prior))


def log_loss(recursion: Recursion, setup: Setup, found: Array) -> Array:
    """ln of the hazard that a frame is lost either way: about ln FER, where that is small."""
    return jnp.logaddexp(log_waterfall(recursion, setup, found), log_floor(recursion, setup))


def margins(recursion: Recursion, setup: Setup, frames: sampled.Frames, found: Array) -> Any:
    """Falling levels of the mean ψ; and the mean and the deviation of ln(R*/R) at each."""
    psi = np.geomspace(0.96, setup.end, 4096)
    clock = -psi - 0.1 * np.log(psi)  # even steps in ψ at first, and later in ln ψ
    levels = jnp.asarray(
        np.interp(np.linspace(clock[0], clock[-1], SEGMENTS), clock, psi), found.dtype
    )
    some = frames._replace(rows=frames.rows[::4], columns=frames.columns[::4])
    spare = sampled.spare_rates(recursion, some, setup.cap, found[::4], levels)
    spare += (found[::4] + shift(recursion.W, setup) - jnp.log(recursion.nats))[None]
    return levels, spare.mean(axis=1), spare.std(axis=1)


__getattr__ = partial(pickles.moved, __name__)
