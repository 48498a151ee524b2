"""Bytes to samples and back.

`framing` and `repair` lay bytes out in checked frames, `modem` runs them, and `assembly` joins them
again. `formats` holds samples in files. They are a `waveform`, or `bare` symbols after any
`preamble`, and `receiver` tells which.
"""

from scjax.link.files import (
    Sending,
    decode_bytes,
    decode_file,
    encode_bytes,
    encode_file,
    send_file,
)
from scjax.link.formats import FORMATS, written_files
from scjax.link.framing import LAYOUT
from scjax.link.modem import Modem
from scjax.link.received import FramesLost, Received
from scjax.link.waveform import CHANNELS as WAVEFORMS
