"""What AMP does to a code: state evolution, its thresholds, and the scaling law.

Nothing here draws a design or decodes a word.
"""

from scjax.theory import law
from scjax.theory.band import BandBounds, band_bounds, band_state_evolution, choose_band, ser_bound
from scjax.theory.doubts import Doubts, doubts, warn_of
from scjax.theory.evolution import (
    DECODED,
    AsymptoticEvolution,
    Evolution,
    Recursion,
    asymptotic_state_evolution,
    finite_error_rate,
    optional_prior,
    state_evolution,
)
from scjax.theory.locks import lock_allowance
from scjax.theory.potentials import Potential, lowest_point, potential, potential_threshold
from scjax.theory.predictions import (
    SNR_RANGE,
    Prediction,
    frame_thresholds,
    highest_rate,
    law_terms,
    log_hazard,
    lowest_snr,
    predict,
    predicted_fer,
    prediction,
)
from scjax.theory.section import section_error_rate, section_mmse
from scjax.theory.thresholds import (
    fixed_point,
    matched_threshold,
    rate_threshold,
    snr_threshold,
    threshold,
)
from scjax.theory.vamp import vamp_state_evolution
