"""The CSV form of records; ``docs/formats.md`` describes it."""

import csv
import io
import json
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Any, NamedTuple

from scjax._support.text import lines_of
from scjax.results import older
from scjax.results.counts import Counts, Origin, Setting
from scjax.results.ledger import Record, Run, possible

FORMAT = "scjax-5"
LONGEST_LABEL = 200

_JSON = dict[str, Any]
_WORDS = {int: "a whole number", float: "a number", _JSON: "a JSON object"}
_TYPES: dict[str, Any] = {
    "format": str,
    "label": str,
    **{field.name: field.type for field in fields(Setting)},
    "seed": int,
    "first_trial": int,
    **{field.name: field.type for field in fields(Counts)},
    "run": _JSON,
    **{field.name: field.type for field in fields(Origin)},
}
_FORMATS = older.FORMATS | {FORMAT: _TYPES}
_OF_COUNTS = ("trials", "frame_errors", "counts")
HEADER = ",".join([*_TYPES, "check\n"]).encode()
HEADERS = [*older.HEADERS, HEADER]

_SPELT = {name.lower(): name for names in (*_FORMATS.values(), ["check"]) for name in names}
_CHECK_LENGTH, _TITLES = 9, 10  # the latter: lines, such as Excel's sep=, among which the header is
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
        "format": FORMAT,
        "label": "'" + label if _NOT_TEXT.match(label) else label,
        **vars(record.setting),
        "seed": record.seed,
        "first_trial": record.first_trial,
        **vars(record.counts),
        "seconds": round(float(record.counts.seconds), 4),
        **vars(record.origin),
    }
    if record.run is not None:  # its cells for counts stay empty, so that no tool adds them up
        values = {name: value for name, value in values.items() if name not in _OF_COUNTS}
        values["run"] = vars(record.run)
    cells = {name: json.dumps(x) if isinstance(x, dict) else str(x) for name, x in values.items()}
    read = {name: _value(name, _TYPES[name], cell, ",") for name, cell in cells.items()}
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([*map(cells.get, _TYPES), _check(read)])
    return line.getvalue().encode()


def _check(values: dict[str, Any]) -> str:
    """A checksum of the values rather than their spelling, which a spreadsheet may change.

    From version 2 on it leaves out the label and the origin, which change no count.
    """
    free = ("label", "W_profile", *vars(Origin())) if values["format"] != "scjax-1" else ()
    names = (name for name in _FORMATS[values["format"]] if name in values and name not in free)
    return f"c{zlib.crc32('|'.join(str(values[name]) for name in names).encode()):08x}"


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
    for place, (_, line) in enumerate(rows[:_TITLES]):
        delimiter = max(",;\t", key=line.count)
        if header := _header(_cells(line, delimiter)):
            return header, delimiter, rows[place + 1 :]
    return [], ",", []


def _header(cells: list[str]) -> list[str]:
    """The names of the columns in any letter case, if these cells are a header of ours."""
    names = [_SPELT.get(cell.lower(), cell) for cell in cells]
    return names if {"format", "task"} <= set(names) else []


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
        if _header(cells[:1] + cells[2:3]):  # files joined end to end
            header = _header(cells)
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
    ours = any(f"{name},".startswith(line[: len(name) + 1]) for name in _FORMATS)
    return ours and bool(cells) and (len(cells), len(cells[-1])) < (len(header), _CHECK_LENGTH)


def _record(row: dict[str, str], delimiter: str) -> Record:
    if (columns := _FORMATS.get(row.get("format", ""))) is None:
        known = ", ".join(map(repr, _FORMATS))
        raise ValueError(f"its format is {row.get('format', '')!r:.40}; this release reads {known}")
    if absent := [column for column in (*columns, "check") if column not in row]:
        raise ValueError(f"the column {absent[0]!r} is missing")
    empty = (_OF_COUNTS if row["run"] else ("run",)) if row["format"] == FORMAT else ()
    values = {x: _value(x, columns[x], row[x], delimiter) for x in columns if x not in empty}
    for label in _labels_before_a_spreadsheet(values["label"]):
        if row["check"] == _check(values | {"label": label}):
            break
    else:
        raise ValueError(
            "the record does not match its check: it was edited, or a spreadsheet rounded a "
            "number; restore the file or delete the line"
        )

    def part(kind: Any) -> Any:
        return kind(**{f.name: values[f.name] for f in fields(kind) if f.name in values})

    values = {"trials": 1} | (values if row["format"] == FORMAT else older.migrated(values))
    run = Run(**values["run"]) if "run" in values else None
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


def _value(column: str, kind: Any, cell: str, delimiter: str) -> Any:
    if kind not in _WORDS:
        return cell
    with suppress(InvalidOperation, OverflowError, RecursionError, ValueError):
        if kind == _JSON and cell.startswith("{"):
            return json.loads(cell)
        number = Decimal(cell if delimiter == "," else cell.replace(",", "."))
        if kind is float:
            return float(number)
        if kind is int and number.adjusted() < 60 and number == number.to_integral_value():
            return int(number)
    raise ValueError(f"{column} must be {_WORDS[kind]}, got {cell!r:.40}")
