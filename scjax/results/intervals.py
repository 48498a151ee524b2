"""Confidence intervals for error rates."""

import math

from scipy import special

CONFIDENCE = 0.95


def binomial_interval(errors: float, trials: float) -> tuple[float, float]:
    """The Clopper-Pearson interval for a probability.

    >>> print("%.3g %.3g" % binomial_interval(0, 10_000))
    0 0.000369
    """
    tail = (1 - CONFIDENCE) / 2
    low = special.betaincinv(errors, trials - errors + 1, tail) if errors > 0 else 0.0
    high = special.betaincinv(errors + 1, trials - errors, 1 - tail) if errors < trials else 1.0
    return float(low), float(high)


def burst_interval(errors: int, squares: int, frames: int, size: int) -> tuple[float, float]:
    """An interval for an error rate, from the sum and the sum of squares of the errors per frame.

    It is Clopper-Pearson at the number of independent trials that would give the variance seen
    between frames (the method of Korn and Graubard). With no errors nothing is known of the size
    of a burst, so the bound is that of the frame error rate.
    """
    rate = errors / (frames * size)
    if frames == 1 or rate in (0, 1):
        return binomial_interval(rate * frames, frames)
    variance = (frames * squares - errors**2) / (frames**2 * (frames - 1) * size**2)
    effective = min(rate * (1 - rate) / variance if variance > 0 else math.inf, frames * size)
    level = (1 + CONFIDENCE) / 2
    effective *= (special.ndtri(level) / special.stdtrit(frames - 1, level)) ** 2
    return binomial_interval(rate * effective, effective)
