"""Curves of error rates, with their intervals."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from scjax._support import checks
from scjax.plots.abscissas import Finding, at_capacity, axis_label, axis_of, curves, position
from scjax.plots.legends import CAPACITY, CLEAN, ESTIMATED, legend
from scjax.plots.style import as_label, axes, next_style
from scjax.results import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Metric = Literal["nmse", "pupe", "ser", "ber", "fer"]

METRICS = {
    "nmse": "NMSE",
    "pupe": "Per-user error",
    "ser": "Section error rate",
    "ber": "Bit error rate",
    "fer": "Frame error rate",
}
_STAR: dict[str, Any] = {"marker": "*", "markersize": 9, "markerfacecolor": "white", "ls": "none"}
_FITTED = "_scjax_fitted"  # the limits that we gave some axes, which may grow for more curves
_BOUND: dict[str, Any] = {"marker": "v", "markerfacecolor": "none", "ls": "none"}


def natural_metric(results: list[Finding]) -> Metric:
    """The first that all of them count."""
    if any(r.users == 1 for r in results):
        return "fer"
    rates: list[Metric] = ["nmse", "pupe" if all(r.users for r in results) else "ser", "ber"]
    shared = (y for y in rates if not any(np.isnan(getattr(r, y, np.nan)) for r in results))
    return next(shared, "fer")


def plot_error_rates(
    results: Iterable[Finding],
    ax: "Axes | None" = None,
    *,
    x: str | None = None,
    y: Metric | None = None,
    capacity: bool = True,
    math: bool = False,
    bars: bool = True,
) -> "Axes":
    """Error rates with their 95% intervals, a curve for each label and setting.

    On a plot of the FER, a point with no errors is a hollow triangle at the top of its interval. So
    is an `Estimate` that reached no failure; any other is a hollow star. On a plot of the SER or
    BER, a dotted line drops from the last point that has errors, as in the paper, and a triangle
    on the axis marks the error-free point.

    The axes' cycle of styles, and any labels and limits that they already have, are kept.

    Args:
        results: from `simulate`, `estimate`, `read_results` or `read_estimates`.
        ax: where to draw.
        x: ``"rate"``, ``"snr"``, ``"ebn0"``, or ``"through"`` for the channel's parameter that
            varies; by default what varies most, the snr in the unit that it was given in.
        y: ``"nmse"``, ``"pupe"``, ``"ser"``, ``"ber"`` or ``"fer"``; by default the first that
            all count.
        capacity: mark where the rate of a curve equals the capacity.
        math: set what a label has between dollar signs as mathematics.
        bars: draw the intervals of counted points. Those of a SER reach far up, since a burst that
            was not yet seen might be a whole frame.
    """
    results = list(results)
    if not results:
        raise ValueError("there are no results to plot")
    x = axis_of(results, x)
    checks.one_of("y", y := y or natural_metric(results), METRICS)
    counted = [r for r in results if not isinstance(r, Estimate)]
    if y != "fer" and len(counted) < len(results):
        if not counted:
            raise ValueError(f"an estimate has only a frame error rate, so y cannot be {y!r}")
        warnings.warn("estimates have only a frame error rate, and are left out", stacklevel=2)
        results = list(counted)
    if x in ("snr", "ebn0") and not all(np.isfinite(r.snr) for r in results):
        raise ValueError("a point with no noise has no place on an axis in dB; plot against rate")
    if lacking := [r for r in results if y != "fer" and np.isnan(getattr(r, y))]:
        raise ValueError(f"{lacking[0].label!r} counts no {y}; plot y={natural_metric(results)!r}")
    own, ax, listed = ax is None, axes(ax), y == "ser" and all(r.users for r in results)
    ours = vars(ax).get(_FITTED) == ax.get_ylim()
    fitted = ours or ax.get_autoscaley_on()
    before = ax.get_ylim()[0] if ours else ax.dataLim.minposy  # inf, if they hold nothing
    if ax.get_yscale() == "linear":
        ax.set_yscale("log")
    ax.set_xlabel(ax.get_xlabel() or axis_label(results, x))
    ax.set_ylabel(ax.get_ylabel() or ("Per-user error" if listed else METRICS[y]))

    drawn, colours, dropped = curves(results, x), [], Counter[float]()
    for name, curve in drawn:
        style = next_style(ax, name)
        colours.append(style["color"])
        _draw_estimates(ax, curve, x, style["color"])
        _draw_counts(ax, curve, x, y, style | {"label": as_label(name, math)}, dropped, bars)
    if fitted:
        _fit(ax, results, y, before, bool(dropped), bars)
    notes = {ESTIMATED: _STAR} if len(counted) < len(results) else {}
    if not all(getattr(r, y) > 0 for r in results):
        bound = y == "fer"
        notes[CLEAN + ": upper bound" * bound] = _BOUND | {"ls": "none" if bound else ":"}
    for note in [note for note in notes if note not in ax.get_legend_handles_labels()[1]]:
        ax.plot([], [], **notes[note], color="0.3", label=note)
    if capacity:
        _draw_capacities(ax, [curve for _, curve in drawn], colours, x)
    if own:
        ax.grid(alpha=0.25)
    legend(ax, x)
    return ax


def _draw_counts(
    ax: "Axes",
    every: list[Finding],
    x: str,
    y: str,
    style: dict[str, Any],
    dropped: Counter[float],
    bars: bool,
) -> None:
    """``dropped`` counts the triangles at each place on the axis, which are stacked."""
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import offset_copy

    curve, colour = [r for r in every if not isinstance(r, Estimate)], style["color"]
    place = np.array([position(r, x) for r in curve])
    rate = np.array([getattr(r, y) for r in curve])
    low, high = np.reshape([getattr(r, f"{y}_interval") for r in curve], (-1, 2)).T
    seen, lengths = rate > 0, np.maximum([rate - low, high - rate], 0)
    ax.errorbar(place[seen], rate[seen], lengths[:, seen] if bars else None, capsize=2, **style)
    if y == "fer":
        ax.plot(place[~seen], high[~seen], color=colour, **_BOUND)
        return
    for at in place[~seen]:
        lift = 7 * dropped[round(at, 3)]
        dropped[round(at, 3)] += 1
        floor = offset_copy(ax.get_xaxis_transform(), ax.figure, y=lift, units="points")  # type: ignore[arg-type]
        ax.plot(at, 0, color=colour, transform=floor, clip_on=False, in_layout=False, **_BOUND)
        ax.update_datalim([(at, 1)], updatey=False)
    for i in np.flatnonzero(seen[1:] != seen[:-1]):
        last = i if seen[i] else i + 1
        ends = [[(place[last], 1e-300), (place[last], rate[last])]]
        ax.add_collection(LineCollection(ends, colors=colour, ls=":", lw=1.4), autolim=False)


def _draw_estimates(ax: "Axes", curve: list[Finding], x: str, colour: Any) -> None:
    """A faint line joins them to the counted points."""
    if not (estimates := [r for r in curve if isinstance(r, Estimate)]):
        return
    known = [(position(r, x), r.fer) for r in curve if r.fer > 0]
    ax.plot(*np.reshape(known, (-1, 2)).T, "-", marker="", color=colour, linewidth=0.8, alpha=0.5)
    for r in estimates:
        low, high = r.fer_interval
        if r.fer > 0:
            bars = [[r.fer - low], [high - r.fer]]
            ax.errorbar(position(r, x), r.fer, bars, color=colour, lw=1, capsize=2, **_STAR)
        else:
            ax.plot(position(r, x), high, color=colour, **_BOUND)


def _fit(
    ax: "Axes", results: list[Finding], y: str, before: float, drops: bool, bars: bool
) -> None:
    """Limits that hold every bar and bound, and whatever the axes held before."""
    ends = [
        getattr(r, f"{y}_interval")[0] if bars else getattr(r, y)
        for r in results
        if getattr(r, y) > 0
    ]
    bounds = [r.fer_interval[1] for r in results if y == "fer" or not ends]
    bottom = min([before, *bounds, *ends]) / (10 if drops and ends else 1.5)
    ax.set_autoscaley_on(True)
    ax.autoscale_view()
    ax.set_ylim(bottom, min(ax.get_ylim()[1], np.inf if y == "nmse" else 1.5) if ends else 1.5)
    vars(ax)[_FITTED] = ax.get_ylim()


def _draw_capacities(ax: "Axes", drawn: list[list[Finding]], colours: list[Any], x: str) -> None:
    """One is grey. Each of several has the colour of its first curve."""
    limits: dict[float, Any] = {}
    for curve, colour in zip(drawn, colours, strict=True):
        for limit in at_capacity(curve, x):
            limits.setdefault(round(limit, 6), colour)
    style: dict[str, Any] = {"linestyle": "--", "linewidth": 1, "marker": "", "gid": CAPACITY}
    for limit, colour in sorted(limits.items()):
        label = None if CAPACITY in ax.get_legend_handles_labels()[1] else CAPACITY
        ax.axvline(limit, color=colour if len(limits) > 1 else "0.3", label=label, **style)
