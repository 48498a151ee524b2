"""What simulations found: exact counts, estimates, their intervals, and the files that keep them.

`ledger` sees that no trial counts twice. Nothing here imports a decoder.
"""

from scjax._support import old_paths
from scjax.results import estimates, ledger
from scjax.results.counts import (
    CURVE_SETTINGS,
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
from scjax.results.intervals import binomial_interval
from scjax.results.ledger import KINDS, PLAIN, Record, Run
from scjax.results.live import Table
from scjax.results.tables import TABLE_FORMATS, results_table

__all__ = [
    "CURVE_SETTINGS",
    "KINDS",
    "LONGEST_LABEL",
    "PLAIN",
    "TABLE_FORMATS",
    "Counts",
    "Estimate",
    "Origin",
    "Record",
    "Result",
    "ResultFile",
    "Run",
    "Setting",
    "Store",
    "Table",
    "W_digest",
    "W_profile",
    "binomial_interval",
    "check_label",
    "digest",
    "estimates",
    "has_header",
    "ledger",
    "merge_results",
    "read_estimates",
    "read_points",
    "read_results",
    "result",
    "results_table",
]


old_paths.keep(globals())
