"""Result files: reading, appending safely, and merging."""

import errno
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from io import FileIO
from pathlib import Path

import portalocker

from scjax._support.text import PathLike, check_file, replacing
from scjax.results import csv_format, ledger, older
from scjax.results.counts import Result
from scjax.results.csv_format import HEADER, HEADERS
from scjax.results.estimates import Estimate, pooled_estimates
from scjax.results.ledger import Record

MAX_BYTES = 2**29
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


class Store:
    """Records kept in memory."""

    def __init__(self) -> None:
        self.records: list[Record] = []

    def stream(self, task: str, seed: int) -> list[Record]:
        """The records of one task and seed."""
        return [record for record in self.records if record.stream == (task, seed)]

    def append(self, choose: Callable[[], list[Record]]) -> None:
        """Add the records that ``choose`` returns once `records` is up to date."""
        self.update(lambda: self.records + choose())

    def update(self, choose: Callable[[], list[Record]]) -> None:
        """The same, but ``choose`` returns all the records that there should be."""
        self.records = choose()


class ResultFile(Store):
    """Records kept in a file that other processes may be writing to as well.

    Opening creates the file, or checks that it is ours and can be written. Records are appended.
    Any other change, such as to the present format, replaces the file in one step.
    """

    def __init__(self, path: PathLike) -> None:
        super().__init__()
        self.path, self._current = Path(path), True
        self._seen: tuple[int, ...] = ()
        self.append(list)

    def update(self, choose: Callable[[], list[Record]]) -> None:
        if self.path.exists():
            check_file(self.path, MAX_BYTES)
        with _locked(self.path, "a+b", portalocker.LOCK_EX) as file:
            if _version(file) != self._seen:
                self._load(file)
            records, held = choose(), len(self.records)
            if records[:held] == self.records and (self._current or len(records) == held):
                self._write(file, b"".join(map(csv_format.to_line, records[held:])))
                self._seen = _version(file)
            else:
                with replacing(self.path) as new:
                    new.write(b"".join([HEADER, *map(csv_format.to_line, records)]))
                    if os.name == "nt":  # which cannot replace an open file
                        file.close()
                self._seen = ()
            self.records = records

    def _load(self, file: FileIO) -> None:
        """Read the file, and finish or drop what an interrupted write left at its end."""
        file.seek(0)
        data = csv_format.without_padding(file.readall())
        self.records, torn = csv_format.parse(data, str(self.path))
        if any(header.startswith(data) for header in HEADERS):
            data = data if data == HEADER else b""
        elif not any(_starts(data, header) for header in HEADERS):
            raise ValueError(
                f"{self.path} was saved by another program in a form that cannot be appended to; "
                "`scjax merge` it into a new file, and go on with that"
            )
        elif torn:
            data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
        if len(data) < file.tell():
            file.truncate(len(data))
        self._write(file, HEADER if not data else b"" if data.endswith(b"\n") else b"\n")
        self._current = not any(header[:-1] in data for header in older.HEADERS)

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


def _starts(data: bytes, header: bytes) -> bool:
    return data.removeprefix(b"\xef\xbb\xbf").startswith((header, header[:-1] + b"\r\n"))


def _version(file: FileIO) -> tuple[int, ...]:
    status = os.fstat(file.fileno())
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def _locked(path: PathLike, mode: str, kind: portalocker.LockFlags) -> Iterator[FileIO]:
    """The lock goes when the file is closed, also if the process is killed."""
    while True:
        with FileIO(path, mode) as file:
            try:
                portalocker.lock(file, kind)
            except portalocker.LockException as error:
                if kind == portalocker.LOCK_EX:  # a reader can do without
                    _go_on_unlocked(path, error)
            if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):  # else it was replaced
                yield file
                return


def _go_on_unlocked(path: PathLike, error: Exception) -> None:
    if getattr(error.__cause__, "errno", None) not in _NO_LOCKS:
        raise OSError(f"{path} cannot be locked ({error})") from None
    warnings.warn(
        f"{path} is on a file system without locks, so let only one run write to it at a time",
        stacklevel=1,
    )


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

    A trial that is stored more than once counts once. Estimates are left to `read_estimates`.
    """
    records = _read(paths)
    ledger.warn_of_disagreement(records)
    return ledger.pooled(records)


def read_estimates(*paths: PathLike) -> list[Estimate]:
    """The estimates in some result files, each from the runs of all its seeds."""
    return pooled_estimates(_read(paths))


def read_points(*paths: PathLike) -> list[Result | Estimate]:
    """`read_results` and then `read_estimates`, from one reading of the files."""
    records = _read(paths)
    ledger.warn_of_disagreement(records)
    return [*ledger.pooled(records), *pooled_estimates(records)]


def merge_results(
    *paths: PathLike, out: PathLike, rename: Mapping[str, str] | None = None
) -> list[Result]:
    """Give ``out`` the trials and runs of these files that it lacks; return its counted points.

    Where runs overlap, the records that cover the most trials are kept. ``rename`` maps old labels
    to new ones, in ``out`` too.
    """
    names, incoming = dict(rename or {}), _read(paths)
    for label in names.values():
        csv_format.check_label(label)
    target = ResultFile(out)

    def merged() -> list[Record]:
        records = target.records + incoming
        if unknown := names.keys() - {record.label for record in records}:
            raise ValueError(f"there is no curve named {min(unknown)!r} to rename")
        ledger.warn_of_disagreement(records)
        kept = set(map(id, ledger.disjoint(records)))
        return [replace(r, label=names.get(r.label, r.label)) for r in records if id(r) in kept]

    target.update(merged)
    return ledger.pooled(target.records)
