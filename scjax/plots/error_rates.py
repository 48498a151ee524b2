"""Curves of error rates, with their intervals."""

import itertools
from collections.abc import Iterable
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
_NOTES = _BOUND, _CAPACITY = "no errors: upper bound", "capacity"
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

    A point with no errors is drawn as its upper bound: an open triangle on a dotted line.

    Args:
        results: from `simulate` or `read_results`.
        ax: where to draw.
        x: ``"rate"``, ``"snr"`` or ``"ebn0"``; by default the snr if it varies more than the rate.
        y: ``"ser"``, ``"ber"`` or ``"fer"``.
        capacity: mark where the rate of a curve equals the capacity.
    """
    results = list(results)
    if not results:
        raise ValueError("there are no results to plot")
    if x is None:
        x = "snr" if len({r.snr for r in results}) > len({r.rate for r in results}) else "rate"
    checks.one_of("x", x, ABSCISSAS)
    checks.one_of("y", y, METRICS)
    if x != "rate" and not all(np.isfinite(r.snr) for r in results):
        raise ValueError("a point with no noise has no place on an axis in dB; plot against rate")
    ax = axes(ax)
    ax.set(yscale="log", xlabel=ABSCISSAS[x], ylabel=METRICS[y])
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(MARKERS))
    bounds: list[tuple[float, float, str]] = []
    for (name, curve), (colour, marker) in zip(_curves(results, x), styles, strict=False):
        place = np.array([_position(r.snr, r, x) for r in curve])
        rate = np.array([getattr(r, y) for r in curve])
        low, high = np.array([getattr(r, f"{y}_interval") for r in curve]).T
        seen, bars = rate > 0, np.maximum([rate - low, high - rate], 0)
        # A leading underscore would hide the name, and dollars would start mathematics.
        label = name.replace("$", r"\$").replace("_", "\u200b_", name.startswith("_"))
        style: dict[str, Any] = {"color": colour, "markersize": 4.5, "linewidth": 1.2}
        ax.errorbar(
            place[seen], rate[seen], bars[:, seen], marker=marker, capsize=2, label=label, **style
        )
        # Curves with equal trials have equal bounds, so a triangle encloses those drawn before it.
        for a, b in zip(place[~seen], high[~seen], strict=True):
            size = 6 + 5 * sum((a, b) == bound[:2] for bound in bounds)
            ax.plot(a, b, "v", color=colour, markerfacecolor="none", markersize=size)
            bounds.append((a, b, colour))
    bottom, top = ax.get_ylim()
    bottom = min([bottom, *(high / 30 for _, high, _ in bounds)])
    for place_, high_, colour in bounds:
        ax.vlines(place_, 1e-300, high_, colors=colour, linestyles=":", linewidth=1.2)
    ax.set_ylim(bottom, min(top, 1.5))
    if bounds:
        ax.plot([], [], "v:", color="0.3", markerfacecolor="none", label=_BOUND)
    if capacity:
        limits = {round(_limit(r, x), 6) for r in results if np.isfinite(r.snr)}
        for number, limit in enumerate(sorted(limits)):
            ax.axvline(
                limit,
                color="0.3",
                linestyle="--",
                linewidth=1,
                label=None if number else _CAPACITY,
            )
    ax.grid(alpha=0.25)
    entries = sorted(
        zip(*ax.get_legend_handles_labels(), strict=True), key=lambda e: e[1] in _NOTES
    )
    corner: Any = "lower right" if x == "rate" else "lower left"
    ax.legend(*zip(*entries, strict=True), fontsize="small", loc=corner, framealpha=0.95)
    return ax


def _curves(results: list[Result], x: Abscissa) -> list[tuple[str, list[Result]]]:
    """Results that differ only along x. A shared label gains the settings that differ."""
    settings = (*_CURVE_SETTINGS, "snr" if x == "rate" else "n")
    curves: list[tuple[str, list[Result]]] = []
    for label in dict.fromkeys(r.label for r in results):
        own = sorted((r for r in results if r.label == label), key=lambda r: _position(r.snr, r, x))
        differing = [name for name in settings if len({getattr(r, name) for r in own}) > 1]
        if len({(r.n, r.snr, *(getattr(r, name) for name in settings)) for r in own}) < len(
            {r.task for r in own}
        ):
            differing.append("W_digest")  # two matrices under one name
        groups: dict[str, list[Result]] = {}
        for r in own:
            name = ", ".join([label, *(f"{name}={getattr(r, name)}" for name in differing)])
            groups.setdefault(name, []).append(r)
        curves += groups.items()
    return curves


def _position(snr: float, result: Result, x: Abscissa) -> float:
    if x == "rate":
        return result.rate
    if x == "snr":
        return float(units.snr_to_db(snr))
    return float(units.snr_to_ebn0_db(snr, rate=result.rate, channel=result.channel))


def _limit(result: Result, x: Abscissa) -> float:
    """Where a curve through this point meets the capacity."""
    if x == "rate":
        return float(units.capacity(result.snr, channel=result.channel))
    return _position(
        2 ** min(2 * result.rate / units.dimensions(result.channel), 100) - 1, result, x
    )
