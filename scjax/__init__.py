"""Spatially coupled sparse regression codes (SC-SPARCs) in JAX.

Rates are bits per channel use, and the mean of a base matrix W is the power P. The names in
``__all__`` are the public interface.
"""

from scjax.amp import AMPState
from scjax.base_matrices import (
    band_matrix,
    exponential_allocation,
    flat_matrix,
    iterative_allocation,
    scale_to_power,
)
from scjax.campaign import simulate, simulate_curve
from scjax.code import Code
from scjax.decoder import Decoded, StepInfo, Trajectory, decode, decode_trajectory, init, step
from scjax.design import Design, gaussian_design
from scjax.hadamard import hadamard_design
from scjax.messages import (
    bit_llrs,
    bits_to_message,
    message_to_beta,
    message_to_bits,
    random_message,
)
from scjax.metrics import Errors, count_errors, nmse
from scjax.result_files import merge_results, read_results
from scjax.results import Result
from scjax.stopping import Status
from scjax.transmission import awgn, encode
from scjax.units import (
    capacity,
    db_to_snr,
    ebn0_db_to_snr,
    inner_rate,
    normal_approximation,
    snr_to_db,
    snr_to_ebn0_db,
)
from scjax.section import section_error_rate, section_mmse
from scjax.evolution import (
    Evolution,
    AsymptoticEvolution,
    state_evolution,
    asymptotic_state_evolution,
)
from scjax.thresholds import threshold, snr_threshold
from scjax.band_theory import BandBounds, band_bounds, band_state_evolution, choose_band, ser_bound
from scjax.objectives import Objective, finite_length_objective, threshold_objective
from scjax.optimise import SearchResult, search
from scjax.matrix_files import load_matrix, save_matrix
from scjax.plots import plot_base_matrix, plot_error_rates
