"""What every reader is given."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

from scjax.link.recordings import Signal


class Source(NamedTuple):
    """An open file, and the kind of samples that it should hold."""

    path: Path
    file: IO[bytes]
    signal: Signal
    stack: ExitStack  # closes what a reader opens

    @property
    def size(self) -> int:
        """In bytes."""
        return os.fstat(self.file.fileno()).st_size

    def spooled(self, stream: IO[bytes]) -> IO[bytes]:
        """A compressed stream as a temporary file, in which seeking is quick."""
        copy = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with stream:
            shutil.copyfileobj(stream, copy)
        copy.seek(0)
        return copy
