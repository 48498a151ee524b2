"""A picture of the potential function."""

from typing import TYPE_CHECKING

import numpy as np

from scjax.plots.style import axes
from scjax.theory import Potential

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_potential(
    potential: Potential, ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """A `potential` against ψ, with a dot where AMP stops in a flat code."""
    ax, (psi, energy) = axes(ax), map(np.asarray, potential)
    (line,) = ax.plot(psi, energy, label=label)
    stop = np.argmax(np.append(np.diff(energy) > 0, True))
    ax.plot(psi[stop], energy[stop], "o", color=line.get_color(), clip_on=False)
    ax.set(
        xlabel=r"NMSE $\psi$", ylabel=r"Potential $U(\psi) - U(1)$ (nats a section)", xlim=(0, 1)
    )
    ax.grid(alpha=0.25)
    if label is not None:
        ax.legend(fontsize="small")
    return ax
