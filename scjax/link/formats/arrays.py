"""Samples as NumPy and MATLAB store arrays, and as text."""

import math
import re
import tokenize
import zipfile
from itertools import dropwhile
from typing import IO, Any

import numpy as np

from scjax._support import checks
from scjax._support.text import lines_of
from scjax._support.units import dimensions
from scjax.link.formats.source import Source
from scjax.link.recordings import Recording, check_array, in_file, in_memory

_IN_MEMORY = 30  # bytes, for each of a text file's
_MOST_COLUMNS = 4
_COMMENT = re.compile(r"\s*([#%](\s|$)|$)")  # but not a spreadsheet's #N/A
_NUMBER = re.compile(r"[\s(\[\"]*[-+−]?(\.?\d|nan\b|inf\b)", re.I)


def read_npy(source: Source, file: IO[bytes] | None = None) -> list[Recording]:
    """The file, or a member of it."""
    npy, file = np.lib.format, file or source.file
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise ValueError(f"{source.path} is not a .npy file, or its header is damaged") from None
    check_array(shape, dtype, source.signal.channel)
    place = range(first := file.tell(), first + math.prod(shape) * dtype.itemsize)
    if file.seek(0, 2) < place.stop:
        raise ValueError(f"{source.path} is cut short")
    return [in_file(file, place, np.zeros(0, dtype).real.dtype, source.signal.channel)]


def read_npz(source: Source) -> list[Recording]:
    """Each of its vectors."""
    with zipfile.ZipFile(source.file) as archive:
        try:
            members = {
                n: source.spooled(archive.open(n)) for n in archive.namelist() if n.endswith(".npy")
            }
        except (RuntimeError, OSError, ValueError) as error:
            raise zipfile.BadZipFile(error) from None
    return _vectors(source, members, lambda member: read_npy(source, member)[0])


def read_mat(source: Source) -> list[Recording]:
    """Each of its vectors."""
    import scipy.io

    try:
        listed = scipy.io.whosmat(source.file)
        checks.memory("it", 32 * sum(math.prod(shape) for _, shape, _ in listed))
        variables = scipy.io.loadmat(source.file)
    except NotImplementedError:
        raise ValueError(f"{source.path} is of MATLAB's -v7.3; save it with -v7") from None
    except Exception as error:  # the library has many ways to fail on a damaged file
        raise ValueError(f"{source.path} is not a whole MATLAB file ({error!s:.200})") from None
    arrays = {name: x for name, x in variables.items() if isinstance(x, np.ndarray)}
    return _vectors(source, arrays, lambda x: in_memory(x, source.signal.channel))


def _vectors(source: Source, variables: dict[str, Any], read: Any) -> list[Recording]:
    """Those that can be samples of the code, the longest first."""
    found, causes = [], []
    for name, variable in variables.items():
        try:
            found.append(read(variable)._replace(choice=f"the array {name.removesuffix('.npy')}"))
        except ValueError as error:
            causes.append(f"{name}: {error}")
    if not found:
        raise ValueError(f"{source.path} holds no samples{''.join(f'; {x}' for x in causes[:3])}")
    found = sorted(found, key=lambda recording: -recording.size)
    found = found[:1] + [other for other in found[1:] if 2 * other.size >= source.signal.shortest]
    return found if len(found) > 1 else [found[0]._replace(choice="")]


def is_text(start: bytes) -> bool:
    """Whether a file starts with numbers in print, after any comments or header."""
    lines = lines_of(start)
    body = "".join(line for line in lines if _NUMBER.match(line))
    printable = "".join(body.split()).replace("\ufffd", "\0")[:-1].isprintable()
    return printable and 2 * len(body) > sum(map(len, lines)) > 0


def read_text(source: Source) -> list[Recording]:
    """One row or column, complex as NumPy or MATLAB prints that; or columns of I and Q."""
    checks.memory(f"reading {source.path}", _IN_MEMORY * source.size)
    lines = dropwhile(lambda line: not _NUMBER.match(line), lines_of(source.file.read()))
    try:
        if not (rows := [_plain(x) for x in lines if not _COMMENT.match(x)]):
            raise ValueError("it has none")
        y = np.loadtxt(rows, complex, comments=None, ndmin=2)
    except ValueError as error:
        raise ValueError(f"{source.path} is not a text of samples ({error!s:.200})") from None
    y, parts = y.T if len(y) < y.shape[1] else y, 1
    if not np.nan_to_num(y.imag).any():
        y, parts = y.real, dimensions(source.signal.channel)
    if not parts <= (width := y.shape[1]) <= _MOST_COLUMNS:
        check_array(y.shape, y.dtype, source.signal.channel)  # which refuses it

    def columns(first: int) -> Recording:
        samples = y[:, first] + 1j * y[:, first + 1] if parts == 2 else y[:, first]
        choice = f"column {first + 1}{' and the next' * (parts - 1)} of {width}" * (width > parts)
        return in_memory(samples, source.signal.channel)._replace(choice=choice)

    return [columns(first) for first in range(width - parts, -1, -1)]  # any time or index is first


def _plain(line: str) -> str:
    """With spaces between the numbers, each as Python spells it."""
    line = line.replace(",", ".") if ";" in line.rstrip("; ") else line
    line = re.sub(r"\s*([-+])\s+", r"\1", line.replace("−", "-"))
    return re.sub(r'[,;()\[\]"]', " ", re.sub(r"(?<=[\d.])i\b", "j", line))


READERS: dict[str, Any] = {"npy": read_npy, "npz": read_npz, "mat": read_mat, "text": read_text}
