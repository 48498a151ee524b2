"""Pictures of results and base matrices.

Each function draws on the matplotlib axes that it is given, or on new ones, and returns them.
matplotlib is imported only when one is called.
"""

from scjax.plots.abscissas import ABSCISSAS, natural_axis, position
from scjax.plots.error_rates import METRICS, natural_metric, plot_error_rates
from scjax.plots.gaps import Gap, gap_table
from scjax.plots.least_energy import plot_solutions, solutions
from scjax.plots.legends import legend
from scjax.plots.margins import plot_margins
from scjax.plots.matrices import plot_base_matrix
from scjax.plots.potentials import plot_potential
from scjax.plots.predictions import (
    plot_law,
    plot_normal_approximation,
    plot_sphere_packing,
    plot_state_evolution,
)
from scjax.plots.reception import plot_reception
from scjax.plots.style import COLOURS, MARKERS, in_our_style
from scjax.plots.undetected import plot_undetected
from scjax.plots.wave import plot_wave
