"""Outer codes over the sections: the field, the graph of checks, and belief propagation.

To `codec` an outer code is a `Coupling`, whose round is one of `propagation`.
"""

from scjax.outer import propagation
from scjax.outer.alist import WEIGHTS, load_alist
from scjax.outer.constructions import ldpc_code, named_code, parity_code
from scjax.outer.graph import OuterCode
