"""The optional compiled kernel: one AMP iteration on the Hadamard design, on a CPU, in float32.

`iteration.cc` follows `codec/amp.py`, which defines the result. `codec/compiled.py` calls it.
"""

from scjax.native.loading import (
    INSTRUCTION_SETS,
    for_trials,
    kernel,
    library,
    requested,
    without_kernel,
)
from scjax.native.mirror import edited
