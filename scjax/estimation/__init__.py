"""Error rates too low to count, by subset simulation with the real decoder.

`frames` holds what a frame is drawn from and moves it, `scores` says how near it came to failure,
`levels` is one run, `campaign` says which runs to make, and `failures` keeps frames to look at.
"""

from scjax.estimation.campaign import estimate
from scjax.estimation.failures import Failure, load_failure
