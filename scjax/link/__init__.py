"""Bytes to samples and back.

`framing` lays bytes out in checked frames, and `modem` runs them. `formats` holds samples in
files, and `receiver` makes sense of a recording, with any `preamble` and the code's `medium`.
"""

from scjax.link.files import decode_bytes, decode_file, encode_bytes, encode_file, send_file
from scjax.link.formats import FORMATS, written_files
from scjax.link.framing import LAYOUT
from scjax.link.modem import Modem
from scjax.link.received import FramesLost, Received
