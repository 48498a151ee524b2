"""Monte Carlo error rates.

`trials` defines one trial, `runner` and `hosts` spread many over the hardware, and `campaign` says
when to stop and what to store.
"""

from scjax.simulation import hosts
from scjax.simulation.campaign import simulate, simulate_curve
from scjax.simulation.trials import DESIGNS

__all__ = ["DESIGNS", "hosts", "simulate", "simulate_curve"]
