"""Spatially coupled sparse regression codes (SC-SPARCs) in JAX.

Rates are bits per channel use, and the mean of a base matrix W is the power P. The names in
``__all__`` are the public interface.
"""

from scjax import _old_paths
from scjax._support.interrupts import Interrupted
from scjax._support.units import (
    capacity,
    db_to_snr,
    ebn0_db_to_snr,
    inner_rate,
    normal_approximation,
    snr_to_db,
    snr_to_ebn0_db,
)
from scjax.codec import (
    AMPState,
    Decoded,
    Errors,
    Status,
    StepInfo,
    Trajectory,
    awgn,
    count_errors,
    decode,
    decode_trajectory,
    encode,
    init,
    nmse,
    step,
)
from scjax.codes import (
    Code,
    band_matrix,
    bit_llrs,
    bits_to_message,
    exponential_allocation,
    flat_matrix,
    iterative_allocation,
    message_to_beta,
    message_to_bits,
    random_message,
    scale_to_power,
)
from scjax.designs import Design, gaussian_design, hadamard_design, subsampled_design
from scjax.matrix_io import load_matrix, save_matrix
from scjax.optimisation import (
    Objective,
    SearchResult,
    finite_length_objective,
    predicted_fer,
    search,
    threshold_objective,
)
from scjax.outer import OuterCode, ldpc_code, load_alist, parity_code
from scjax.plots import plot_base_matrix, plot_error_rates
from scjax.results import Result, merge_results, read_results
from scjax.simulation import simulate, simulate_curve
from scjax.theory import (
    AsymptoticEvolution,
    BandBounds,
    Evolution,
    asymptotic_state_evolution,
    band_bounds,
    band_state_evolution,
    choose_band,
    section_error_rate,
    section_mmse,
    ser_bound,
    snr_threshold,
    state_evolution,
    threshold,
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
    "Interrupted",
    "Objective",
    "OuterCode",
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
    "ldpc_code",
    "load_alist",
    "load_matrix",
    "merge_results",
    "message_to_beta",
    "message_to_bits",
    "nmse",
    "normal_approximation",
    "parity_code",
    "plot_base_matrix",
    "plot_error_rates",
    "predicted_fer",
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
    "subsampled_design",
    "threshold",
    "threshold_objective",
]

_old_paths.install()
