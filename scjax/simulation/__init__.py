"""Monte Carlo error rates.

`trials` defines one trial, `runner` and `hosts` spread many over the hardware, and `campaign` says
when to stop and what to store.
"""

from scjax.simulation import hosts
from scjax.simulation.campaign import MAX_TRIALS, simulate, simulate_curve
from scjax.simulation.trials import DESIGNS

__all__ = ["DESIGNS", "MAX_TRIALS", "hosts", "simulate", "simulate_curve"]
