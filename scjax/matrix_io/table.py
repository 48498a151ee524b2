"""A matrix from a table of cells, which may have titles, headings and labels around it."""

import re
from typing import NamedTuple

import numpy as np

from scjax.codes import check_size

_NUMBER = re.compile(
    r"[+-]?((\d++(\.\d*+)?|\.\d++)([eE][+-]?\d++)?|nan|inf(inity)?)", re.I | re.ASCII
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d++,\d++([eE][+-]?\d++)?")
_INDEX_NAMES = ("", "index", "row", "r", "id", "no")
_SUMMARY = re.compile(r"\b(totals?|sums?|summe|gesamt|mean|average|avg|all)\b", re.I)
_COORDINATES = re.compile(r"(i|r|rows?|var1) (j|c|col(umn)?s?|var2|variable) (?!k$|c$)\w+$", re.I)


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: list[str]


def find_matrix(table: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of text above the matrix, and the matrix without its labels."""
    widths = {row.line: len(row.cells) for row in table}
    titles, rows = _without_titles(_without_margins(table))
    header = titles[-1].cells if titles else []
    if len(header) > len(rows[0].cells) and widths[rows[0].line] >= len(header):
        raise ValueError(f"line {rows[0].line}: nothing under the heading {header[-1]!r:.40}")
    width = max(len(row.cells) for row in rows)
    check_size(len(rows), width)
    for row in rows:
        if len(row.cells) < width <= widths[row.line]:
            place = f"the cells from column {len(row.cells) + 1} on"
            raise ValueError(f"line {row.line}: {place} are blank; write 0 for zero")
    _refuse_summaries(header, rows)
    refuse_coordinates(header, rows)
    rows = _without_labels(header, rows)
    refuse_coordinates(header, rows)
    return titles, rows


def to_array(rows: list[Row]) -> np.ndarray:
    """The numbers in these rows."""
    if not rows:
        raise ValueError("it holds no numbers")
    width = len(rows[0].cells)
    check_size(len(rows), width)
    for row in rows:
        if "..." in row.cells:
            raise ValueError(f"line {row.line}: '...' is not a number; print the whole matrix")
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.line}: {len(row.cells)} entries, but line {rows[0].line} has {width}"
            )
    return np.array([[_entry(cell, row.line) for cell in row.cells] for row in rows])


def _refuse_summaries(header: list[str], rows: list[Row]) -> None:
    """A row or column of totals, known by its name or, in a table with names, by its values."""
    for row in rows:
        if _SUMMARY.search(row.cells[0]) or (row is rows[-1] and _adds_up(rows)):
            raise ValueError(
                f"line {row.line}: the row {row.cells[0]!r:.40} sums up the others; delete it"
            )
    if len(header) >= len(rows[0].cells) - 1 > 0 and _SUMMARY.search(header[-1]):
        raise ValueError(
            f"line {rows[0].line}: the column {header[-1]!r:.40} sums up the others; delete it"
        )


def _adds_up(rows: list[Row]) -> bool:
    if len(rows) < 3 or len(rows[-1].cells) < 3 or is_number(rows[-1].cells[0]):
        return False
    try:
        values = to_array([Row(row.line, row.cells[1:]) for row in rows])
    except ValueError:
        return False
    return bool(np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3))


def refuse_coordinates(header: list[str], rows: list[Row]) -> None:
    """Lines of row, column and value do not give the size, nor whether they count from 0."""
    if rows and re.match(r"[(\[]\d", rows[0].cells[0] if rows[0].cells else ""):
        raise ValueError(f"line {rows[0].line}: this is a sparse display; save the full matrix")
    if any(len(row.cells) != 3 for row in rows):
        return
    places = [
        (int(r), int(c)) for r, c, _ in (row.cells for row in rows) if _whole(r) and _whole(c)
    ]
    in_order = places == sorted(places) or places == sorted(places, key=lambda p: p[::-1])
    decimal = not all(_whole(row.cells[2]) for row in rows)
    listed = len(set(places)) == len(rows) > 3 and in_order and (decimal or len(rows) > 5)
    if _COORDINATES.match(" ".join(header[-3:])) or (listed and max(map(max, places)) <= len(rows)):
        raise ValueError(
            f"line {rows[0].line}: these look like lines of row, column and value; save the full "
            "matrix or Matrix Market, or, if they are rows of W, give them decimal points"
        )


def _whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 10


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on either side, and the padding of titles."""
    rows = [Row(row.line, list(row.cells)) for row in rows if any(row.cells)]
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    if not rows:
        raise ValueError("it holds no numbers")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.line, row.cells[margin:]) for row in rows]


def _without_titles(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The lines of text above the numbers, and the rows of numbers."""
    first = next((i for i, row in enumerate(rows) if _is_data(row.cells, rows[-1].cells)), None)
    if first is None:
        raise ValueError(_not_a_number(rows[-1], start=len(rows[-1].cells) > 1))
    for row in rows[:first]:  # a row of numbers with a slip in it is not a title
        as_wide = len(row.cells) == len(rows[first].cells)
        numeric = sum(map(is_number, row.cells))
        if all(map(_starts_as_number, row.cells)) or numeric > (
            0 if as_wide else len(row.cells) / 2
        ):
            raise ValueError(f"{_not_a_number(row)} (start a title with #)")
    return rows[:first], rows[first:]


def _not_a_number(row: Row, start: int = 0) -> str:
    cell = next((cell for cell in row.cells[start:] if not is_number(cell)), row.cells[0])
    problem = f"{cell!r:.40} is not a number" if cell else "an entry is empty; write 0 for zero"
    return f"line {row.line}: {problem}"


def _without_labels(header: list[str], rows: list[Row]) -> list[Row]:
    """Drop a row of column numbers, and a column of row names or numbers."""
    (corner, *top), index = rows[0].cells, [row.cells[0] for row in rows]
    numbered = len(rows) > 1 and _counts_up(top) and not is_number(corner)
    if numbered and (not corner or _counts_up(index[1:])):
        header, rows, index = ["", *top], rows[1:], index[1:]  # as pandas writes both
    elif not header and _numbered_by_pandas(rows[0].cells, [row.cells for row in rows[1:]]):
        rows, index = rows[1:], index[1:]
    elif not header:
        _refuse_numbering(rows[0].cells, [row.cells for row in rows[1:]], rows[0].line, "this row")
    width = len(rows[0].cells)
    if width == 1:
        return rows
    named = not any(map(_starts_as_number, index)) and all(index)
    announced = len(header) == width and header[0].lower() in _INDEX_NAMES
    announced |= len(header) == width - 1 > 1
    announced |= len(rows) > 1 and _numbered_by_pandas(index, [row.cells[1:] for row in rows])
    if named or (_counts_up(index) and announced):
        return [Row(row.line, row.cells[1:]) for row in rows]
    _refuse_numbering(index, [row.cells[1:] for row in rows], rows[0].line, "the first column")
    return rows


def _numbered_by_pandas(cells: list[str], others: list[list[str]]) -> bool:
    """0, 1, 2, ... beside numbers that all have a decimal point, zeros too."""
    rest = [cell for row in others for cell in row]
    pointed = all(re.search(r"[.,eE]", cell) and is_number(cell) for cell in rest)
    sure = len(cells) > 2 or any(cell.endswith((".0", ",0")) for cell in rest)
    return cells[0] == "0" and _counts_up(cells) and bool(rest) and pointed and sure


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
    labelled = not is_number(last[0]) or (len(cells) == len(last) and _counts_up(cells[1:]))
    return all(map(is_number, cells[labelled and len(cells) > 1 :]))


def _counts_up(cells: list[str]) -> bool:
    """Whether the cells read 0, 1, 2, ... or 1, 2, 3, ..., with no decimal point."""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1)) and bool(
        cells
    )


def is_number(cell: str) -> bool:
    """With a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell))


def _starts_as_number(cell: str) -> bool:
    return bool(_NUMBER.match(cell)) and (not cell[0].isalpha() or is_number(cell))


def _entry(cell: str, line: int) -> float:
    if not is_number(cell):
        raise ValueError(_not_a_number(Row(line, [cell])))
    value = float(cell.replace(",", "."))
    if not 0 <= value < np.inf:
        raise ValueError(f"line {line}: W must be finite and not negative, got {cell:.40}")
    return value
