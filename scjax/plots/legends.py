"""A legend that covers no curve."""

from typing import TYPE_CHECKING, Any

import numpy as np

from scjax.plots.style import is_default

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CLEAN, CAPACITY, ESTIMATED, OPEN = "no errors seen", "capacity", "estimated", "open interval"
_NOTES = CLEAN, CAPACITY, ESTIMATED, OPEN
SHARED = "prediction"  # the gid of a line whose entry serves every curve, and so is grey
_PLACES = (
    *("lower left", "upper right", "lower right", "upper left"),
    *("center left", "center right", "lower center", "upper center"),
)


def legend(ax: "Axes", x: str = "") -> None:
    """In the first free place, starting where curves along x leave room; else below the axes.

    It may cross a line of the capacity, if no place avoids that. Call it again after a change of
    the limits.
    """
    handles, labels = ax.get_legend_handles_labels()
    pairs = zip(map(_key, handles), labels, strict=True)
    entries = list(zip(*sorted(pairs, key=lambda e: e[1].startswith(_NOTES)), strict=True))
    options: dict[str, Any] = {"fontsize": "small"} if is_default("legend.fontsize") else {}
    if not is_default("legend.loc"):
        ax.legend(*entries, **options)
        return
    if old := ax.get_legend():
        old.remove()
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    curves, guides = _drawn(ax)
    crossing = {}
    for place in sorted(_PLACES, key=lambda place: (x, place) != ("rate", "lower right")):
        tried = ax.legend(*entries, **options | {"loc": place})
        box = tried.get_window_extent().padded(ax.figure.dpi / 16)
        if not any(path.intersects_bbox(box, filled=False) for path in curves):
            crossing[place] = any(path.intersects_bbox(box, filled=False) for path in guides)
    if crossing:
        options["loc"] = min(crossing, key=crossing.__getitem__)
    else:
        below = ax.xaxis.label.get_window_extent().transformed(ax.transAxes.inverted()).y0
        wide = box.width > ax.bbox.width / 2
        options |= {"loc": "upper center", "bbox_to_anchor": (0.5, below), "ncols": 2 - wide}
    ax.legend(*entries, **options)


def _key(handle: Any) -> Any:
    from matplotlib.lines import Line2D

    if not (isinstance(handle, Line2D) and handle.get_gid() in (SHARED, CAPACITY)):
        return handle
    (key := Line2D([], [])).update_from(handle)
    key.set_color("0.3")
    return key


def _drawn(ax: "Axes") -> tuple[list[Any], list[Any]]:
    """The paths of curves, markers and bars, and those of the capacity, on the screen."""
    from matplotlib.path import Path

    curves: list[Any] = []
    guides: list[Any] = []
    for line in ax.lines:
        points = line.get_transform().transform(np.asarray(line.get_xydata(), float))
        points = points[np.isfinite(points).all(axis=1)]
        pieces = [[p, p] for p in points] if line.get_linestyle() == "None" else [points]
        paths = [Path([*piece, piece[-1]]) for piece in pieces if len(piece)]
        (guides if line.get_gid() == CAPACITY else curves).extend(paths)
    for lines in (c for c in ax.collections if hasattr(c, "get_segments")):
        curves += [path.transformed(lines.get_transform()) for path in lines.get_paths()]
    return curves, guides
