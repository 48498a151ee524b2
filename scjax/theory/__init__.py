"""What AMP does to a code: state evolution, its thresholds, and the law of finite length.

Nothing here draws a design or decodes a word.
"""

from scjax.theory import law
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
from scjax.theory.potentials import Potential, potential, potential_threshold
from scjax.theory.predictions import (
    SNR_WALK,
    Prediction,
    highest_rate,
    lowest_snr,
    predict,
    predict_for,
    predicted_fer,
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
    "SNR_WALK",
    "AsymptoticEvolution",
    "BandBounds",
    "Evolution",
    "Potential",
    "Prediction",
    "Recursion",
    "asymptotic_state_evolution",
    "asymptotic_update",
    "band_bounds",
    "band_state_evolution",
    "choose_band",
    "finite_error_rate",
    "finite_update",
    "highest_rate",
    "law",
    "lowest_snr",
    "matched_threshold",
    "optional_prior",
    "potential",
    "potential_threshold",
    "predict",
    "predict_for",
    "predicted_fer",
    "rate_threshold",
    "section_error_rate",
    "section_mmse",
    "ser_bound",
    "snr_threshold",
    "state_evolution",
    "threshold",
]
