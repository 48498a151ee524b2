"""What theory predicts, laid over the curves of `plot_error_rates`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax.channels import normal_fer, sphere_packing_bound
from scjax.plots.abscissas import Finding, axis_of, curves, moved, places_along
from scjax.plots.bases import matrix_along
from scjax.plots.error_rates import Metric
from scjax.plots.legends import SHARED, legend
from scjax.plots.style import colour_of
from scjax.priors import SectionPrior
from scjax.theory import Recursion, doubts, law, prediction, state_evolution, warn_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Base = ArrayLike | str | Callable[[float, float], ArrayLike] | None
_POINTS = 80


def plot_state_evolution(
    results: Iterable[Finding],
    W: Base | Mapping[str, Base],
    ax: Axes,
    *,
    x: str | None = None,
    y: Metric = "ser",
    label: str | None = None,
) -> Axes:
    """Add state evolution's error rate, as a dashed line for each curve of these results.

    It takes the sections as independent, and knows nothing of an outer code.

    Args:
        results, x, y: as given to `plot_error_rates`.
        W: the base matrix at any power, its spelling, or a function of the snr and the rate that
            gives it; or a dictionary of those by label. A curve that has None is recognised if it
            is flat, a band, of the catalogue, or spelt by its label.
        ax: what `plot_error_rates` returned.
        label: take only the results with this label.
    """

    def rate_at(r: Finding, matrix: Array) -> float:
        link: dict[str, Any] = {"K": r.K, "channel": r.channel, "through": r.through}
        inner = r.rate * r.L / (r.L - r.checks)
        ser = float(
            state_evolution(
                matrix,
                inner,
                r.M,
                snr=r.snr,
                max_iterations=r.max_iterations,
                prior=r.prior or None,
                **link,
            ).ser[-1]
        )
        fer = -np.expm1(r.L * np.log1p(-ser))
        return {"pupe": ser, "ser": ser, "ber": ser / (2 - 2 / (r.K * r.M)), "fer": fer}[y]

    return _along_curves(results, W, ax, x, label, rate_at, "--", "state evolution")


def plot_law(
    results: Iterable[Finding],
    W: Base | Mapping[str, Base],
    ax: Axes,
    *,
    x: str | None = None,
    label: str | None = None,
) -> Axes:
    """Add the FER of `predict` to a plot of the FER, with a band for its interval.

    The arguments are those of `plot_state_evolution`.
    """

    def fer_at(r: Finding, matrix: Array) -> tuple[Array, ...]:
        if r.prior:
            raise ValueError(f"the scaling law needs one-hot sections, not the prior {r.prior}")
        prior, sweeps = SectionPrior(r.M, r.K, r.channel), r.schedule == "sweep" or r.retries > 0
        decoder = sweeps, r.max_iterations, r.retries, r.variance == "measured"
        setup = law.Setup(r.L, prior, r.checks, r.outer.startswith("parity"), *decoder)
        inner = r.rate * r.L / (r.L - r.checks)
        recursion = Recursion.checked(
            matrix, inner, r.M, 1.0, K=r.K, channel=r.channel, through=r.through
        )
        found = prediction(recursion, setup)
        reasons.update(dict.fromkeys(doubts(recursion, setup)))  # the curve runs past the counts
        return found.fer, *found.fer_interval

    reasons: dict[str, None] = {}
    dashes = 0, (5, 1, 1, 1, 1, 1)
    _along_curves(results, W, ax, x, label, fer_at, dashes, "law (predicted)", _POINTS // 3)
    warn_of(tuple(reasons))
    return ax


def _along_curves(
    results: Iterable[Finding],
    W: Any,
    ax: Axes,
    x: str | None,
    label: str | None,
    rate_at: Callable[[Finding, Array], Any],
    style: Any,
    title: str,
    count: int = _POINTS,
) -> Axes:
    x = axis_of(results := list(results), x)
    chosen = [r for r in results if label in (None, r.label)]
    if chosen and not (chosen := [r for r in chosen if r.scheme == "sparc"]):
        raise ValueError(f"{title} is drawn only for a SPARC, and there is none among the curves")
    for name, curve in curves(chosen, x):
        places, matrix = places_along(curve, x, count), matrix_along(name, curve, W)
        points = (moved(curve[0], x, place) for place in places.tolist())
        rates, *ends = np.atleast_2d(np.array([rate_at(r, matrix(r)) for r in points], float).T)
        _overlay(ax, places, rates, style, colour := colour_of(ax, name), title)
        if ends:
            ax.fill_between(places, *np.maximum(ends, 1e-30), color=colour, alpha=0.12, lw=0)
    legend(ax, x)
    return ax


def plot_normal_approximation(
    results: Iterable[Finding], ax: Axes, *, x: str | None = None
) -> Axes:
    """Add about the lowest FER of any code with as many bits, to a plot of the FER."""
    return _limit(results, ax, x, normal_limit, "-.", "normal approximation")


def plot_sphere_packing(results: Iterable[Finding], ax: Axes, *, x: str | None = None) -> Axes:
    """Add `sphere_packing_bound` for as many bits, to a plot of the FER on the Gaussian channel."""
    return _limit(results, ax, x, packing_limit, "-", "sphere-packing bound")


def normal_limit(r: Finding) -> float:
    """The FER of the normal approximation, for the bits, rate and snr of a result."""
    link: dict[str, Any] = {"channel": r.channel, "through": r.through}
    return float(normal_fer(r.snr, n=r.bits / r.rate, rate=r.rate, **link))


def packing_limit(r: Finding) -> float:
    """`sphere_packing_bound` for the bits, rate and snr of a result."""
    if r.through != "awgn":
        raise ValueError(f"the sphere-packing bound is for the Gaussian channel, not {r.through}")
    n = round(r.bits / r.rate)
    return float(sphere_packing_bound(r.snr, n=n, bits=r.bits, channel=r.channel))


def _limit(
    results: Iterable[Finding], ax: Axes, x: str | None, fer_at: Any, style: str, name: str
) -> Axes:
    x = axis_of(results := of_one_user(results, f"the {name}"), x)
    drawn = set()
    for _, curve in curves(results, x):
        places = places_along(curve, x, _POINTS, ax.get_xlim())
        points = [moved(curve[0], x, place) for place in places]
        first = points[0]
        kind = first.bits, first.channel, first.through, round(first.rate, 6), f"{first.snr:.4g}"
        if kind not in drawn:
            drawn.add(kind)
            _overlay(ax, places, np.array([fer_at(r) for r in points]), style, "0.3", name)
    legend(ax, x)
    return ax


def of_one_user(results: Iterable[Finding], what: str) -> list[Finding]:
    """The results, unless some are of many users."""
    results = list(results)
    if any(r.users > 1 for r in results):
        raise ValueError(f"{what} is not drawn for many users; see scjax.access for their bounds")
    return results


def _overlay(ax: Axes, places: Any, rates: Any, dashes: Any, colour: Any, name: str) -> None:
    limits, named = ax.get_ylim(), name in ax.get_legend_handles_labels()[1]
    style: dict[str, Any] = {"linestyle": dashes, "linewidth": 1, "marker": "", "gid": SHARED}
    ax.plot(places, np.maximum(rates, 1e-30), color=colour, label=None if named else name, **style)
    ax.set_ylim(limits)
