"""Whole codes: with their channel, their decoder and what was measured. One JSON file holds one.

`named` is such a code in memory, `code_file` its file, and ``data/`` the files that are shipped.
`bases` reads the spelling of a base matrix, which may be such a code's.
"""

from scjax.catalogue.bases import Builder, base_builder, base_matrix
from scjax.catalogue.code_file import described, file_of, is_code_file, save_code
from scjax.catalogue.code_file import parse as parse_code
from scjax.catalogue.code_file import to_bytes as code_bytes
from scjax.catalogue.named import THRESHOLD, NamedCode
from scjax.catalogue.shipped import code_names, index, index_text, load_code, write_index
