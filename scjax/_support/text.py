"""Reading text files as editors and spreadsheets save them, and replacing files safely."""

import codecs
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace").replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of ``path`` only once it is whole and on the disk."""
    target = Path(path).resolve()
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
