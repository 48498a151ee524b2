"""What the law of `law` predicts for a code, and the rate or snr that gives a wanted FER."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import REQUIRED, noise_of, own, resolved
from scjax._support.numerics import nan_unless
from scjax._support.roots import bisect, implicit
from scjax._support.transforms import bounded_jit
from scjax.channels import Through
from scjax.codes import MAX_ITERATIONS, TOLERANCE, AnyCode, Options, Schedule, Variance, code_of
from scjax.theory import law
from scjax.theory.doubts import TRACED, Doubts, doubts, interval, warn_of
from scjax.theory.evolution import Recursion

SNR_RANGE = 1e6, 1e-3


class Prediction(NamedTuple):
    """The result of `predict`. None of it is a measurement.

    Attributes:
        fer: the frame error rate.
        fer_interval: meant to hold the true one nine times in ten. Each doubt widens it.
        stalls: also ``waterfall``: the chance that the wave stops, or is too slow for the cap.
        slips: also ``error_floor``: the chance that a few sections stay wrong once it has passed.
        psi: 40 levels of the mean NMSE along the decoding path, falling, ``(40,)``.
        margin: ``ln(R*/R)`` there, with ``R*`` the highest rate that a typical frame gets past.
        spread: the standard deviation of each margin among frames, ``(40,)``.
        doubts: the reasons, in words, why the law may be far off here. Under ``jit``, ``vmap`` or
            ``grad`` it cannot see the values, which is such a reason.
        trusted: whether there is none. Even then, only the interval says how far off it may be.
    """

    fer: Array
    stalls: Array
    slips: Array
    psi: Array
    margin: Array
    spread: Array
    doubts: Doubts = Doubts([TRACED])
    waterfall = property(lambda self: self.stalls, doc="The chance of a stall.")  # type: ignore[misc]
    error_floor = property(lambda self: self.slips, doc="That of a few wrong sections.")  # type: ignore[misc]
    trusted = property(lambda self: not self.doubts)  # type: ignore[misc]
    fer_interval = property(lambda self: interval(self.stalls, self.slips, self.doubts))  # type: ignore[misc]


def predict(
    code: AnyCode,
    noise_var: ArrayLike | None = own(None),
    *,
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    through: Through = own("awgn"),
    schedule: Schedule = own("parallel"),
    variance: Variance = own("predicted"),
    max_iterations: int | None = own(MAX_ITERATIONS),
    tolerance: float = own(TOLERANCE),
    skip: bool = own(True),
    retries: int = own(0),
    polish: bool = own(True),
) -> Prediction:
    """The frame error rate by the scaling law, with an interval, without decoding.

    It is differentiable in W and the noise variance. Outside the range in which the law was judged
    it warns, and is not ``trusted``; see ``docs/law.md``. Traced bad input gives NaN.

    Args:
        code, noise_var, snr, ebn0_db, through: as in `simulate`.
        max_iterations: the cap, or None. Of the other options of `decode`, the law heeds the
            schedule and the retries.

    >>> from scjax import Code, band_matrix
    >>> code = Code.at_rate(band_matrix(6, 32, 15.0), L=1024, M=512, rate=1.6)
    >>> found = predict(code, 1.0)
    >>> print("{:.2f}, from {:.2f} to {:.2f}".format(found.fer, *found.fer_interval))
    0.06, from 0.01 to 0.16
    """
    found = prediction(*law_terms(**resolved(locals(), "code")))
    warn_of(found.doubts)
    return found


def prediction(recursion: Recursion, setup: law.Setup) -> Prediction:
    """`predict` from the law's own terms, with no warning."""
    found = _predict(recursion, setup, frame_thresholds(recursion, setup, law.FRAMES))
    return found._replace(doubts=doubts(recursion, setup, found.fer))


@partial(bounded_jit, static_argnames=("setup", "count"))
def frame_thresholds(recursion: Recursion, setup: law.Setup, count: int) -> Array:
    """Of so many fixed frames. This is nearly all the work, and it does not depend on the rate."""
    return law.thresholds(recursion, setup, law.draw(recursion, setup, None, count))


_log_loss = bounded_jit(law.log_loss, static_argnames="setup")


def log_hazard(recursion: Recursion, setup: law.Setup, found: Array | None = None) -> Array:
    """ln(−ln(1 − FER)), which orders codes even where the FER is 0 or 1."""
    found = frame_thresholds(recursion, setup, law.FRAMES) if found is None else found
    return _log_loss(recursion, setup, found)


def predicted_fer(
    code: AnyCode,
    noise_var: ArrayLike | None = own(None),
    *,
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    through: Through = own("awgn"),
    iterations: int | None = None,
    max_iterations: int | None = None,
) -> Array:
    """`predict`'s FER for the sweep with no cap, or for so many parallel ``iterations``."""
    given = resolved(locals(), "code")
    if (cap := given.pop("iterations")) is None:
        return predict(schedule="sweep", max_iterations=None, **given).fer
    return predict(max_iterations=checks.integer("iterations", cap, most=10**4), **given).fer


def highest_rate(
    code: AnyCode,
    noise_var: ArrayLike | None = own(None),
    fer: ArrayLike = REQUIRED,
    *,
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    otherwise: float = math.nan,
    through: Through = own("awgn"),
    schedule: Schedule = own("parallel"),
    variance: Variance = own("predicted"),
    max_iterations: int | None = own(MAX_ITERATIONS),
    tolerance: float = own(TOLERANCE),
    skip: bool = own(True),
    retries: int = own(0),
    polish: bool = own(True),
) -> Any:
    """The rate, in information bits, at which the law gives this FER; ``otherwise`` if none.

    Only the code's n changes, and not its snr. The other arguments are those of `predict`. The
    result is a float; or, under ``jit``, ``vmap`` and ``grad``, an array.
    """
    recursion, setup = law_terms(**resolved(locals(), "code"))
    code = code_of(code, "the scaling law")
    goal = _goal(fer, recursion)
    given = goal, recursion.faster(1 / code.rate), frame_thresholds(recursion, setup, law.FRAMES)
    rate = _plain(_highest_rate(given, otherwise, setup))
    if not isinstance(rate, float) or 0 < rate < math.inf:
        warn_of(doubts(recursion.faster(rate / code.rate), setup, fer))
    return rate


def lowest_snr(
    code: AnyCode,
    fer: ArrayLike,
    *,
    otherwise: float = math.nan,
    through: Through = own("awgn"),
    schedule: Schedule = own("parallel"),
    variance: Variance = own("predicted"),
    max_iterations: int | None = own(MAX_ITERATIONS),
    tolerance: float = own(TOLERANCE),
    skip: bool = own(True),
    retries: int = own(0),
    polish: bool = own(True),
) -> Any:
    """The snr (not in dB) at which the law gives this FER; ``otherwise`` if none up to 60 dB.

    It does not depend on the scale of W. See `highest_rate`.
    """
    recursion, setup = law_terms(noise_var=1.0, **resolved(locals(), "code"))
    snr = _plain(_lowest_snr(_goal(fer, recursion), recursion.with_an_snr(), otherwise, setup))
    if not isinstance(snr, float) or 0 < snr < math.inf:
        warn_of(doubts(recursion.at_snr(jnp.asarray(snr, recursion.W.dtype)), setup, fer))
    return snr


def _goal(fer: ArrayLike, recursion: Recursion) -> Array:
    """Its `log_hazard`."""
    checks.shape("fer", fer, (), "one number")
    valid = checks.every("fer", fer, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    fer = nan_unless(valid, checks.floating("fer", fer).astype(recursion.W.dtype))
    return jnp.log(-jnp.log1p(-fer))


def _plain(found: Array) -> Any:
    return found if checks.concrete(found) is None else float(found)


@partial(bounded_jit, static_argnames="setup")
def _highest_rate(given: Any, otherwise: float, setup: law.Setup) -> Array:
    def excess(given: Any, rate: Array) -> Array:
        return law.log_loss(given[1].faster(rate), setup, given[2]) - given[0]

    return _last_within(excess, given, (1e-3, 40.0), 22, otherwise)


@partial(bounded_jit, static_argnames="setup")
def _lowest_snr(goal: Array, recursion: Recursion, otherwise: float, setup: law.Setup) -> Array:
    def excess(given: Any, snr: Array) -> Array:
        return log_hazard(given[1].at_snr(snr), setup) - given[0]

    halvings = 22 if goal.dtype == jnp.float64 else 15
    return _last_within(excess, (goal, recursion), SNR_RANGE, halvings, otherwise)


def _last_within(excess: Any, given: Any, ends: Any, halvings: int, otherwise: float) -> Array:
    """The x nearest to the second end with no excess. ``given`` is the goal, the code, ..."""
    fixed = lax.stop_gradient(given)
    x = bisect(lambda x: excess(fixed, x) <= 0, ends, halvings, fixed)[0]
    x = jnp.where(x == ends[0], otherwise, implicit(excess, given, x, 0))
    return nan_unless(given[1].valid & ~jnp.isnan(given[0]), x)


def law_terms(
    code: AnyCode,
    noise_var: Any,
    through: Through = "awgn",
    snr: Any = None,
    ebn0_db: Any = None,
    **others: Any,
) -> tuple[Recursion, law.Setup]:
    """From the arguments of `predict`."""
    code = code_of(code, "the scaling law")
    noise_var, options = noise_of(code, noise_var, snr, ebn0_db), Options.among(others)
    setup = law.Setup.of(code.L, code.alphabet("the scaling law"), code.outer, options)
    checks.memory("this prediction", 64 * law.FRAMES * (sum(code.W.shape) + setup.cap))
    family = {"K": code.K, "channel": code.channel, "through": through}
    inner = code.L * code.section.bits / code.n
    return Recursion.checked(code.W, inner, code.M, noise_var, **family), setup  # type: ignore[arg-type]


@partial(bounded_jit, static_argnames="setup")
def _predict(recursion: Recursion, setup: law.Setup, found: Array) -> Prediction:
    frames = law.draw(recursion, setup, None, len(found))
    waterfall = jnp.exp(law.log_waterfall(recursion, setup, found))
    floor = jnp.exp(law.log_floor(recursion, setup))
    chances = (-jnp.expm1(-hazard) for hazard in (waterfall + floor, waterfall, floor))
    along = law.margins(recursion, setup, frames, found)
    return Prediction._make([*(nan_unless(recursion.valid, x) for x in (*chances, *along)), None])
