"""What simulations found: exact counts, estimates, their intervals, and the files that keep them.

`ledger` sees that no trial counts twice. Nothing here imports a decoder.
"""

from scjax.results import estimates, ledger
from scjax.results.counts import (
    METRICS,
    PARTS,
    SHARES,
    UNITS,
    Counts,
    Origin,
    Result,
    Setting,
    W_digest,
    W_profile,
    digest,
    result,
)
from scjax.results.csv_format import LONGEST_LABEL, check_label, has_header
from scjax.results.estimates import Estimate
from scjax.results.files import (
    ResultFile,
    Store,
    merge_results,
    read_estimates,
    read_points,
    read_results,
)
from scjax.results.intervals import LostFrames, binomial_interval
from scjax.results.ledger import KINDS, PLAIN, Record, Run
from scjax.results.live import Table
from scjax.results.solutions import Crossing, Solution, crossing, solution, usual_metric
from scjax.results.tables import TABLE_FORMATS, results_table
