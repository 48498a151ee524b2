"""Ready-made codes, and bytes to samples and back with them.

`catalogue` names the codes, `framing` lays bytes out in checked frames, and `modem` runs them.
"""

from scjax.link.catalogue import NamedCode, code_names, load_code
from scjax.link.files import decode_file, encode_file
from scjax.link.modem import FramesLost, Received, decode_bytes, encode_bytes

__all__ = [
    "FramesLost",
    "NamedCode",
    "Received",
    "code_names",
    "decode_bytes",
    "decode_file",
    "encode_bytes",
    "encode_file",
    "load_code",
]
