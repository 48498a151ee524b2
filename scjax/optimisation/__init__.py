"""The search for better base matrices: objectives built on state evolution, and descent."""

from scjax.optimisation.descent import SearchResult, search
from scjax.optimisation.objectives import Objective, finite_length_objective, threshold_objective
