"""A band-limited signal that survives a sound card or a radio: OFDM, format ``scjax-waveform-1``.

`grid` and `header` define it, and `sender` writes it. `spectra` reads one symbol at any clock and
carrier, `acquisition` finds preambles, `tracking` follows the symbols, and `receiver` decodes.
"""

from scjax.link.waveform.acquisition import HEAD, find
from scjax.link.waveform.grid import CHANNELS, SHORTEST, Waveform
from scjax.link.waveform.receiver import receive
from scjax.link.waveform.sender import modulated
