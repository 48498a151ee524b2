"""Samples in the files of audio, radio and numerical tools; ``docs/formats.md`` lists them."""

from scjax.link.formats.names import FOREIGN, FORMATS, format_of, suffix_of, written_files
from scjax.link.formats.reading import opened, read_files
from scjax.link.formats.writing import has_preamble, write
