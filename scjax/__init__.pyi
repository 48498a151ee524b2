# The public names and their folders. `__init__.py` imports each when it is first used.

from . import access as access
from . import catalogue as catalogue
from . import channels as channels
from . import cli as cli
from . import codec as codec
from . import codes as codes
from . import designs as designs
from . import estimation as estimation
from . import link as link
from . import matrix_io as matrix_io
from . import native as native
from . import optimisation as optimisation
from . import outer as outer
from . import plots as plots
from . import priors as priors
from . import recipes as recipes
from . import recovery as recovery
from . import results as results
from . import schemes as schemes
from . import simulation as simulation
from . import theory as theory
from ._support.interrupts import Interrupted
from ._support.units import db_to_snr, ebn0_db_to_snr, inner_rate, snr_to_db, snr_to_ebn0_db
from .catalogue import NamedCode, base_matrix, code_names, load_code, save_code
from .channels import (
    ChannelModel,
    capacity,
    channel_model,
    normal_approximation,
    sphere_packing_bound,
)
from .codec import (
    AMPState,
    Coupling,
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
    map_words,
    nmse,
    step,
    transmit,
)
from .codes import (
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
from .designs import (
    Design,
    dense_design,
    gaussian_design,
    hadamard_design,
    subsampled_design,
    with_vamp,
)
from .estimation import Failure, estimate, load_failure
from .link import FramesLost, Received, decode_bytes, decode_file, encode_bytes, encode_file
from .matrix_io import load_matrix, save_matrix
from .optimisation import (
    Objective,
    SearchResult,
    finite_length_objective,
    search,
    threshold_objective,
)
from .outer import OuterCode, ldpc_code, load_alist, parity_code
from .plots import (
    Gap,
    gap_table,
    plot_base_matrix,
    plot_error_rates,
    plot_law,
    plot_margins,
    plot_normal_approximation,
    plot_potential,
    plot_reception,
    plot_solutions,
    plot_sphere_packing,
    plot_state_evolution,
    plot_undetected,
    plot_wave,
    solutions,
)
from .priors import Prior
from .recipes import make_code, search_code
from .recovery import Recovered, recover
from .results import (
    Estimate,
    Result,
    Solution,
    merge_results,
    read_estimates,
    read_results,
    results_table,
)
from .schemes import Scheme
from .simulation import simulate, simulate_curve, solve
from .theory import (
    AsymptoticEvolution,
    BandBounds,
    Evolution,
    Potential,
    Prediction,
    asymptotic_state_evolution,
    band_bounds,
    band_state_evolution,
    choose_band,
    highest_rate,
    lowest_snr,
    potential,
    potential_threshold,
    predict,
    predicted_fer,
    section_error_rate,
    section_mmse,
    ser_bound,
    snr_threshold,
    state_evolution,
    threshold,
    vamp_state_evolution,
)

__all__ = [
    "AMPState",
    "AsymptoticEvolution",
    "BandBounds",
    "ChannelModel",
    "Code",
    "Coupling",
    "Decoded",
    "Design",
    "Errors",
    "Estimate",
    "Evolution",
    "Failure",
    "FramesLost",
    "Gap",
    "Interrupted",
    "NamedCode",
    "Objective",
    "OuterCode",
    "Potential",
    "Prediction",
    "Prior",
    "Received",
    "Recovered",
    "Result",
    "Scheme",
    "SearchResult",
    "Solution",
    "Status",
    "StepInfo",
    "Trajectory",
    "asymptotic_state_evolution",
    "awgn",
    "band_bounds",
    "band_matrix",
    "band_state_evolution",
    "base_matrix",
    "bit_llrs",
    "bits_to_message",
    "capacity",
    "channel_model",
    "choose_band",
    "code_names",
    "count_errors",
    "db_to_snr",
    "decode",
    "decode_bytes",
    "decode_file",
    "decode_trajectory",
    "dense_design",
    "ebn0_db_to_snr",
    "encode",
    "encode_bytes",
    "encode_file",
    "estimate",
    "exponential_allocation",
    "finite_length_objective",
    "flat_matrix",
    "gap_table",
    "gaussian_design",
    "hadamard_design",
    "highest_rate",
    "init",
    "inner_rate",
    "iterative_allocation",
    "ldpc_code",
    "load_alist",
    "load_code",
    "load_failure",
    "load_matrix",
    "lowest_snr",
    "make_code",
    "map_words",
    "merge_results",
    "message_to_beta",
    "message_to_bits",
    "nmse",
    "normal_approximation",
    "parity_code",
    "plot_base_matrix",
    "plot_error_rates",
    "plot_law",
    "plot_margins",
    "plot_normal_approximation",
    "plot_potential",
    "plot_reception",
    "plot_solutions",
    "plot_sphere_packing",
    "plot_state_evolution",
    "plot_undetected",
    "plot_wave",
    "potential",
    "potential_threshold",
    "predict",
    "predicted_fer",
    "random_message",
    "read_estimates",
    "read_results",
    "recover",
    "results_table",
    "save_code",
    "save_matrix",
    "scale_to_power",
    "search",
    "search_code",
    "section_error_rate",
    "section_mmse",
    "ser_bound",
    "simulate",
    "simulate_curve",
    "snr_threshold",
    "snr_to_db",
    "snr_to_ebn0_db",
    "solutions",
    "solve",
    "sphere_packing_bound",
    "state_evolution",
    "step",
    "subsampled_design",
    "threshold",
    "threshold_objective",
    "transmit",
    "vamp_state_evolution",
    "with_vamp",
]
