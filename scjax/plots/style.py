"""What the plots share. A user's axes and settings of matplotlib come before our style."""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^Pp"
_curves: "WeakKeyDictionary[Axes, list[tuple[str, Any]]]" = WeakKeyDictionary()


def axes(ax: "Axes | None") -> "Axes":
    """These axes, or new ones."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return in_our_style(plt.subplots(layout="constrained")[1])


def in_our_style(ax: "Axes") -> "Axes":
    """New axes with our palette, unless the user has set a cycle."""
    if is_default("axes.prop_cycle"):
        ax.set_prop_cycle(color=COLOURS)
    return ax


def is_default(setting: Any) -> bool:
    """Whether the user has left a setting of matplotlib alone."""
    import matplotlib

    return bool(matplotlib.rcParams[setting] == matplotlib.rcParamsDefault[setting])


def next_style(ax: "Axes", name: str) -> dict[str, Any]:
    """For a curve: the next of the axes' cycle, with a marker of ours if that has none."""
    (line,), drawn = ax.plot([], []), _curves.setdefault(ax, [])
    line.remove()
    style = {key: getattr(line, f"get_{key}")() for key in ("color", "linestyle", "marker")}
    if style["marker"] == "None":
        style["marker"] = MARKERS[len(drawn) % len(MARKERS)]
    for key, usual, ours in (("linewidth", 1.5, 1.2), ("markersize", 6, 4.5)):
        style[key] = ours if (found := getattr(line, f"get_{key}")()) == usual else found
    drawn.append((name, style["color"]))
    return style


def colour_of(ax: "Axes", name: str) -> Any:
    """That of the curve of this name; one that was never drawn takes the next."""
    return dict(_curves.get(ax, [])).get(name) or next_style(ax, name)["color"]


def as_label(name: str, math: bool) -> str:
    """A leading underscore would hide a name, and dollars would start mathematics."""
    name = name if math else name.replace("$", r"\$")
    return name.replace("_", "\u200b_", name.startswith("_"))
