"""A picture of the decoding wave."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from scjax._support import checks
from scjax.plots.style import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = 8


def plot_wave(
    wave: Any,
    ax: "Axes | None" = None,
    *,
    measured: Any = None,
    iterations: Sequence[int] | None = None,
) -> "Axes":
    """The NMSE of each column block after some iterations.

    Args:
        wave: an `Evolution`, `AsymptoticEvolution` or `Trajectory`, or ``(T + 1, Lc)`` NMSEs.
        ax: where to draw.
        measured: another such, drawn dotted: a decode beside its state evolution, say.
        iterations: which to draw; by default up to eight, from the first until the wave stops.
    """
    import matplotlib

    waves = [
        checks.numpy("a wave", getattr(w, "psi", w)) for w in (wave, measured) if w is not None
    ]
    if any(w.ndim != 2 or len(w) < 2 or w.shape[1] != waves[0].shape[1] for w in waves):
        raise ValueError(f"a wave has shape (T + 1, Lc), got {[w.shape for w in waves]}")
    last = min(map(len, waves)) - 1
    if iterations is None:
        moving = np.flatnonzero(abs(np.diff(waves[0][: last + 1], axis=0)).max(axis=1) > 0.01)
        end = moving[-1] + 1 if len(moving) else last
        iterations = np.unique(np.linspace(1, end, _CURVES).round().astype(int)).tolist()
    ax, blocks = axes(ax), np.arange(1, waves[0].shape[1] + 1)
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(iterations)))
    for t, colour in zip(iterations, colours, strict=True):
        t = checks.integer("an iteration", t, 0, last)
        ax.plot(
            blocks, waves[0][t], "-" if len(blocks) > 1 else "o", color=colour, label=f"$t$ = {t}"
        )
        for other in waves[1:]:
            ax.plot(blocks, other[t], ".:", color=colour, linewidth=0.9)
    if measured is not None:
        ax.plot([], [], ".:", color="0.3", label="measured")
    ax.set(xlabel="Column block $c$", ylabel="NMSE", ylim=(-0.02, 1.02))
    ax.locator_params("x", integer=True, min_n_ticks=1)
    ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
