"""All that a campaign knows of a code: one trial from a key, its counts, and its description.

`model` is that protocol, and `sparc` a SPARC as one. A ring code's is in `scjax.access`.
"""

from scjax.schemes.declining import Declining
from scjax.schemes.model import (
    Description,
    Runnable,
    Scheme,
    Sizes,
    frame_keys,
    scheme_of,
    trial_key,
)
from scjax.schemes.sparc import POLISHED, AnyDesign, Sparc, measured_wave
