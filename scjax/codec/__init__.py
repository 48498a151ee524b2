"""The encoder, the channel and the AMP decoder.

Read `amp` beside the paper. `schedules` orders its updates, `stopping` repeats them, and `decoder`
is their public face.
"""

from scjax.codec.decoder import Decoded, StepInfo, Trajectory, decode, decode_trajectory, init, step
from scjax.codec.metrics import Errors, count_errors, nmse
from scjax.codec.options import MAX_ITERATIONS, TOLERANCE, Options, Schedule, Variance
from scjax.codec.state import AMPState
from scjax.codec.stopping import Status
from scjax.codec.transmission import awgn, encode

__all__ = [
    "MAX_ITERATIONS",
    "TOLERANCE",
    "AMPState",
    "Decoded",
    "Errors",
    "Options",
    "Schedule",
    "Status",
    "StepInfo",
    "Trajectory",
    "Variance",
    "awgn",
    "count_errors",
    "decode",
    "decode_trajectory",
    "encode",
    "init",
    "nmse",
    "step",
]
