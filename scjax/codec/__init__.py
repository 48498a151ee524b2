"""The encoder, the channel and the AMP decoder.

Read `amp` beside the paper. `outputs` fits any channel to it, and `coupling` any ties between the
sections. `schedules` orders its updates, and `attempt` makes them an `Iteration`. `polishing`,
`verdict` and `calibration` finish the answer, and `decoder` is the face of all.
"""

from scjax.codec import amp, stopping
from scjax.codec.batches import map_words
from scjax.codec.compiled import (
    LOCKSTEP,
    Compiled,
    compiled_argsort,
    engine_for,
    kernel_applies,
    kernel_for,
)
from scjax.codec.confidence import declined, judged, log_odds
from scjax.codec.coupling import Coupling
from scjax.codec.decoder import (
    Decoded,
    StepInfo,
    Trajectory,
    decode,
    decode_trajectory,
    init,
    step,
)
from scjax.codec.genie import rival_odds
from scjax.codec.inputs import Inputs
from scjax.codec.iteration import Iteration, Observer, loop
from scjax.codec.linear import Iterative, Rotated
from scjax.codec.metrics import Errors, count_errors, nmse
from scjax.codec.outputs import Residual, least_variance
from scjax.codec.retries import run as run_decoder
from scjax.codec.schedules import Engine, InJax
from scjax.codec.state import AMPState, Problem
from scjax.codec.stopping import Status
from scjax.codec.transmission import awgn, encode, transmit
from scjax.codec.vamp import VAMP, Estimate, first_look
