"""The CSV form of records; ``docs/formats.md`` describes it."""

import csv
import io
import zlib
from dataclasses import asdict, fields
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from scjax._support.text import lines_of
from scjax.results.counts import Counts, Setting
from scjax.results.ledger import Record, possible

FORMAT = "scjax-1"
LONGEST_LABEL = 200
_TYPES: dict[str, Any] = {
    "format": str,
    "label": str,
    **{field.name: field.type for field in fields(Setting)},
    "seed": int,
    "first_trial": int,
    **{field.name: field.type for field in fields(Counts)},
}
COLUMNS = (*_TYPES, "check")
HEADER = (",".join(COLUMNS) + "\n").encode()
_CHECK_LENGTH = 9


class Contents(NamedTuple):
    """A parsed file."""

    records: list[Record]
    torn: bool  # whether it ends in part of a record, left by an interrupted write


def check_label(label: str) -> None:
    """Refuse a label that would not fit in one cell of one line."""
    if not isinstance(label, str) or not label.isprintable() or len(label) > LONGEST_LABEL:
        raise ValueError(
            f"label must be printable text of at most {LONGEST_LABEL} characters, got {label!r:.60}"
        )


def to_line(record: Record) -> bytes:
    """One record, with its check and its line ending."""
    values = {
        "format": FORMAT,
        # Spreadsheets read a cell that starts with anything but a letter as a formula or a number.
        "label": ("" if record.label[:1].isalpha() else "'") + record.label.strip(),
        **asdict(record.setting),
        "seed": record.seed,
        "first_trial": record.first_trial,
        **asdict(record.counts),
        "seconds": round(float(record.counts.seconds), 4),
    }
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([*values.values(), _check(values)])
    return line.getvalue().encode()


def _check(values: dict[str, Any]) -> str:
    """A checksum of the values rather than their spelling, which a spreadsheet may change."""
    return f"c{zlib.crc32('|'.join(str(values[name]) for name in _TYPES).encode()):08x}"


def parse(data: bytes, name: str) -> Contents:
    """Read a file's bytes; ``name`` is for messages."""
    if HEADER.startswith(data):
        return Contents([], torn=False)
    lines = lines_of(data)
    rows = [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t,;"')]
    if rows and rows[0][1].startswith("sep="):  # Excel's hint
        del rows[0]
    first = rows[0][1] if rows else ""
    delimiter = max(",;\t", key=first.count)
    header = _cells(first, delimiter)
    if not {"format", "task"} <= set(header):
        raise ValueError(f"{name} is not a scjax result file: it does not start with their header")
    records: list[Record] = []
    for number, line in rows[1:]:
        cells = _cells(line, delimiter)
        if cells == header:  # files joined end to end
            continue
        if number == len(lines) and _is_cut_short(line, cells):
            return Contents(records, torn=True)
        try:
            records.append(_record(dict(zip(header, cells, strict=False)), delimiter))
        except ValueError as error:
            raise ValueError(f"{name}, line {number}: {error}") from None
    return Contents(records, torn=False)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [
            c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return []


def _is_cut_short(line: str, cells: list[str]) -> bool:
    ours = f"{FORMAT},".startswith(line[: len(FORMAT) + 1])
    return ours and (len(cells), len(cells[-1])) < (len(COLUMNS), _CHECK_LENGTH)


def _record(row: dict[str, str], delimiter: str) -> Record:
    if row.get("format") != FORMAT:
        raise ValueError(
            f"its format is {row.get('format', '')!r:.40}, and this release reads only {FORMAT!r}"
        )
    if absent := [column for column in COLUMNS if column not in row]:
        raise ValueError(f"the column {absent[0]!r} is missing")
    values = {column: _value(column, row[column], delimiter) for column in _TYPES}
    if row["check"] != _check(values):
        raise ValueError(
            "the record does not match its check: it was edited, or a spreadsheet rounded a "
            "number or changed the label; restore the file or delete the line"
        )
    setting = Setting(*(values[field.name] for field in fields(Setting)))
    counts = Counts(*(values[field.name] for field in fields(Counts)))
    if not possible(counts):
        raise ValueError("the counts contradict each other")
    label = values["label"].removeprefix("'")
    return Record(label, setting, values["seed"], values["first_trial"], counts)


def _value(column: str, cell: str, delimiter: str) -> Any:
    if _TYPES[column] not in (int, float):
        return cell
    try:
        number = Decimal(cell if delimiter == "," else cell.replace(",", "."))
        if _TYPES[column] is float:
            return float(number)
        if number.adjusted() < 60 and number == number.to_integral_value():
            return int(number)
    except (InvalidOperation, OverflowError, ValueError):
        pass
    kind = "a whole number" if _TYPES[column] is int else "a number"
    raise ValueError(f"{column} must be {kind}, got {cell!r:.40}")
