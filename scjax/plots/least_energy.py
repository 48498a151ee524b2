"""The least Eb/N0 for an error rate, against the load."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from scjax.access import lone_user_ebn0_db, unsourced_achievable_ebn0_db, unsourced_converse_ebn0_db
from scjax.plots.abscissas import ABSCISSAS, curves
from scjax.plots.legends import OPEN, legend
from scjax.plots.style import as_label, axes, next_style
from scjax.results import Result, Solution, solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOUNDS = 7  # loads at which they are computed


def solutions(
    results: Iterable[Result], error: float, *, metric: str | None = None
) -> list[Solution]:
    """For each curve against Eb/N0, such as one for each load: where it has this error rate.

    ``metric`` is as in `solve`, whose stored points give its answer again.
    """
    counted: Any = [r for r in results if isinstance(r, Result) and math.isfinite(r.snr)]
    found = (solution(curve, "ebn0_db", metric, error) for _, curve in curves(counted, "ebn0"))  # type: ignore[arg-type]
    labels = list(dict.fromkeys(r.label for r in counted))
    return sorted(
        found, key=lambda x: (labels.index(x.label), x.results[0].users, x.results[0].rate)
    )


def plot_solutions(
    solutions: Iterable[Solution],
    ax: "Axes | None" = None,
    *,
    bounds: bool = True,
    math: bool = False,
) -> "Axes":
    """Eb/N0 against the number of users, or for one sender the rate, with the 95% intervals.

    Args:
        solutions: from `solve` or `solutions`. An end that no point shows is an arrow.
        ax: where to draw.
        bounds: for many users on the Gaussian channel, add the achievability bound and the
            converse; under fading, what one user needs alone.
        math: set what a label has between dollar signs as mathematics.
    """
    if not (found := [x for x in solutions if np.isfinite(x.value)]):
        raise ValueError(
            "no curve has points on both sides of that error rate; see simulate --solve"
        )
    own, ax, x = ax is None, axes(ax), "users" if any(s.users > 1 for s in found) else "rate"
    for name, curve in _named(found, x).items():
        curve.sort(key=lambda s: getattr(s, x))
        bars = np.zeros((2, 2, len(curve)))  # along each axis, to each side
        for i, s in enumerate(curve):
            bars[int(s.quantity == "ebn0_db"), :, i] = abs(np.subtract(s.interval, s.value))
        across, up = (side if side.any() else None for side in np.nan_to_num(bars, posinf=0))
        places = np.array([(getattr(s, x), s.ebn0_db) for s in curve])
        style = next_style(ax, name)
        ax.errorbar(
            places[:, 0], places[:, 1], up, across, capsize=2, label=as_label(name, math), **style
        )
        arrow = {"arrowstyle": "<-", "color": style["color"], "shrinkA": 0}
        for axis, side, i in np.argwhere(np.isinf(bars)):
            tip = np.eye(2)[axis] * (16 if side else -16)
            ax.annotate("", places[i], tip, textcoords="offset points", arrowprops=arrow)
    if not np.isfinite([s.interval for s in found]).all():
        ax.plot([], [], " ", color="0.3", marker=r"$\uparrow$", label=OPEN)
    if bounds and x == "users":
        _draw_bounds(ax, found)
    ax.set_xlabel(ax.get_xlabel() or ("Active users" if x == "users" else ABSCISSAS[x]))
    ax.set_ylabel(ax.get_ylabel() or ABSCISSAS["ebn0"])
    if own:
        ax.grid(alpha=0.25)
    legend(ax, "rate")
    return ax


def _setting(s: Solution, x: str) -> dict[str, Any]:
    """What stays fixed along a curve. The code may be another for each load."""
    sizes = (
        {"n": s.n, "bits": round(s.nearest.bits / max(s.nearest.users, 1))} if x == "users" else {}
    )
    antennas = s.nearest.settings.get("antennas")
    return sizes | {"antennas": antennas, "through": s.through, s.metric: s.error}


def _named(found: list[Solution], x: str) -> dict[str, list[Solution]]:
    """A shared label gains the settings that differ."""
    groups: dict[str, list[Solution]] = {}
    for s in found:
        others = [_setting(other, x) for other in found if other.label == s.label]
        differing = [
            f"{k}={v}" for k, v in _setting(s, x).items() if any(o.get(k) != v for o in others)
        ]
        groups.setdefault(", ".join([s.label, *differing]), []).append(s)
    return groups


def _draw_bounds(ax: "Axes", found: list[Solution]) -> None:
    """If all share the setting that those depend on."""
    first = _setting(found[0], "users")
    style: dict[str, Any] = {"color": "0.3", "lw": 1, "marker": ""}
    if any(_setting(s, "users") != first for s in found) or found[0].metric not in (
        "pupe",
        "list_error",
    ):
        return
    sizes = first["bits"], first["n"], found[0].error
    if first["antennas"] and first["through"] == "scattering":
        level = lone_user_ebn0_db(first["bits"], first["antennas"], found[0].error)
        ax.axhline(level, ls=":", label="one user alone, with a random code (no bound)", **style)
    elif first["through"] == "awgn" and found[0].nearest.channel == "real":
        loads = [s.users for s in found]
        users = np.unique(np.linspace(0.9 * min(loads), 1.05 * max(loads), _BOUNDS).round()).clip(1)
        for name, bound, dashes in (
            ("achievability bound (Polyanskiy)", unsourced_achievable_ebn0_db, "--"),
            ("converse", unsourced_converse_ebn0_db, "-"),
        ):
            with suppress(ValueError):  # for sizes beyond its range
                ax.plot(
                    users, [bound(int(k), *sizes) for k in users], ls=dashes, label=name, **style
                )
