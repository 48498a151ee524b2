"""The search for better base matrices: objectives built on state evolution, and descent."""

from scjax.optimisation.descent import SearchResult, search
from scjax.optimisation.objectives import Objective, finite_length_objective, threshold_objective
from scjax.optimisation.stalls import predicted_fer

__all__ = [
    "Objective",
    "SearchResult",
    "finite_length_objective",
    "predicted_fer",
    "search",
    "threshold_objective",
]
