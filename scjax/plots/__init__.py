"""Pictures of results and base matrices.

Each function draws on the matplotlib axes that it is given, or on new ones, and returns them.
matplotlib is imported only when one is called.
"""

from scjax.plots.error_rates import ABSCISSAS, METRICS, natural_axis, plot_error_rates, position
from scjax.plots.matrices import plot_base_matrix
from scjax.plots.predictions import plot_normal_approximation, plot_state_evolution
from scjax.plots.style import COLOURS, MARKERS
from scjax.plots.wave import plot_wave

__all__ = [
    "ABSCISSAS",
    "COLOURS",
    "MARKERS",
    "METRICS",
    "natural_axis",
    "plot_base_matrix",
    "plot_error_rates",
    "plot_normal_approximation",
    "plot_state_evolution",
    "plot_wave",
    "position",
]
