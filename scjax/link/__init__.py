"""Bytes to samples and back.

`framing` lays bytes out in checked frames, and `modem` runs them. `recordings` holds samples in
files, and `receiver` makes sense of one, with the help of any `preamble`.
"""

from scjax.link.files import decode_bytes, decode_file, encode_bytes, encode_file, send_file
from scjax.link.framing import LAYOUT
from scjax.link.modem import Modem
from scjax.link.receiver import FramesLost, Received
from scjax.link.recordings import FORMATS

__all__ = [
    "FORMATS",
    "LAYOUT",
    "FramesLost",
    "Modem",
    "Received",
    "decode_bytes",
    "decode_file",
    "encode_bytes",
    "encode_file",
    "send_file",
]
