"""Curves of error rates, with their intervals."""

import itertools
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from scjax._support import checks, old_paths
from scjax.plots.abscissas import Finding, at_capacity, axis_label, axis_of, curves, position
from scjax.plots.style import COLOURS, MARKERS, axes
from scjax.results import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Metric = Literal["ser", "ber", "fer"]

METRICS = {"ser": "Section error rate", "ber": "Bit error rate", "fer": "Frame error rate"}
_STAR: dict[str, Any] = {"marker": "*", "markersize": 9, "markerfacecolor": "white", "ls": "none"}
_NOTES = _CLEAN, _CAPACITY, _ESTIMATED = "no errors seen", "capacity", "estimated"


def plot_error_rates(
    results: Iterable[Finding],
    ax: "Axes | None" = None,
    *,
    x: str | None = None,
    y: Metric = "ser",
    capacity: bool = True,
) -> "Axes":
    """Error rates with their 95% intervals, a curve for each label and setting.

    Where a curve has no errors, a dotted line drops from its last point that has some, as in the
    paper, and a tick on the axis marks the error-free point. Its bound is `Result.fer_interval`.
    An `Estimate` is a hollow star on its curve; with no failure, a triangle at its bound.

    Args:
        results: from `simulate`, `estimate`, `read_results` or `read_estimates`.
        ax: where to draw.
        x: ``"rate"``, ``"snr"``, ``"ebn0"``, or ``"through"`` for the channel's parameter that
            varies; by default what varies most, the snr in the unit that it was given in.
        y: ``"ser"``, ``"ber"`` or ``"fer"``.
        capacity: mark where the rate of a curve equals the capacity.
    """
    results = list(results)
    if not results:
        raise ValueError("there are no results to plot")
    x = axis_of(results, x)
    checks.one_of("y", y, METRICS)
    counted = [r for r in results if not isinstance(r, Estimate)]
    if y != "fer" and len(counted) < len(results):
        if not counted:
            raise ValueError(f"an estimate has only a frame error rate, so y cannot be {y!r}")
        warnings.warn("estimates have only a frame error rate, and are left out", stacklevel=2)
        results = list(counted)
    if x in ("snr", "ebn0") and not all(np.isfinite(r.snr) for r in results):
        raise ValueError("a point with no noise has no place on an axis in dB; plot against rate")
    if y == "ber" and any(r.users for r in results):
        raise ValueError("a list of messages has no bit error rate; its per-user error is y='ser'")
    ax, listed = axes(ax), y == "ser" and all(r.users for r in results)
    ax.set(
        yscale="log",
        xlabel=axis_label(results, x),
        ylabel="Per-user error" if listed else METRICS[y],
    )
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(MARKERS))
    drops: list[tuple[float, float, str]] = []
    drawn = curves(results, x)
    for (name, every), (colour, marker) in zip(drawn, styles, strict=False):
        curve = [r for r in every if not isinstance(r, Estimate)]
        if len(curve) < len(every):
            _draw_estimates(ax, every, x, colour)
        place = np.array([position(r, x) for r in curve])
        rate = np.array([getattr(r, y) for r in curve])
        low, high = np.reshape([getattr(r, f"{y}_interval") for r in curve], (-1, 2)).T
        seen, bars = rate > 0, np.maximum([rate - low, high - rate], 0)
        # A leading underscore would hide the name, and dollars would start mathematics.
        label = name.replace("$", r"\$").replace("_", "\u200b_", name.startswith("_"))
        style: dict[str, Any] = {"color": colour, "markersize": 4.5, "linewidth": 1.2}
        ax.errorbar(
            place[seen], rate[seen], bars[:, seen], marker=marker, capsize=2, label=label, **style
        )
        floor: Any = {
            "transform": ax.get_xaxis_transform(),
            "clip_on": False,
            "in_layout": False,  # or an empty line would count as a point in the figure's corner
            "markerfacecolor": "none",
        }
        ax.plot(place[~seen], 0 * place[~seen], "v", color=colour, **floor)
        for i in np.flatnonzero(seen[1:] != seen[:-1]) if len(curve) == len(every) else ():
            last = i if seen[i] else i + 1
            drops.append((place[last], rate[last], colour))
    seen_rates = [getattr(r, f"{y}_interval")[0] for r in results if getattr(r, y) > 0]
    bounds = [r.fer_interval[1] for r in results if isinstance(r, Estimate) or not seen_rates]
    bottom = min(seen_rates + bounds) / (10 if drops else 1.5)
    for place_, rate_, colour in drops:
        ax.vlines(place_, 1e-300, rate_, colors=colour, linestyles=":", linewidth=1.4)
    ax.set_ylim(bottom, min(ax.get_ylim()[1], 1.5) if seen_rates else 1.5)
    if len(counted) < len(results):
        ax.plot([], [], **_STAR, color="0.3", label=_ESTIMATED)
    if len(seen_rates) < len(results):
        ax.plot([], [], "v:", color="0.3", markerfacecolor="none", label=_CLEAN)
    if capacity:
        limits = {round(limit, 6) for _, curve in drawn for limit in at_capacity(curve, x)}
        for number, limit in enumerate(sorted(limits)):
            ax.axvline(
                limit,
                color="0.3",
                linestyle="--",
                linewidth=1,
                label=None if number else _CAPACITY,
            )
    ax.grid(alpha=0.25)
    legend(ax, x)
    return ax


def _draw_estimates(ax: "Axes", curve: list[Finding], x: str, colour: str) -> None:
    """A faint line joins them to the counted points."""
    known = [(position(r, x), r.fer) for r in curve if r.fer > 0]
    ax.plot(*np.reshape(known, (-1, 2)).T, color=colour, linewidth=0.8, alpha=0.5)
    for r in (r for r in curve if isinstance(r, Estimate)):
        low, high = r.fer_interval
        if r.fer > 0:
            bars = [[r.fer - low], [high - r.fer]]
            ax.errorbar(position(r, x), r.fer, bars, color=colour, lw=1, capsize=2, **_STAR)
        else:
            ax.plot(position(r, x), high, "v", color=colour, markerfacecolor="none")


def legend(ax: "Axes", x: str) -> None:
    """In the corner that falling curves leave free, with the notes last."""
    entries = sorted(
        zip(*ax.get_legend_handles_labels(), strict=True), key=lambda e: e[1] in _NOTES
    )
    corner: Any = {"rate": "lower right", "snr": "lower left", "ebn0": "lower left"}.get(x, "best")
    ax.legend(*zip(*entries, strict=True), fontsize="small", loc=corner, framealpha=0.95)


old_paths.keep(globals())
