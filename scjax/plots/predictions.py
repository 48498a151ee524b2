"""What theory predicts, laid over the curves of `plot_error_rates`."""

import itertools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from jax.typing import ArrayLike

from scjax._support import units
from scjax.codes import scale_to_power
from scjax.plots.error_rates import Abscissa, Metric, curves, legend, natural_axis, position
from scjax.plots.style import COLOURS
from scjax.results import Result
from scjax.theory import state_evolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 80


def plot_state_evolution(
    results: Iterable[Result],
    W: ArrayLike | Callable[[float, float], ArrayLike],
    ax: "Axes",
    *,
    x: Abscissa | None = None,
    y: Metric = "ser",
    label: str | None = None,
) -> "Axes":
    """Add state evolution's error rate, as a dashed line for each curve of these results.

    It takes the sections as independent, and knows nothing of an outer code.

    Args:
        results, x, y: as given to `plot_error_rates`.
        W: the base matrix at any power, or a function of the snr and the rate that gives it.
        ax: what `plot_error_rates` returned.
        label: take only the results with this label.
    """
    results = list(results)
    x = x or natural_axis(results)
    for (name, curve), colour in zip(curves(results, x), itertools.cycle(COLOURS)):
        r, ser = curve[0], []
        if label not in (None, r.label):
            continue
        places, rates, snrs = _along(curve, x)
        for rate, snr in zip(rates.tolist(), snrs.tolist(), strict=True):
            matrix = scale_to_power(W(snr, rate) if callable(W) else W, power=snr)
            if matrix.shape != (r.Lr, r.Lc):
                raise ValueError(f"{name!r} has a {r.Lr}x{r.Lc} base matrix, not {matrix.shape}")
            inner = rate * r.L / (r.L - r.checks)
            se = state_evolution(
                matrix, inner, r.M, 1.0, r.max_iterations, K=r.K, channel=r.channel
            )
            ser.append(float(se.ser[-1]))
        rates_of = {
            "ser": np.array(ser),
            "ber": np.array(ser) / (2 - 2 / (r.K * r.M)),
            "fer": -np.expm1(r.L * np.log1p(-np.array(ser))),
        }
        _overlay(ax, x, places, rates_of[y], "--", colour, "state evolution")
    return ax


def plot_normal_approximation(
    results: Iterable[Result], ax: "Axes", *, x: Abscissa | None = None
) -> "Axes":
    """Add about the lowest FER of any code with as many bits, to a plot of the FER."""
    results = list(results)
    x = x or natural_axis(results)
    kinds = {
        (c[0].bits, c[0].channel, c[0].snr if x == "rate" else c[0].n): c
        for _, c in curves(results, x)
    }
    for curve in kinds.values():
        places, rates, snrs = _along(curve, x, np.array(ax.get_xlim()))
        fer = units.normal_fer(snrs, n=curve[0].bits / rates, rate=rates, channel=curve[0].channel)
        _overlay(ax, x, places, fer, "-.", "0.3", "normal approximation")
    return ax


def _along(
    curve: list[Result], x: Abscissa, ends: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places on the axis, by default a little past the curve's ends, with their rates and snrs."""
    r = curve[0]
    if ends is None:
        ends = np.array([position(r, x), position(curve[-1], x)])
        ends += np.array([-1, 1]) * 0.04 * (np.ptp(ends) or abs(ends[0]) or 1)
    places = np.linspace(max(ends[0], 1e-3) if x == "rate" else ends[0], ends[1], _POINTS)
    if x == "rate":
        return places, places, r.snr * (places / r.rate) ** (r.unit == "ebn0_db")
    return places, np.full(_POINTS, r.rate), r.snr * 10 ** ((places - position(r, x)) / 10)


def _overlay(
    ax: "Axes", x: Abscissa, places: Any, rates: Any, style: str, colour: str, name: str
) -> None:
    limits = ax.get_ylim()
    named = name in ax.get_legend_handles_labels()[1]
    ax.plot(
        places,
        np.maximum(rates, 1e-30),
        style,
        color=colour,
        linewidth=1,
        label=None if named else name,
    )
    ax.set_ylim(limits)
    legend(ax, x)
