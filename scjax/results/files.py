"""Result files: reading, appending safely, and merging."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path

import portalocker

from scjax._support.text import PathLike, check_file
from scjax.results import csv_format, ledger
from scjax.results.counts import Result
from scjax.results.csv_format import HEADER
from scjax.results.ledger import Record

MAX_BYTES = 2**29


class Store:
    """Records kept in memory."""

    def __init__(self) -> None:
        self.records: list[Record] = []

    def stream(self, task: str, seed: int) -> list[Record]:
        """The records of one task and seed."""
        return [record for record in self.records if record.stream == (task, seed)]

    def append(self, choose: Callable[[], list[Record]]) -> None:
        """Add the records that ``choose`` returns once `records` is up to date."""
        self.records += choose()


class ResultFile(Store):
    """Records kept in a file that other processes may be appending to as well.

    Opening creates the file, or checks that it is ours and can be written.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__()
        self.path, self._size = Path(path), -1
        self.append(list)

    def append(self, choose: Callable[[], list[Record]]) -> None:
        if self.path.exists():
            check_file(self.path, MAX_BYTES)
        with _locked(self.path, "a+b", portalocker.LOCK_EX) as file:
            if file.seek(0, os.SEEK_END) != self._size:
                self._load(file)
            new = choose()
            self._write(file, b"".join(map(csv_format.to_line, new)))
            self.records += new
            self._size = file.seek(0, os.SEEK_END)

    def _load(self, file: FileIO) -> None:
        """Read the file, and finish or drop what an interrupted write left at its end."""
        file.seek(0)
        data = file.readall()
        self.records, torn = csv_format.parse(data, str(self.path))
        if HEADER.startswith(data):
            self._write(file, HEADER[len(data) :])
        elif not data.removeprefix(b"\xef\xbb\xbf").startswith((HEADER, HEADER[:-1] + b"\r\n")):
            raise ValueError(
                f"{self.path} was saved by another program in a form that cannot be appended to; "
                "`scjax merge` it into a new file, and go on with that"
            )
        elif torn:
            file.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
        elif not data.endswith(b"\n"):
            self._write(file, b"\n")

    def _write(self, file: FileIO, data: bytes) -> None:
        """Append all of the data to the disk, or none of it."""
        if not data:
            return
        size = file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[file.write(data) :]
            os.fsync(file.fileno())
        except OSError as error:
            file.truncate(size)
            raise OSError(error.errno, error.strerror, str(self.path)) from None


@contextmanager
def _locked(path: PathLike, mode: str, kind: portalocker.LockFlags) -> Iterator[FileIO]:
    """The lock goes when the file is closed, also if the process is killed."""
    with FileIO(path, mode) as file:
        try:
            portalocker.lock(file, kind)
        except portalocker.LockException as error:
            if kind == portalocker.LOCK_EX:  # a reader can do without
                raise OSError(
                    f"{path} cannot be locked; use another file system ({error})"
                ) from None
        yield file


def _read(paths: Iterable[PathLike]) -> list[Record]:
    records = []
    for path in paths:
        check_file(path, MAX_BYTES)
        with _locked(path, "rb", portalocker.LOCK_SH) as file:
            data = file.readall()
        records += csv_format.parse(data, str(path)).records
    return records


def read_results(*paths: PathLike) -> list[Result]:
    """The points in some result files, each with the totals of all its seeds.

    A trial that is stored more than once counts once.
    """
    return ledger.pooled(_read(paths))


def merge_results(*paths: PathLike, out: PathLike) -> list[Result]:
    """Add to ``out`` the trials of these files that it lacks, and return its points."""
    incoming = _read(paths)
    target = ResultFile(out)

    def lacking() -> list[Record]:
        held: dict[tuple[str, int], list[Record]] = {}
        for record in target.records:
            held.setdefault(record.stream, []).append(record)
        return [
            piece
            for piece in ledger.disjoint(target.records + incoming)
            if ledger.missing(held.get(piece.stream, []), piece.trials) == [piece.trials]
        ]

    target.append(lacking)
    return ledger.pooled(target.records)
