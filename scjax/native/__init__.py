"""The optional compiled kernel: one AMP iteration on the Hadamard design, on a CPU, in float32.

`iteration.cc` follows `codec/amp.py`, which defines the result. `codec/compiled.py` calls it.
Likewise `sections.h` follows `priors/one_hot.py`, `products.h` `designs/hadamard.py`,
`propagation.h` `outer/propagation.py`, `ring.h` `access/flows.py`, and `trellis.h`
`access/fading/trellis.py`. It is compiled once for each instruction set, and `binding.cc` checks
the shapes and picks a copy at run time. It keeps no state.

The products and the denoiser are written once, for the floats of `lanes.h` and the 16-bit integers
of `narrow.h`. `scales.h` fits each panel's numbers to those, and keeps to floats if rounding would
add over 1e-4 of the noise's variance. The rows and belief propagation are always in floats.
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
