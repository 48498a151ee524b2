"""The CSV form of records; ``docs/formats.md`` describes it."""

import csv
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Any, NamedTuple

from scjax._support.text import lines_of
from scjax.results.counts import Counts, Origin, Setting
from scjax.results.ledger import Record, Run, possible

FORMAT, WIDE_FORMAT, RUN_FORMAT = "scjax-3", "scjax-4", "scjax-run-1"
LONGEST_LABEL = 200
_TYPES: dict[str, Any] = {
    "format": str,
    "label": str,
    **{field.name: field.type for field in fields(Setting)},
    "seed": int,
    "first_trial": int,
    **{field.name: field.type for field in (*fields(Counts), *fields(Origin))},
    **{f"run_{field.name}": field.type for field in fields(Run)},
}
_OF_RUNS = {name for name in _TYPES if name.startswith("run_")}
_OF_COUNTS = vars(Counts()).keys() - {"seconds"}
_SINCE_4 = {"prior", "squared_error", "users", "unknown_users", "false_alarms", "energy"}
_SINCE_3 = {"through", *_OF_RUNS, *_SINCE_4}
_SINCE_2 = {"outer", "checks", "retries", "undetected_errors", *vars(Origin()), *_SINCE_3}
_VALUES = {  # the columns of each format, but for the check
    "scjax-1": [name for name in _TYPES if name not in _SINCE_2],
    "scjax-2": [name for name in _TYPES if name not in _SINCE_3],
    FORMAT: [name for name in _TYPES if name not in _OF_RUNS | _SINCE_4],
    WIDE_FORMAT: [name for name in _TYPES if name not in _OF_RUNS],
    RUN_FORMAT: [name for name in _TYPES if name not in _OF_COUNTS | _SINCE_4],
}
COLUMNS = (*_TYPES, "check")
HEADERS = [
    (",".join([*columns, "check"]) + "\n").encode()
    for columns in (
        _VALUES["scjax-1"],
        _VALUES["scjax-2"],
        [name for name in _TYPES if name not in _SINCE_4],
        _TYPES,
    )
]
*OLD_HEADERS, HEADER = HEADERS
_CHECK_LENGTH = 9
_MONTHS = "January February March April May June July August September October November December"
# A spreadsheet reads these as a formula, a number, a truth value or a date.
_NOT_TEXT = re.compile(
    r"(?![^\W\d_])|(true|false)$|(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\w*\W*\d",
    re.I,
)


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
    label = record.label.strip()
    values = {
        "format": WIDE_FORMAT if record.setting.prior or record.setting.users else FORMAT,
        "label": "'" + label if _NOT_TEXT.match(label) else label,
        **vars(record.setting),
        "seed": record.seed,
        "first_trial": record.first_trial,
        **vars(record.counts),
        "seconds": round(float(record.counts.seconds), 4),
        **{x: float(f"{getattr(record.counts, x):.7g}") for x in ("squared_error", "energy")},
        **vars(record.origin),
    }
    if record.run is not None:  # its cells for counts stay empty, so that no tool adds them up
        values = {name: value for name, value in values.items() if name not in _OF_COUNTS}
        values |= {f"run_{name}": value for name, value in vars(record.run).items()}
        values["format"] = RUN_FORMAT
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([*map(values.get, _TYPES), _check(values)])
    return line.getvalue().encode()


def _check(values: dict[str, Any]) -> str:
    """A checksum of the values rather than their spelling, which a spreadsheet may change.

    From version 2 on it leaves out the label and the origin, which change no count.
    """
    free = ("label", *vars(Origin())) if values["format"] != "scjax-1" else ()
    text = "|".join(str(values[name]) for name in _VALUES[values["format"]] if name not in free)
    return f"c{zlib.crc32(text.encode()):08x}"


def without_padding(data: bytes) -> bytes:
    """Without the zero bytes that a crash can leave at the end of a file that we wrote."""
    bare = data.rstrip(b"\0")
    return data if b"\0" in bare else bare  # UTF-16 has zeros of its own


def has_header(data: bytes) -> bool:
    """Whether these bytes start as a result file does, whatever follows."""
    return bool(_opening(lines_of(data))[0])


def _opening(lines: list[str]) -> tuple[list[str], str, list[tuple[int, str]]]:
    """Our header or nothing, the delimiter, and the other lines with their numbers."""
    rows = [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t,;"')]
    if rows and rows[0][1].startswith("sep="):  # Excel's hint
        del rows[0]
    first = rows[0][1] if rows else ""
    delimiter = max(",;\t", key=first.count)
    header = _cells(first, delimiter)
    return header if {"format", "task"} <= set(header) else [], delimiter, rows[1:]


def parse(data: bytes, name: str) -> Contents:
    """Read a file's bytes; ``name`` is for messages."""
    data = without_padding(data)
    if any(header.startswith(data) for header in HEADERS):
        return Contents([], torn=False)
    lines = lines_of(data)
    header, delimiter, rows = _opening(lines)
    if not header:
        raise ValueError(f"{name} is not a scjax result file: it does not start with their header")
    records: list[Record] = []
    for number, line in rows:
        cells = _cells(line, delimiter)
        if {"format", "task"} <= set(cells[:1] + cells[2:3]):  # files joined end to end
            header = cells
            continue
        if number == len(lines) and _is_cut_short(line, cells, header):
            return Contents(records, torn=True)
        try:
            records.append(_record(dict(zip(header, cells, strict=False)), delimiter))
        except ValueError as error:
            raise ValueError(f"{name}, line {number}: {error}") from None
    if any("\ufffd" in record.label for record in records):
        warnings.warn(
            f"{name} was not saved as UTF-8, so some letters of its labels are lost; "
            "save it again, or use `scjax merge --rename`",
            stacklevel=1,
        )
    return Contents(records, torn=False)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [
            c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return []


def _is_cut_short(line: str, cells: list[str], header: list[str]) -> bool:
    ours = any(f"{name},".startswith(line[: len(name) + 1]) for name in _VALUES)
    return ours and bool(cells) and (len(cells), len(cells[-1])) < (len(header), _CHECK_LENGTH)


def _record(row: dict[str, str], delimiter: str) -> Record:
    if (columns := _VALUES.get(row.get("format", ""))) is None:
        known = ", ".join(map(repr, _VALUES))
        raise ValueError(f"its format is {row.get('format', '')!r:.40}; this release reads {known}")
    if absent := [column for column in (*columns, "check") if column not in row]:
        raise ValueError(f"the column {absent[0]!r} is missing")
    values = {column: _value(column, row[column], delimiter) for column in columns}
    for label in _labels_before_a_spreadsheet(values["label"]):
        if row["check"] == _check(values | {"label": label}):
            break
    else:
        raise ValueError(
            "the record does not match its check: it was edited, or a spreadsheet rounded a "
            "number; restore the file or delete the line"
        )

    def part(kind: Any, prefix: str = "") -> Any:
        names = {f.name: prefix + f.name for f in fields(kind)}
        return kind(**{name: values[column] for name, column in names.items() if column in values})

    run = part(Run, "run_") if values["format"] == RUN_FORMAT else None
    values.setdefault("trials", 1)
    values.setdefault("undetected_errors", values.get("frame_errors", 0))  # as in version 1
    if not possible(counts := part(Counts)) or (run and not run.possible):
        raise ValueError("the counts contradict each other")
    place = values["seed"], values["first_trial"]
    return Record(label.removeprefix("'"), part(Setting), *place, counts, part(Origin), run)


def _labels_before_a_spreadsheet(cell: str) -> Iterator[str]:
    """The cell, then what a spreadsheet may have made it from. Version 1 checks the label."""
    yield cell
    words = [word for month in _MONTHS.split() for word in (month[:3], month[:4], month)]
    numbers = re.findall(r"\d+", cell)[:3]
    endings = {form for n in numbers for form in (n, n.lstrip("0"), "20" + n)}
    for case in (str.title, str.lower, str.upper):
        yield case(cell)
        for word, gap, ending in product(words, (" ", "-", "", ". ", "/"), endings):
            yield case(word) + gap + ending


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
