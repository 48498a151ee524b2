"""Outer codes over the sections: the field, the graph of checks, and belief propagation.

`codec` runs one round of `propagation` in each iteration of AMP.
"""

from scjax.outer import propagation
from scjax.outer.alist import WEIGHTS, load_alist
from scjax.outer.constructions import ldpc_code, named_code, parity_code
from scjax.outer.graph import OuterCode

__all__ = [
    "WEIGHTS",
    "OuterCode",
    "ldpc_code",
    "load_alist",
    "named_code",
    "parity_code",
    "propagation",
]
