"""What AMP does to a long code: state evolution, its thresholds, and the bounds for a band.

Nothing here draws a design or decodes a word.
"""

from scjax.theory.band import BandBounds, band_bounds, band_state_evolution, choose_band, ser_bound
from scjax.theory.evolution import (
    AsymptoticEvolution,
    Evolution,
    Recursion,
    asymptotic_state_evolution,
    asymptotic_update,
    finite_error_rate,
    finite_update,
    optional_prior,
    state_evolution,
)
from scjax.theory.section import section_error_rate, section_mmse
from scjax.theory.thresholds import (
    DECODED,
    matched_threshold,
    rate_threshold,
    snr_threshold,
    threshold,
)

__all__ = [
    "DECODED",
    "AsymptoticEvolution",
    "BandBounds",
    "Evolution",
    "Recursion",
    "asymptotic_state_evolution",
    "asymptotic_update",
    "band_bounds",
    "band_state_evolution",
    "choose_band",
    "finite_error_rate",
    "finite_update",
    "matched_threshold",
    "optional_prior",
    "rate_threshold",
    "section_error_rate",
    "section_mmse",
    "ser_bound",
    "snr_threshold",
    "state_evolution",
    "threshold",
]
