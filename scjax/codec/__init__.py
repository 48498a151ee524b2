"""The encoder, the channel and the AMP decoder.

Read `amp` beside the paper. `observing` fits any channel to it, `schedules` orders its updates,
`stopping` repeats them, and `decoder` is their public face.
"""

from scjax.codec.compiled import Compiled, compiled_argsort, kernel_applies, kernel_for
from scjax.codec.decoder import (
    Decoded,
    StepInfo,
    Trajectory,
    decode,
    decode_trajectory,
    decode_with,
    init,
    step,
)
from scjax.codec.genie import rival_odds
from scjax.codec.inputs import Inputs, check_variance
from scjax.codec.metrics import Errors, count_errors, nmse
from scjax.codec.options import MAX_ITERATIONS, TOLERANCE, Options, Schedule, Variance
from scjax.codec.schedules import InJax
from scjax.codec.state import AMPState, Problem
from scjax.codec.stopping import Status
from scjax.codec.stopping import run as run_decoder
from scjax.codec.transmission import awgn, encode, transmit

__all__ = [
    "MAX_ITERATIONS",
    "TOLERANCE",
    "AMPState",
    "Compiled",
    "Decoded",
    "Errors",
    "InJax",
    "Inputs",
    "Options",
    "Problem",
    "Schedule",
    "Status",
    "StepInfo",
    "Trajectory",
    "Variance",
    "awgn",
    "check_variance",
    "compiled_argsort",
    "count_errors",
    "decode",
    "decode_trajectory",
    "decode_with",
    "encode",
    "init",
    "kernel_applies",
    "kernel_for",
    "nmse",
    "rival_odds",
    "run_decoder",
    "step",
    "transmit",
]
