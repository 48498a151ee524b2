"""Confidence intervals for error rates."""

import math
from collections.abc import Callable
from functools import lru_cache

from scipy import special

from scjax._support.roots import bisect

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2  # the chance that is left beyond each end


@lru_cache(1024)  # `solve` asks for every point at every step
def binomial_interval(errors: float, trials: float, tail: float = _TAIL) -> tuple[float, float]:
    """The Clopper-Pearson interval for a probability.

    >>> print("%.3g %.3g" % binomial_interval(0, 10_000))
    0 0.000369
    """
    low, high = 0.0, 1.0
    if errors > 0:
        low = _first(lambda p: special.betainc(errors, trials - errors + 1, p) >= tail)
    if errors < trials:
        high = _first(lambda p: special.betaincc(errors + 1, trials - errors, p) <= tail)
    return low, high


class LostFrames:
    """The frame error rate of anything that has ``frame_errors`` and ``trials``."""

    frame_errors: int
    trials: int

    @property
    def fer(self) -> float:
        """The frame error rate; NaN if nothing was measured."""
        return self.frame_errors / self.trials if self.trials else math.nan

    @property
    def fer_interval(self) -> tuple[float, float]:
        """Its 95% Clopper-Pearson interval."""
        return binomial_interval(self.frame_errors, self.trials)


def _first(holds: Callable[[float], bool]) -> float:
    """The least p in (0, 1] from which on something holds.

    SciPy's own inverse of the beta function is far out for some arguments, such as 1000 errors.
    """
    return bisect(holds, (1.0, 1e-304), 60)[0]


@lru_cache(1024)
def burst_interval(
    errors: float,
    squares: float,
    lost: int,
    frames: int,
    size: float,
    fewest: int = 1,
    tail: float = _TAIL,
) -> tuple[float, float]:
    """Gaffke's interval for an error rate, which holds for any distribution of a frame's errors.

    Its ends are quantiles of the mean of the frames' shares of errors under uniformly random
    weights, with one more frame: wholly wrong for the upper end, and right for the lower. A result
    has only the sums of the errors and of their squares, and the number of ``lost`` frames, each
    with the ``fewest`` errors or more. So each end is that of the frames with those sums that are
    the most skewed toward it.

    >>> print("%.3g %.3g" % burst_interval(1000, 5000, 300, 400, 100))
    0.0225 0.0344
    """
    if not errors or squares == errors * size:  # every frame is right or wholly wrong
        return binomial_interval(errors / size, frames, tail)
    mean, variance = errors / (lost * size), max(lost * squares - errors**2, 0) / (lost * size) ** 2
    reach = math.sqrt((lost - 1) * variance)  # of any one frame from the mean

    def end(extreme: float, added: float) -> float:
        """With as many frames as can be at the extreme share, and the other lost ones all alike."""
        far, rest = 0.0, mean
        if variance and extreme != mean:
            far = lost * variance / (variance + (extreme - mean) ** 2)
            rest = mean - variance / (extreme - mean)
        kinds = (extreme, far), (rest, lost - far), (0, frames - lost), (added, 1)

        def beyond(mu: float) -> bool:
            below = _below([(share - mu, count) for share, count in kinds if count > 1e-9])
            return below >= (1 - tail if added else tail)

        return bisect(beyond, (1.0, 1e-30), 36)[0]

    most = binomial_interval(lost, frames, tail)[1]
    return end(max(mean - reach, fewest / size), 0), min(end(min(mean + reach, 1), 1), most)


def mean_interval(
    total: float, squares: float, frames: int, most: float = 1, tail: float = _TAIL
) -> tuple[float, float]:
    """`burst_interval` for the mean of any number from 0 to ``most`` that each frame has."""
    if math.isnan(total + squares) or not frames:
        return math.nan, math.nan
    most = max(most, total / frames)
    squares = max(squares, total**2 / frames * (1 + 1e-6))  # they are stored to seven digits
    low, high = burst_interval(total, min(squares, total * most), frames, frames, most, 0, tail)
    return low * most, high * most


def _below(terms: list[tuple[float, float]]) -> float:
    """P(Σ value·Gamma(shape) < 0) for these pairs, by Barndorff-Nielsen's saddlepoint formula."""
    values = [value for value, _ in terms]
    if min(values) >= 0 or max(values) <= 0:
        return float(max(values) <= 0)

    def derivative(order: int, t: float) -> float:  # of the cumulant function, for order 1 or 2
        return sum(shape * (value / (1 - t * value)) ** order for value, shape in terms)

    if abs(z := derivative(1, 0) / math.sqrt(derivative(2, 0))) < 0.1:
        return float(special.ndtr(-z))  # far from either end, and the formula would be 0/0
    edge = (1 - 1e-12) / (min(values) if z > 0 else max(values))
    t = edge * bisect(lambda share: z * derivative(1, share * edge) > 0, (1e-30, 1.0), 40)[0]
    w = math.copysign(math.sqrt(2 * sum(k * math.log1p(-t * value) for value, k in terms)), t)
    return float(special.ndtr(w + math.log(t * math.sqrt(derivative(2, t)) / w) / w))
