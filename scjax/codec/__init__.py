"""The encoder, the channel and the AMP decoder.

Read `amp` beside the paper. `schedules` orders its updates, `stopping` repeats them, and `decoder`
is their public face.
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
from scjax.codec.inputs import Inputs
from scjax.codec.metrics import Errors, count_errors, nmse
from scjax.codec.options import MAX_ITERATIONS, TOLERANCE, Options, Schedule, Variance
from scjax.codec.schedules import InJax
from scjax.codec.state import AMPState
from scjax.codec.stopping import Status
from scjax.codec.transmission import awgn, encode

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
    "Schedule",
    "Status",
    "StepInfo",
    "Trajectory",
    "Variance",
    "awgn",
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
    "step",
]
