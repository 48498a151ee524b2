"""What the law of `law` predicts for a code, and the rate or snr that gives a wanted FER."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.calling import flexible
from scjax._support.numerics import nan_unless
from scjax._support.roots import bisect, implicit
from scjax._support.transforms import bounded_jit
from scjax.channels import Through
from scjax.codes import Code, Options
from scjax.theory import law
from scjax.theory.evolution import Recursion

_JUDGED_ON = ("awgn", "rayleigh", "erasure", "adc", "clip")
_HALVINGS = 20
SNR_RANGE = (1e6, 1e-3), 45  # walked up in steps of 2 dB, since a band's prediction can rise again


class Prediction(NamedTuple):
    """The result of `predict`. None of it is a measurement.

    Attributes:
        fer: the frame error rate.
        stalls: also ``waterfall``: the chance that the wave stops, or is too slow for the cap.
        slips: also ``error_floor``: the chance that a few sections stay wrong once it has passed.
        psi: the mean NMSE in each of 40 segments of the decoding path, falling, ``(40,)``.
        margin: ``ln(R*/R)`` there, with ``R*`` the highest rate that a typical frame gets past.
        spread: the standard deviation of each margin among frames, ``(40,)``.
    """

    fer: Array
    stalls: Array
    slips: Array
    psi: Array
    margin: Array
    spread: Array
    waterfall = property(lambda self: self.stalls, doc="The chance of a stall.")  # type: ignore[misc]
    error_floor = property(lambda self: self.slips, doc="That of a few wrong sections.")  # type: ignore[misc]


@flexible(Options)
def predict(
    code: Code, noise_var: ArrayLike | None = None, *, through: Through = "awgn", **options: Any
) -> Prediction:
    """The frame error rate by the scaling law, without decoding.

    It is differentiable in W and the noise variance. It warns outside the range in which the law
    was judged, and is rough for a band; see ``docs/law.md``. Traced bad input gives NaN.

    Args:
        code, noise_var, through: as in `simulate`.
        options: as in `decode`. The law heeds the schedule, the retries and the cap, or its None.

    >>> from scjax import band_matrix
    >>> code = Code.at_rate(band_matrix(6, 32, 15.0), L=1024, M=512, rate=1.6)
    >>> print(f"{predict(code, 1.0).fer:.2f}")
    0.05
    """
    return predict_for(*_checked(code, noise_var, through, options))


def predict_for(recursion: Recursion, setup: law.Setup) -> Prediction:
    """`predict`, from the law's own terms."""
    _warn_outside_the_range(recursion, setup)
    return _predict(recursion, setup)


@flexible()
def predicted_fer(
    code: Code,
    noise_var: ArrayLike | None = None,
    *,
    through: Through = "awgn",
    iterations: int | None = None,
    frames: int = 8192,
) -> Array:
    """`predict`'s FER for the sweep with no cap, or for so many parallel ``iterations`` if given.

    ``frames`` has no effect, since the law draws nothing.
    """
    checks.integer("frames", frames)
    if iterations is None:
        return predict(code, noise_var, through=through, schedule="sweep", max_iterations=None).fer
    checks.integer("iterations", iterations, most=10**4)
    return predict(code, noise_var, through=through, max_iterations=iterations).fer


@flexible(predict)
def highest_rate(
    code: Code,
    noise_var: ArrayLike | None,
    fer: ArrayLike,
    *,
    through: Through = "awgn",
    otherwise: float = math.nan,
    **options: Any,
) -> Any:
    """The rate, in information bits, at which the law gives this FER; ``otherwise`` if none.

    Only the code's n changes. The other arguments are those of `predict`. The result is a float;
    or, under ``jit``, ``vmap`` and ``grad``, an array.
    """
    recursion, setup = _checked(code, noise_var, through, options)
    _warn_outside_the_range(recursion, setup)
    at_one_bit = recursion.faster(1 / code.rate)
    return _solved(fer, at_one_bit, otherwise, setup, Recursion.faster, (1e-3, 40.0), 1)


@flexible(predict)
def lowest_snr(
    code: Code,
    fer: ArrayLike,
    *,
    through: Through = "awgn",
    otherwise: float = math.nan,
    **options: Any,
) -> Any:
    """The snr (not in dB) at which the law gives this FER; ``otherwise`` if none up to 60 dB.

    It does not depend on the scale of W. See `highest_rate`.
    """
    recursion, setup = _checked(code, 1.0, through, options)
    snr = _solved(fer, recursion.with_an_snr(), otherwise, setup, Recursion.at_snr, *SNR_RANGE)
    if not isinstance(snr, float) or 0 < snr < math.inf:
        _warn_outside_the_range(replace(recursion, noise_var=code.power / snr), setup)
    return snr


def _solved(fer: ArrayLike, recursion: Recursion, *rest: Any) -> Any:
    checks.shape("fer", fer, (), "one number")
    valid = checks.every("fer", fer, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    goal = nan_unless(valid, checks.floating("fer", fer).astype(recursion.W.dtype))
    found = _last_within(goal, recursion, *rest)
    return found if checks.concrete(found) is None else float(found)


@partial(bounded_jit, static_argnames=("setup", "at", "ends", "walk"))
def _last_within(
    fer: Array,
    recursion: Recursion,
    otherwise: float,
    setup: law.Setup,
    at: Any,
    ends: Any,
    walk: int,
) -> Array:
    """The x nearest to the second end at which ``at(recursion, x)`` has at most this FER."""

    def excess(given: tuple[Array, Recursion], x: Array) -> Array:
        return _predict(at(given[1], x), setup).fer / given[0]

    fixed = lax.stop_gradient((fer, recursion))
    x = bisect(lambda x: excess(fixed, x) <= 1, ends, _HALVINGS, fixed, walk=walk)[0]
    x = jnp.where(x == ends[0], otherwise, implicit(excess, (fer, recursion), x, 0))
    return nan_unless(recursion.valid & (fer > 0), x)


def _checked(
    code: Code, noise_var: Any, through: Through, options: dict[str, Any]
) -> tuple[Recursion, law.Setup]:
    setup = law.Setup.of(code.L, code.alphabet("the scaling law"), code.outer, Options(**options))
    checks.memory("this prediction", 64 * setup.steps * sum(code.W.shape))
    family = {"K": code.K, "channel": code.channel, "through": through}
    inner = code.L * code.section.bits / code.n
    return Recursion.checked(code.W, inner, code.M, noise_var, **family), setup  # type: ignore[arg-type]


@partial(bounded_jit, static_argnames="setup")
def _predict(recursion: Recursion, setup: law.Setup) -> Prediction:
    margins = law.margins(recursion, setup)
    waterfall, floor = jnp.exp(law.log_waterfall(margins)), jnp.exp(law.log_floor(recursion, setup))
    chances = (-jnp.expm1(-hazard) for hazard in (waterfall + floor, waterfall, floor))
    along = margins.psi, margins.mean[: law.SEGMENTS], margins.spread[: law.SEGMENTS]
    return Prediction(*(nan_unless(recursion.valid, x) for x in (*chances, *along)))


def _warn_outside_the_range(recursion: Recursion, setup: law.Setup) -> None:
    model, seen = recursion.through, checks.concrete(recursion.W.mean() / recursion.noise_var)
    shared = checks.concrete(model.shared(recursion.dimensions))
    limits = {
        "fewer than 256 sections": setup.L < 256,
        "fewer than 64 symbols a section": setup.prior.symbols < 64,
        "an snr below 5": seen is not None and seen < 5 and model.noisy,
        "more than one check for 50 sections": 50 * setup.checks > setup.L,
        "blocks of fading": shared is not None and shared > 2,
        f"the channel {model.name}": model.name not in _JUDGED_ON,
    }
    if outside := [name for name, passed in limits.items() if passed]:
        warnings.warn(
            f"the scaling law is outside its range with {' and '.join(outside)}: "
            "its prediction may be far off",
            stacklevel=5,
        )
