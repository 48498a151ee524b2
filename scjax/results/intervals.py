"""Confidence intervals for error rates."""

import math
from collections.abc import Callable

from scipy import special

from scjax._support.roots import bisect

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


def binomial_interval(errors: float, trials: float) -> tuple[float, float]:
    """The Clopper-Pearson interval for a probability.

    >>> print("%.3g %.3g" % binomial_interval(0, 10_000))
    0 0.000369
    """
    low, high = 0.0, 1.0
    if errors > 0:
        low = _first(lambda p: special.betainc(errors, trials - errors + 1, p) >= _TAIL)
    if errors < trials:
        high = _first(lambda p: special.betaincc(errors + 1, trials - errors, p) <= _TAIL)
    return low, high


def mean_upper_bound(mean: float, frames: int) -> float:
    """A 97.5% upper bound on an error rate, whatever the distribution of the errors in a frame.

    A frame's share of errors lies in [0, 1], so Hoeffding's bound holds: a mean μ gives a sample
    mean this low with a chance of at most exp(−frames·KL(mean ‖ μ)).

    >>> print(f"{mean_upper_bound(0.0, 10_000):.3g}")
    0.000369
    """

    def ruled_out(mu: float) -> bool:
        divergence = special.rel_entr(mean, mu) + (1 - mean) * math.log1p((mu - mean) / (1 - mu))
        return frames * divergence >= -math.log(_TAIL)

    return _first(lambda mu: mean < mu < 1 and ruled_out(mu))


def _first(holds: Callable[[float], bool]) -> float:
    """The least p in (0, 1] from which on something holds.

    SciPy's own inverse of the beta function is far out for some arguments, such as 1000 errors.
    """
    return bisect(holds, (1.0, 1e-304), 60)[0]


def burst_interval(errors: int, squares: int, frames: int, size: int) -> tuple[float, float]:
    """An interval for an error rate, from the sum and the sum of squares of the errors per frame.

    It is Clopper-Pearson at the number of independent trials that would give the variance seen
    between frames (the method of Korn and Graubard). So it assumes that the sample shows every kind
    of burst that matters: rare stalls among many single errors make it too low. With no errors
    nothing is known of the size of a burst, so the bound is that of the frame error rate.
    """
    rate = errors / (frames * size)
    if frames == 1 or rate in (0, 1):
        return binomial_interval(rate * frames, frames)
    variance = (frames * squares - errors**2) / (frames**2 * (frames - 1) * size**2)
    effective = min(rate * (1 - rate) / variance if variance > 0 else math.inf, frames * size)
    level = (1 + CONFIDENCE) / 2
    effective *= (special.ndtri(level) / special.stdtrit(frames - 1, level)) ** 2
    return binomial_interval(rate * effective, effective)
