"""Unsourced access under fading that nobody is told, with any number of antennas.

`code` and `codebook` say what is sent. `bilinear` is AMP, whose parts are the search for `pilots`,
the channels and their `powers`, and each user's `trellis`. The `receiver` makes the list.
"""

from scjax.access.fading import scheme  # which `scjax.schemes.scheme_of` then knows
from scjax.access.fading.cells import Cell
from scjax.access.fading.code import SIZES, FadingCode
from scjax.access.fading.codebook import FadingDesign, codewords, design
from scjax.access.fading.evolution import FadingCurves, measured, predicted
from scjax.access.fading.receiver import TOLERANCE, listed, working_bytes
from scjax.access.fading.sizing import fading_code
from scjax.access.fading.trellis import kernel_for

__all__ = [
    "SIZES",
    "TOLERANCE",
    "Cell",
    "FadingCode",
    "FadingCurves",
    "FadingDesign",
    "codewords",
    "design",
    "fading_code",
    "kernel_for",
    "listed",
    "measured",
    "predicted",
    "working_bytes",
]
