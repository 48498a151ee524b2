"""A picture of a code's margins along its decoding path."""

from typing import TYPE_CHECKING

import numpy as np

from scjax.plots.style import axes
from scjax.theory import Prediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_margins(
    prediction: Prediction, ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """The margin of a typical frame, shaded to two standard deviations either side.

    Decoding runs from left to right. A frame stalls where its margin is negative, and a dot marks
    the bottleneck: where a typical frame has the least.

    Args:
        prediction: from `predict`.
        ax: where to draw.
        label: for the legend.
    """
    ax, psi = axes(ax), np.asarray(prediction.psi)
    margin, spread = 100 * np.asarray(prediction.margin), 100 * np.asarray(prediction.spread)
    if not ax.lines:
        ax.axhline(0, color="0.3", linewidth=1)
    (line,) = ax.plot(psi, margin, label=label)
    colour, narrowest = line.get_color(), np.argmin(margin)
    ax.fill_between(psi, margin - 2 * spread, margin + 2 * spread, color=colour, alpha=0.2, lw=0)
    ax.plot(psi[narrowest], margin[narrowest], "o", color=colour)
    ax.set(xlabel=r"Mean NMSE $\psi$", ylabel=r"Predicted margin $\ln(R^*/R)$ (%)", xlim=(1, 0))
    ax.grid(alpha=0.25)
    if label is not None:
        ax.legend(fontsize="small")
    return ax
