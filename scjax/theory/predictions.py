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
from scjax._support.numerics import nan_unless
from scjax._support.roots import bisect, implicit
from scjax._support.transforms import bounded_jit
from scjax._support.units import dimensions
from scjax.channels import Through, channel_model
from scjax.codes import Code
from scjax.theory import law
from scjax.theory.evolution import Recursion

_JUDGED_ON = ("awgn", "rayleigh", "erasure", "adc", "clip")
_HALVINGS = 20
SNR_WALK = 45  # steps of 2 dB up from the least snr: a band's predicted FER can rise again


class Prediction(NamedTuple):
    """The result of `predict`. None of it is a measurement.

    Attributes:
        fer: the frame error rate.
        stalls: the chance that the decoding wave stops, or is too slow for the cap.
        slips: the chance that a few sections are wrong, beyond mending, once it has passed.
        psi: the mean NMSE in each of 40 stretches of the decoding path, falling, ``(40,)``.
        margin: ``ln(R*/R)`` there, with ``R*`` the highest rate that a typical frame gets past.
        spread: the standard deviation of each margin among frames, ``(40,)``.
    """

    fer: Array
    stalls: Array
    slips: Array
    psi: Array
    margin: Array
    spread: Array


def predict(
    code: Code,
    noise_var: ArrayLike | None,
    *,
    through: Through = "awgn",
    schedule: str = "parallel",
    max_iterations: int | None = 200,
    retries: int = 0,
) -> Prediction:
    """The frame error rate by the law of finite length, without decoding.

    It is differentiable in W and the noise variance. It warns outside the range in which the law
    was judged, and is rough for a band; see ``docs/law.md``. Traced bad input gives NaN.

    Args:
        code, noise_var, through: as in `simulate`.
        schedule, max_iterations, retries: as in `decode`; None means no cap.

    >>> from scjax import band_matrix
    >>> code = Code.at_rate(band_matrix(6, 32, 15.0), L=1024, M=512, rate=1.6)
    >>> print(f"{predict(code, 1.0).fer:.2f}")
    0.05
    """
    return predict_for(*_checked(code, noise_var, through, schedule, max_iterations, retries))


def predict_for(recursion: Recursion, frame: law.Frame) -> Prediction:
    """`predict`, from the law's own terms."""
    _warn_outside_the_range(recursion, frame)
    return _predict(recursion, frame)


def predicted_fer(
    code: Code,
    noise_var: ArrayLike,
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


def highest_rate(
    code: Code,
    noise_var: ArrayLike | None,
    fer: ArrayLike,
    *,
    through: Through = "awgn",
    schedule: str = "parallel",
    max_iterations: int | None = 200,
    retries: int = 0,
) -> Any:
    """The rate, in information bits, at which the law gives this FER; NaN if there is none.

    Only the code's n changes. The other arguments are those of `predict`. The result is a float;
    or, under ``jit``, ``vmap`` and ``grad``, an array.
    """
    recursion, frame = _checked(code, noise_var, through, schedule, max_iterations, retries)
    _warn_outside_the_range(recursion, frame)
    return _solved(fer, recursion.faster(1 / code.rate), frame, Recursion.faster, (1e-3, 40.0), 1)


def lowest_snr(
    code: Code,
    fer: ArrayLike,
    *,
    through: Through = "awgn",
    schedule: str = "parallel",
    max_iterations: int | None = 200,
    retries: int = 0,
) -> Any:
    """The snr (not in dB) at which the law gives this FER; NaN if there is none up to 60 dB.

    It does not depend on the scale of W. Otherwise see `highest_rate`.
    """
    if not (model := channel_model(through)).noisy:
        raise ValueError(f"the channel {model.name} has no snr, and so no lowest one")
    recursion, frame = _checked(code, 1.0, through, schedule, max_iterations, retries)
    snr = _solved(fer, recursion, frame, Recursion.at_snr, (1e6, 1e-3), SNR_WALK)
    if not (isinstance(snr, float) and math.isnan(snr)):
        _warn_outside_the_range(replace(recursion, noise_var=code.power / snr), frame)
    return snr


def _solved(fer: ArrayLike, recursion: Recursion, *rest: Any) -> Any:
    checks.shape("fer", fer, (), "one number")
    valid = checks.every("fer", fer, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    goal = nan_unless(valid, checks.floating("fer", fer).astype(recursion.W.dtype))
    found = _last_within(goal, recursion, *rest)
    return found if checks.concrete(found) is None else float(found)


@partial(bounded_jit, static_argnames=("frame", "at", "ends", "walk"))
def _last_within(
    fer: Array,
    recursion: Recursion,
    frame: law.Frame,
    at: Any,
    ends: tuple[float, float],
    walk: int,
) -> Array:
    """The x nearest to the second end at which ``at(recursion, x)`` has at most this FER."""

    def excess(given: tuple[Array, Recursion], x: Array) -> Array:
        return _predict(at(given[1], x), frame).fer / given[0]

    fixed = lax.stop_gradient((fer, recursion))
    x = bisect(lambda x: excess(fixed, x) <= 1, ends, _HALVINGS, fixed, walk=walk)[0]
    return nan_unless(x != ends[0], implicit(excess, (fer, recursion), x, 0))


def _checked(
    code: Code,
    noise_var: ArrayLike | None,
    through: Through,
    schedule: str,
    cap: int | None,
    retries: int,
) -> tuple[Recursion, law.Frame]:
    checks.one_of("schedule", schedule, ("parallel", "sweep"))
    cap = None if cap is None else checks.integer("max_iterations", cap)
    if checks.integer("retries", retries, 0, 3) and code.outer is None:
        raise ValueError("retries need an outer code, to tell that a frame has failed")
    frame = law.Frame.of(code.L, code.prior, code.outer, schedule == "sweep" or retries > 0, cap)
    checks.memory("this prediction", 64 * frame.steps * sum(code.W.shape))
    inner = code.L * code.prior.bits / code.n
    return Recursion.checked(code.W, inner, noise_var, code.channel, through), frame


@partial(bounded_jit, static_argnames="frame")
def _predict(recursion: Recursion, frame: law.Frame) -> Prediction:
    margins = law.margins(recursion, frame)
    stalls, slips = jnp.exp(law.log_stalls(margins)), jnp.exp(law.log_slips(recursion, frame))
    chances = (-jnp.expm1(-hazard) for hazard in (stalls + slips, stalls, slips))
    along = margins.psi, margins.mean[: law.STRETCHES], margins.spread[: law.STRETCHES]
    return Prediction(*(nan_unless(recursion.valid, x) for x in (*chances, *along)))


def _warn_outside_the_range(recursion: Recursion, frame: law.Frame) -> None:
    model, seen = recursion.through, checks.concrete(recursion.W.mean() / recursion.noise_var)
    shared = checks.concrete(model.shared(dimensions(frame.prior.channel))) if model else None
    limits = {
        "fewer than 256 sections": frame.L < 256,
        "fewer than 64 symbols a section": frame.prior.symbols < 64,
        "an snr below 5": seen is not None and seen < 5 and (model is None or model.noisy),
        "more than one check for 50 sections": 50 * frame.checks > frame.L,
        "blocks of fading": shared is not None and shared > 2,
    }
    if model is not None:
        limits[f"the channel {model.name}"] = model.name not in _JUDGED_ON
    if outside := [name for name, passed in limits.items() if passed]:
        warnings.warn(
            f"the law of finite length is outside its range with {' and '.join(outside)}: "
            "its prediction may be far off",
            stacklevel=3,
        )
