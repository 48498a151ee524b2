"""Monte Carlo error rates of any `Scheme`.

A `task` is one point's trials. `programs`, `runner` and `hosts` spread them over the hardware, and
`campaign` says when to stop and what to store. `solving` chooses the points that find where an
error rate is reached, and `declining` a decoder's threshold.
"""

from scjax.simulation import hosts
from scjax.simulation.campaign import simulate, simulate_curve
from scjax.simulation.curve import first_value, resized
from scjax.simulation.declining import calibrated, judged, min_log_odds, outcomes
from scjax.simulation.point import DefaultLabel, Point
from scjax.simulation.programs import compiled, in_turn, join, program, rows_of
from scjax.simulation.runner import Runner, plan
from scjax.simulation.solving import QUANTITIES, solve
from scjax.simulation.task import Task
