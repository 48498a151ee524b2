"""Monte Carlo error rates.

`trials` defines one trial, and `unsourced` one of many users. `runner` and `hosts` spread them over
the hardware, and `campaign` says when to stop and what to store.
"""

from scjax.designs import DESIGNS
from scjax.simulation import hosts
from scjax.simulation.campaign import MAX_TRIALS, simulate, simulate_curve
from scjax.simulation.point import DefaultLabel, Point
from scjax.simulation.programs import compiled, program, rows_of
from scjax.simulation.runner import Runner, join, plan
from scjax.simulation.trials import (
    AnyDesign,
    Task,
    draw_trial,
    measured_wave,
    receive,
    send,
    trial_keys,
)
