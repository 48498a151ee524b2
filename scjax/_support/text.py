"""Reading text files as editors and spreadsheets save them, and replacing files safely."""

import io
import json
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import BinaryIO

from boltons.fileutils import atomic_save

PathLike = str | os.PathLike[str]


def check_file(path: PathLike, limit: int) -> None:
    """Refuse anything but a regular file of at most ``limit`` bytes."""
    status = Path(path).stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path} is not a regular file")
    if status.st_size > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20} MiB")


def check_apart(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse to write over an input, under any spelling of its path, or through a link."""
    for out, source in product(outputs, inputs):
        with suppress(OSError):  # then one of them is no file
            if os.path.samefile(out, source):
                raise ValueError(f"{out} is the input {source}; choose another name")


def lines_of(data: bytes) -> list[str]:
    """The lines of UTF-8, UTF-16 or UTF-32 text, with any line ending.

    The last is what follows the final line ending. Bytes of another encoding become U+FFFD, which
    is harmless in a comment and is refused in a number.
    """
    text = io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data), "replace").read()
    return text.replace("\ufeff", "").split("\n")  # files joined end to end have several marks


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of ``path`` only once it is whole and on the disk."""
    target = Path(path).resolve()
    partial = f"{target.name}.{os.getpid()}.partial"
    try:
        with atomic_save(str(target), part_file=partial, overwrite_part=True) as file:
            file.raw.name = str(target.with_name(partial))  # which sigmf reads
            yield file
    except OSError as error:
        target.with_name(partial).unlink(missing_ok=True)  # it stays if the last write failed
        raise OSError(error.errno, error.strerror, str(path)) from None
