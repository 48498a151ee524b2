"""A matrix from text as NumPy, MATLAB, a spreadsheet or a person writes it.

Where a file could mean two different matrices, it is refused with the line and the cause.
"""

import csv
import re
from typing import NamedTuple

import numpy as np

from scjax.codes import check_size

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|nan|inf(inity)?)", re.I | re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_COMMENT = re.compile(r"(^|(?<=[\s,;]))(#(?![A-Z][A-Z/0]+[!?A])|%(?=.*[^\s,;])|//).*|^\s*%.*")
_OPENING = re.compile(r"^\s*(\w+\s*=\s*)?((np\.|numpy\.)?array\()?\s*\[")
_INDEX_NAMES = ("", "index", "row", "r", "id", "no")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_matrix(lines: list[str]) -> np.ndarray:
    """The matrix in these lines. A ``ValueError`` starts with the line that it is about."""
    texts = [
        (
            number,
            _COMMENT.sub("", line).replace("\u00a0", " ").replace("\u2212", "-").rstrip("\x1a"),
        )
        for number, line in enumerate(lines, 1)
    ]
    texts = _without_brackets([(n, text) for n, text in texts if text.strip(' \t,;"')])
    delimiter = _delimiter(texts)
    rows = [_Row(number, _split(text, delimiter, number)) for number, text in texts]
    header, rows = _without_titles(_without_margins(rows))
    if delimiter and len(header) > len(rows[0].cells) and not any(" " in name for name in header):
        raise ValueError(f"line {rows[0].line}: nothing under the heading {header[-1]!r:.40}")
    rows = _without_labels(header, rows)
    width = len(rows[0].cells)
    check_size(len(rows), width)
    for row in rows:
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.line}: {len(row.cells)} entries, but line {rows[0].line} has {width}"
            )
    _check_marks(rows, delimiter)
    return np.array([[_entry(cell, row.line) for cell in row.cells] for row in rows])


def _without_brackets(texts: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Rows from ``W = [1 2; 3 4];`` or ``[[1, 2], [3, 4]]``; other text as it is."""
    first = next((i for i, (_, text) in enumerate(texts) if _OPENING.match(text)), None)
    if first is None or any(_is_number(text.split()[0].strip(",;")) for _, text in texts[:first]):
        return texts
    texts = [(number, _OPENING.sub("[", text)) for number, text in texts[first:]]
    whole = "\n".join(text for _, text in texts)
    if whole.count("[") != whole.count("]"):
        raise ValueError(f"line {texts[-1][0]}: the brackets do not match; is the file cut short?")
    # NumPy wraps a long row over several lines, and ends it with a bracket.
    ending = r"\]" if whole.count("[") > 1 else r"[;\]\n]"
    rows, position = [], 0
    for piece in re.split(ending, whole):
        number = texts[whole.count("\n", 0, position + len(piece) - len(piece.lstrip(" ,\n")))][0]
        position += len(piece) + 1
        rows.append((number, re.sub(r"dtype=\w+|[\[),;\s]", " ", piece)))
    return [(number, text) for number, text in rows if text.strip()]


def _delimiter(texts: list[tuple[int, str]]) -> str | None:
    """What separates the entries of the last line; None for spaces."""
    if not texts:
        raise ValueError("it holds no numbers")
    _, text = texts[-1]
    bare = re.sub(r'"[^"]*"', "0", text).strip().removesuffix(";")
    for delimiter in ";\t|":
        if delimiter in bare:
            return delimiter
    words = bare.split()
    if len(words) > 1 and all(_is_number(word) for word in words[1:]) and words[0][-1] != ",":
        return None  # so any commas are decimal
    return "," if "," in bare else None


def _split(text: str, delimiter: str | None, line: int) -> list[str]:
    if delimiter != ";":
        text = text.rstrip(" ").removesuffix(";")  # as MATLAB ends a row
    if delimiter is None:
        return [word.strip('"') for word in text.split()]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from None
    return [cell.strip() for cell in cells]


def _without_margins(rows: list[_Row]) -> list[_Row]:
    """Drop the empty columns on either side, and the padding of titles."""
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    rows = [row for row in rows if row.cells]
    if not rows:
        raise ValueError("it holds no numbers")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [_Row(row.line, row.cells[margin:]) for row in rows]


def _without_titles(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The line of text just above the numbers, if there is one, and the rows of numbers."""
    first = next((i for i, row in enumerate(rows) if _is_data(row.cells, rows[-1].cells)), None)
    if first is None:
        raise ValueError(_not_a_number(rows[-1], start=len(rows[-1].cells) > 1))
    for row in rows[:first]:  # a row of numbers with a slip in it is not a title
        as_wide = len(row.cells) == len(rows[first].cells)
        if all(map(_starts_as_number, row.cells)) or (as_wide and any(map(_is_number, row.cells))):
            raise ValueError(f"{_not_a_number(row)} (start a title with #)")
    return rows[first - 1].cells if first else [], rows[first:]


def _not_a_number(row: _Row, start: int = 0) -> str:
    cell = next((cell for cell in row.cells[start:] if not _is_number(cell)), row.cells[0])
    problem = f"{cell!r:.40} is not a number" if cell else "an entry is empty; write 0 for zero"
    return f"line {row.line}: {problem}"


def _without_labels(header: list[str], rows: list[_Row]) -> list[_Row]:
    """Drop a row of column numbers, and a column of row names or numbers."""
    (corner, *top), index = rows[0].cells, [row.cells[0] for row in rows]
    numbered = len(rows) > 1 and _counts_up(top) and not _is_number(corner)
    if numbered and (not corner or _counts_up(index[1:])):
        header, rows, index = ["", *top], rows[1:], index[1:]  # as pandas writes both
    elif not header:
        _refuse_numbering(rows[0].cells, [row.cells for row in rows[1:]], rows[0].line, "this row")
    width = len(rows[0].cells)
    if width == 1:
        return rows
    named = not any(map(_starts_as_number, index)) and all(index)
    announced = len(header) == width and header[0].lower() in _INDEX_NAMES
    if named or (_counts_up(index) and (announced or len(header) == width - 1 > 1)):
        return [_Row(row.line, row.cells[1:]) for row in rows]
    _refuse_numbering(index, [row.cells[1:] for row in rows], rows[0].line, "the first column")
    return rows


def _refuse_numbering(cells: list[str], others: list[list[str]], line: int, what: str) -> None:
    """Refuse cells that may well be labels. A small integer matrix often counts up by chance."""
    decimal = [not cell.isdigit() for row in others for cell in row]
    likely = {1: False, 2: all(decimal), 3: any(decimal) or cells[0] == "0"}.get(len(cells), True)
    if decimal and likely and _counts_up(cells):
        raise ValueError(
            f"line {line}: {what} counts up by one, so it could hold labels or entries of W; "
            "delete it, or write the entries with a decimal point, as in 1.0"
        )


def _is_data(cells: list[str], last: list[str]) -> bool:
    """Numbers, except perhaps for a name in front if the last row has one too."""
    labelled = not _is_number(last[0]) or (len(cells) == len(last) and _counts_up(cells[1:]))
    return all(map(_is_number, cells[labelled and len(cells) > 1 :]))


def _counts_up(cells: list[str]) -> bool:
    """Whether the cells read 0, 1, 2, ... or 1, 2, 3, ..., with no decimal point."""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1)) and bool(
        cells
    )


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell))


def _starts_as_number(cell: str) -> bool:
    return bool(_NUMBER.match(cell)) and (not cell[0].isalpha() or _is_number(cell))


def _check_marks(rows: list[_Row], delimiter: str | None) -> None:
    """Refuse a file in which a comma or a point could separate thousands, or columns."""
    marked = {
        mark: [(row.line, cell) for row in rows for cell in row.cells if mark in cell]
        for mark in ",."
    }
    if marked[","] and (marked["."] or all(_THOUSANDS.fullmatch(cell) for _, cell in marked[","])):
        line, cell = marked[","][0]
        raise ValueError(
            f"line {line}: the comma in {cell!r:.40} could mark decimals or thousands; "
            "use a decimal point and no separator of thousands"
        )
    for row in rows:
        if delimiter == "," and any(re.fullmatch(r"0\d+", cell) for cell in row.cells):
            raise ValueError(
                f"line {row.line}: the commas could mark decimals or separate entries; "
                "use a decimal point, or separate the entries by semicolons"
            )


def _entry(cell: str, line: int) -> float:
    if not _is_number(cell):
        raise ValueError(_not_a_number(_Row(line, [cell])))
    value = float(cell.replace(",", "."))
    if not 0 <= value < np.inf:
        raise ValueError(f"line {line}: W must be finite and not negative, got {cell:.40}")
    return value
