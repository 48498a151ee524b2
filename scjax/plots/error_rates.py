"""Curves of error rates, with their intervals."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from scjax._support import checks, units
from scjax.plots.style import COLOURS, MARKERS, axes
from scjax.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Abscissa = Literal["rate", "snr", "ebn0"]
Metric = Literal["ser", "ber", "fer"]

ABSCISSAS = {"rate": "Rate (bits per channel use)", "snr": "snr (dB)", "ebn0": "$E_b/N_0$ (dB)"}
METRICS = {"ser": "Section error rate", "ber": "Bit error rate", "fer": "Frame error rate"}
_NOTES = _CLEAN, _CAPACITY = "no errors seen", "capacity"
_CURVE_SETTINGS = (
    *("L", "M", "K", "channel", "Lr", "Lc", "design", "schedule", "variance"),
    *("max_iterations", "tolerance", "skip", "precision", "stream", "outer", "retries"),
)


def plot_error_rates(
    results: Iterable[Result],
    ax: "Axes | None" = None,
    *,
    x: Abscissa | None = None,
    y: Metric = "ser",
    capacity: bool = True,
) -> "Axes":
    """Error rates with their 95% intervals, a curve for each label and setting.

    Where a curve has no errors, a dotted line drops from its last point that has some, as in the
    paper, and a tick on the axis marks the error-free point. Its bound is `Result.fer_interval`.

    Args:
        results: from `simulate` or `read_results`.
        ax: where to draw.
        x: ``"rate"``, ``"snr"`` or ``"ebn0"``; by default what varies most, the snr in
            the unit that it was given in.
        y: ``"ser"``, ``"ber"`` or ``"fer"``.
        capacity: mark where the rate of a curve equals the capacity.
    """
    results = list(results)
    if not results:
        raise ValueError("there are no results to plot")
    x = x or natural_axis(results)
    checks.one_of("x", x, ABSCISSAS)
    checks.one_of("y", y, METRICS)
    if x != "rate" and not all(np.isfinite(r.snr) for r in results):
        raise ValueError("a point with no noise has no place on an axis in dB; plot against rate")
    ax = axes(ax)
    ax.set(yscale="log", xlabel=ABSCISSAS[x], ylabel=METRICS[y])
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(MARKERS))
    drops: list[tuple[float, float, str]] = []
    for (name, curve), (colour, marker) in zip(curves(results, x), styles, strict=False):
        place = np.array([position(r, x) for r in curve])
        rate = np.array([getattr(r, y) for r in curve])
        low, high = np.array([getattr(r, f"{y}_interval") for r in curve]).T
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
        for i in np.flatnonzero(seen[1:] != seen[:-1]):
            last = i if seen[i] else i + 1
            drops.append((place[last], rate[last], colour))
    seen_rates = [getattr(r, f"{y}_interval")[0] for r in results if getattr(r, y) > 0]
    bottom = min(seen_rates or [r.fer_interval[1] for r in results]) / (10 if drops else 1.5)
    for place_, rate_, colour in drops:
        ax.vlines(place_, 1e-300, rate_, colors=colour, linestyles=":", linewidth=1.4)
    ax.set_ylim(bottom, min(ax.get_ylim()[1], 1.5) if seen_rates else 1.5)
    if len(seen_rates) < len(results):
        ax.plot([], [], "v:", color="0.3", markerfacecolor="none", label=_CLEAN)
    if capacity:
        limits = {round(_limit(r, x), 6) for r in results if np.isfinite(r.snr)}
        if x == "rate" and any(r.unit == "ebn0_db" for r in results):
            limits = set()  # the snr changes with the rate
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


def natural_axis(results: list[Result]) -> Abscissa:
    """What varies most, with the snr in the unit that it was given in."""
    x: Abscissa = "ebn0" if all(r.unit == "ebn0_db" for r in results) else "snr"
    levels = {round(position(r, x), 3) for r in results if np.isfinite(r.snr)}
    return x if len(levels) > len({r.rate for r in results}) else "rate"


def legend(ax: "Axes", x: Abscissa) -> None:
    """In the corner that falling curves leave free, with the notes last."""
    entries = sorted(
        zip(*ax.get_legend_handles_labels(), strict=True), key=lambda e: e[1] in _NOTES
    )
    corner: Any = "lower right" if x == "rate" else "lower left"
    ax.legend(*zip(*entries, strict=True), fontsize="small", loc=corner, framealpha=0.95)


def curves(results: list[Result], x: Abscissa) -> list[tuple[str, list[Result]]]:
    """Results that differ only along x. A shared label gains the settings that differ."""

    def settings(r: Result) -> dict[str, Any]:
        held: dict[str, Any] = {"n": r.n}
        if x == "rate":
            held = (
                {"Eb/N0": round(position(r, "ebn0"), 3)} if r.unit == "ebn0_db" else {"snr": r.snr}
            )
        return {name: getattr(r, name) for name in _CURVE_SETTINGS} | held

    groups: dict[str, list[Result]] = {}
    for label in dict.fromkeys(r.label for r in results):
        own = [(r, settings(r)) for r in results if r.label == label]
        for r, values in own:
            differing = (
                f"{k}={v}" for k, v in values.items() if any(s.get(k) != v for _, s in own)
            )
            groups.setdefault(", ".join([label, *differing]), []).append(r)
    return [
        (
            name + f", matrix {number}" * (len(matrices) > 1),
            sorted(curve, key=lambda r: position(r, x)),
        )
        for name, group in groups.items()
        for matrices in [_by_matrix(group)]
        for number, curve in enumerate(matrices, 1)
    ]


def _by_matrix(results: list[Result]) -> list[list[Result]]:
    """As many curves as there are results at one point.

    They are told apart by a digest of W if one serves; else by their order, as when W is designed
    for each point.
    """
    seen: Counter[tuple[int, float]] = Counter()
    turns = []
    for r in results:
        turns.append(seen[r.n, r.snr])
        seen[r.n, r.snr] += 1
    for marks in ([r.W_profile for r in results], [r.W_digest for r in results], turns):
        if len(set(marks)) == max(seen.values()):
            break
    return [
        [r for r, m in zip(results, marks, strict=True) if m == mark]
        for mark in dict.fromkeys(marks)
    ]


def position(result: Result, x: Abscissa) -> float:
    """Where a result lies on an axis."""
    if x == "rate":
        return result.rate
    bits = 2 * result.rate / units.dimensions(result.channel) if x == "ebn0" else 1
    return 10 * math.log10(result.snr / bits)


def _limit(result: Result, x: Abscissa) -> float:
    """Where a curve through this point meets the capacity."""
    if x == "rate":
        return float(units.capacity(result.snr, channel=result.channel))
    snr = 2 ** min(2 * result.rate / units.dimensions(result.channel), 100) - 1
    return position(replace(result, snr=snr), x)
