"""What a code is: its base matrix, its sizes, its messages, and how it is to be decoded.

`layout` says how its vectors are arranged for computing.
"""

from scjax.codes import layout
from scjax.codes.base_matrices import (
    band_matrix,
    band_shape,
    check_size,
    exponential_allocation,
    flat_matrix,
    iterative_allocation,
    scale_to_power,
)
from scjax.codes.geometry import (
    AnyCode,
    AnyMatrix,
    Code,
    Outer,
    Whole,
    code_of,
    length_at_rate,
    message_bits,
)
from scjax.codes.messages import (
    INVALID,
    bit_llrs,
    bits_to_message,
    checked,
    checked_message,
    digits,
    information,
    message_to_beta,
    message_to_bits,
    number,
    random_message,
    section_vectors,
)
from scjax.codes.options import (
    MAX_ITERATIONS,
    PLAIN_RETRIES,
    TOLERANCE,
    Options,
    Schedule,
    Variance,
)
from scjax.codes.panels import LANES, Panels
