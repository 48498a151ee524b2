"""Pictures of results and base matrices.

Each function draws on the matplotlib axes that it is given, or on new ones, and returns them.
matplotlib is imported only when one is called.
"""

from scjax.plots.error_rates import ABSCISSAS, METRICS, plot_error_rates
from scjax.plots.matrices import plot_base_matrix
from scjax.plots.style import COLOURS, MARKERS

__all__ = ["ABSCISSAS", "COLOURS", "MARKERS", "METRICS", "plot_base_matrix", "plot_error_rates"]
