"""A picture of a base matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scjax._support import checks
from scjax.codes import AnyMatrix
from scjax.plots.style import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_base_matrix(W: AnyMatrix, ax: Axes | None = None, *, colorbar: bool | None = None) -> Axes:
    """A heat map of W/P on a square-root scale, with zeros blank and blocks numbered from 1.

    It has a colour bar if ``colorbar`` says so; by default, if it is drawn on new axes.
    """
    from matplotlib.colors import PowerNorm

    values = np.atleast_2d(checks.numpy("W", checks.matrix_of(W)))
    checks.base_matrix_values(values)
    Lr, Lc = values.shape
    colorbar, ax = ax is None if colorbar is None else colorbar, axes(ax)
    image = ax.imshow(
        np.ma.masked_equal(values / values.mean(), 0),
        cmap="Blues",
        norm=PowerNorm(0.5, vmin=0),
        extent=(0.5, Lc + 0.5, Lr + 0.5, 0.5),
        aspect="auto",
        interpolation="nearest",
    )
    ax.set(xlabel="Column block $c$", ylabel="Row block $r$")
    ax.locator_params(integer=True, min_n_ticks=1)
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label="$W_{rc}/P$")
    return ax
