"""A matrix from text as a program, a spreadsheet or a person writes it.

Where a file could mean two different matrices, it is refused with the line and the cause.
"""

import csv
import re
from itertools import groupby

import numpy as np

from scjax.matrix_io import printed
from scjax.matrix_io.printed import Line
from scjax.matrix_io.table import Row, find_matrix, is_number, to_array

_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"(^|(?<=[\s,;]))(#(?![A-Z][A-Z/0]++[!?A])|%(?=.*[^\s,;])|//).*|^\s*+%.*")
_RULE = re.compile(r"[\s|+:=-]*+")
# What a comment or a title can say that changes the meaning of the numbers.
_MEANING = re.compile(
    r"transpos|(column|col)[ -]major|fortran order|triplet|\bcoo\b|\bnnz\b|(upper|lower) triang"
    r"|scal(e|ing)( factor|\s*+[:=])|(multipl|divid)\w*+ by|units of"
    r"|[x×*] ?(10\^|1e|100)|e[+-]\d++ \*"
    r"|(?<!snr )(\bin dB\b|[(\[]dB[)\]])|\blog(10|2)?[ (_]W|sqrt\(W|diagonal (matrix|entries)",
    re.I,
)
_SHAPE = re.compile(
    r"(?<![\w.])(\d{1,9}) ?(?:rows )?[x×] ?(\d{1,9})\b"
    r"|(?:shape|size)\W{1,4}(\d{1,9})[, ]++(\d{1,9})",
    re.I,
)


def read_text(lines: list[str]) -> tuple[np.ndarray, bool]:
    """The matrix, and whether the text says which way it lies. An error starts with its line."""
    texts, notes = [], []
    for number, line in enumerate(lines, 1):
        line = line.replace("\u00a0", " ").replace("\u2212", "-").rstrip("\x1a")
        if comment := _COMMENT.search(line):
            notes.append(Line(number, comment[0]))
            line = line[: comment.start()]
        if line.strip(' \t,;"') and not (_RULE.fullmatch(line) and "---" in line.replace("=", "-")):
            texts.append(Line(number, line))
    if found := printed.read(texts):
        W, titles = found
    else:
        W, titles = _read_table(texts, {note.number for note in notes})
    return W, check_notes(notes + titles, W.shape) or bool(found)


def _read_table(texts: list[Line], comments: set[int]) -> tuple[np.ndarray, list[Line]]:
    delimiter = _delimiter(texts)
    titles, rows = find_matrix([Row(n, _split(text, delimiter, n)) for n, text in texts])
    W = to_array(rows)
    _check_marks(rows, delimiter)
    _refuse_stacks(rows, comments)
    if W.shape[1] == 2 < len(W) and rows[0].cells == [str(len(W) - 1), "2"]:
        raise ValueError(
            f"line {rows[0].line}: this could be the size of W or its first row; "
            "delete it, or give it decimal points"
        )
    return W, [Line(row.line, " ".join(row.cells)) for row in titles]


def check_notes(notes: list[Line], shape: tuple[int, ...]) -> bool:
    """Refuse comments and titles that change the meaning. Returns whether one gives the shape."""
    declared = False
    for number, text in notes:
        if said := _MEANING.search(text):
            raise ValueError(
                f"line {number}: {said[0]!r} may change what the numbers mean; "
                "write W itself, in full, and delete these words"
            )
        if sizes := [tuple(int(n) for n in found if n) for found in _SHAPE.findall(text)]:
            if shape not in sizes:
                raise ValueError(
                    f"line {number}: it gives the size as {sizes[0][0]}x{sizes[0][1]}, but the "
                    f"numbers form {shape[0]}x{shape[1]}"
                )
            declared = True
    return declared


def _refuse_stacks(rows: list[Row], comments: set[int]) -> None:
    """Several matrices, one below the other: equal blocks of rows, or each under a comment."""
    runs = [
        [row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1].line - p[0])
    ]
    equal = len({len(run) for run in runs}) == 1 and len(runs[0]) > 1
    headed = len(runs) < len(rows) and all(run[0].line - 1 in comments for run in runs)
    if len(runs) > 1 and (equal or headed):
        raise ValueError(
            f"line {runs[1][0].line}: a second matrix seems to start here; "
            "keep only W, or close the gap above"
        )


def _delimiter(texts: list[Line]) -> str | None:
    """What separates the entries of the last line; None for spaces."""
    if not texts:
        raise ValueError("it holds no numbers")
    _, text = texts[-1]
    bare = re.sub(r'"[^"]*"', "0", text).strip().removesuffix(";")
    for delimiter in ";\t|":
        if delimiter in bare:
            return delimiter
    words = bare.split()
    if len(words) > 1 and all(is_number(word) for word in words[1:]) and words[0][-1] != ",":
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


def _check_marks(rows: list[Row], delimiter: str | None) -> None:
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
    # Programs write points; where a spreadsheet separates by semicolons, they may mark thousands.
    bare = any(
        cell.isdigit() and int(cell[:9]) > 0 for row in rows for cell in row.cells if cell.isascii()
    )
    doubtful = delimiter == ";" or (delimiter == "\t" and bare)
    if doubtful and marked["."] and all(_THOUSANDS.fullmatch(cell) for _, cell in marked["."]):
        line, cell = marked["."][0]
        raise ValueError(
            f"line {line}: the point in {cell!r:.40} could mark decimals or thousands; "
            "use no separator of thousands, or give a decimal a fourth digit"
        )
    for row in rows:
        if delimiter == "," and any(re.fullmatch(r"0\d+", cell) for cell in row.cells):
            raise ValueError(
                f"line {row.line}: the commas could mark decimals or separate entries; "
                "use a decimal point, or separate the entries by semicolons"
            )
