"""Receiving bare symbols: a code's own samples, with or without a preamble.

`track` is where the frames lie and what they went through, `gains` estimates a scale, `probing`
settles those and the `medium` on one frame, `frames` goes through all, and `diagnosis` says why
some fail. `receiver` puts them in order.
"""

from scjax.link.bare.gains import Gain, checked_gain
from scjax.link.bare.receiver import best_way, decodes, receive
