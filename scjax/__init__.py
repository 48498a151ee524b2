"""Spatially coupled sparse regression codes (SC-SPARCs) in JAX.

Rates are bits per channel use, and the mean of a base matrix W is the power P. The names in
``__all__`` are the public interface.
"""

from scjax.amp import AMPState
from scjax.band_theory import BandBounds, band_bounds, band_state_evolution, choose_band, ser_bound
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
from scjax.evolution import (
    AsymptoticEvolution,
    Evolution,
    asymptotic_state_evolution,
    state_evolution,
)
from scjax.hadamard import hadamard_design
from scjax.matrix_files import load_matrix, save_matrix
from scjax.messages import (
    bit_llrs,
    bits_to_message,
    message_to_beta,
    message_to_bits,
    random_message,
)
from scjax.metrics import Errors, count_errors, nmse
from scjax.objectives import Objective, finite_length_objective, threshold_objective
from scjax.optimise import SearchResult, search
from scjax.plots import plot_base_matrix, plot_error_rates
from scjax.result_files import merge_results, read_results
from scjax.results import Result
from scjax.section import section_error_rate, section_mmse
from scjax.stopping import Status
from scjax.thresholds import snr_threshold, threshold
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

__all__ = [
    "AMPState",
    "AsymptoticEvolution",
    "BandBounds",
    "Code",
    "Decoded",
    "Design",
    "Errors",
    "Evolution",
    "Objective",
    "Result",
    "SearchResult",
    "Status",
    "StepInfo",
    "Trajectory",
    "asymptotic_state_evolution",
    "awgn",
    "band_bounds",
    "band_matrix",
    "band_state_evolution",
    "bit_llrs",
    "bits_to_message",
    "capacity",
    "choose_band",
    "count_errors",
    "db_to_snr",
    "decode",
    "decode_trajectory",
    "ebn0_db_to_snr",
    "encode",
    "exponential_allocation",
    "finite_length_objective",
    "flat_matrix",
    "gaussian_design",
    "hadamard_design",
    "init",
    "inner_rate",
    "iterative_allocation",
    "load_matrix",
    "merge_results",
    "message_to_beta",
    "message_to_bits",
    "nmse",
    "normal_approximation",
    "plot_base_matrix",
    "plot_error_rates",
    "random_message",
    "read_results",
    "save_matrix",
    "scale_to_power",
    "search",
    "section_error_rate",
    "section_mmse",
    "ser_bound",
    "simulate",
    "simulate_curve",
    "snr_threshold",
    "snr_to_db",
    "snr_to_ebn0_db",
    "state_evolution",
    "step",
    "threshold",
    "threshold_objective",
]
