"""The search for better base matrices: objectives built on state evolution, and descent."""

from scjax._support import old_paths
from scjax.optimisation.descent import SearchResult, search
from scjax.optimisation.objectives import Objective, finite_length_objective, threshold_objective

__all__ = [
    "Objective",
    "SearchResult",
    "finite_length_objective",
    "search",
    "threshold_objective",
]


old_paths.keep(globals())
