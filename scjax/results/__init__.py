"""What simulations found: exact counts, their intervals, and the files that keep them.

`ledger` sees that no trial counts twice. Nothing here imports a decoder.
"""

from scjax.results import ledger
from scjax.results.counts import Counts, Origin, Result, Setting, result
from scjax.results.csv_format import LONGEST_LABEL, check_label
from scjax.results.files import ResultFile, Store, merge_results, read_results
from scjax.results.intervals import binomial_interval
from scjax.results.ledger import Record

__all__ = [
    "LONGEST_LABEL",
    "Counts",
    "Origin",
    "Record",
    "Result",
    "ResultFile",
    "Setting",
    "Store",
    "binomial_interval",
    "check_label",
    "ledger",
    "merge_results",
    "read_results",
    "result",
]
