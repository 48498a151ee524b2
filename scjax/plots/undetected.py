"""Lost frames against undetected errors, as a decoder's threshold moves."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from scjax.plots.legends import legend
from scjax.plots.style import as_label, axes, next_style
from scjax.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NONE = "none seen: upper bound"


def plot_undetected(
    results: Iterable[Result], ax: "Axes | None" = None, *, math: bool = False
) -> "Axes":
    """The FER, declined frames included, against the rate of undetected errors.

    There is a curve for each label and snr, with 95% intervals. A rate of 0 is drawn hollow, at the
    top of its interval. ``math`` is as in `plot_error_rates`.
    """
    if not (results := [r for r in results if isinstance(r, Result) and not np.isnan(r.uer)]):
        raise ValueError("no point counts its undetected errors")
    own, ax, groups = ax is None, axes(ax), dict[str, list[Result]]()
    for r in results:
        alike = [x for x in results if x.label == r.label]
        name = r.label + f", n={r.n}" * any(x.n != r.n for x in alike)
        name += f", {r.through}" * any(x.through != r.through for x in alike)
        name += f", {r.ebn0_db:.2f} dB" * any(abs(x.ebn0_db - r.ebn0_db) > 1e-3 for x in alike)
        groups.setdefault(name, []).append(r)
    ax.set(xscale="log", yscale="log")
    for name, curve in groups.items():
        curve.sort(key=lambda r: r.settings.get("min_log_odds", -np.inf))
        rates = np.array([(r.uer, r.fer) for r in curve])
        low, high = np.array([(r.uer_interval, r.fer_interval) for r in curve]).transpose(2, 0, 1)
        seen, style = (rates > 0).all(axis=1), next_style(ax, name)
        across, up = np.maximum([rates - low, high - rates], 0)[:, seen].transpose(2, 0, 1)
        x, y = rates[seen].T
        ax.errorbar(x, y, up, across, capsize=2, label=as_label(name, math), **style)
        bounds = np.where(rates > 0, rates, high)[~seen].T
        ax.plot(*bounds, "<", color=style["color"], mfc="none")
    if not all(r.uer for r in results) and _NONE not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], "<", color="0.3", mfc="none", label=_NONE)
    ax.set_xlabel(ax.get_xlabel() or "Undetected error rate")
    ax.set_ylabel(ax.get_ylabel() or "Frame error rate")
    if own:
        ax.grid(alpha=0.25)
    legend(ax)
    return ax
