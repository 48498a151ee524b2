"""Matrices as languages write and print them: Python, MATLAB, Octave, Julia, R and LaTeX."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scjax.matrix_io.table import Row, is_number, to_array

_CALL = r"(?:\w++\.)?(?:array|asarray|matrix|tensor)\("
_OPENING = re.compile(rf"\s*+(?:(\w++)\s*+=\s*+)?({_CALL})?\s*+[\[{{]", re.I)
_CLOSING = re.compile(r"(?:[\s,;)]|(?:dtype|weak_type|device)=[\w.':]++|shape=\([\d, ]*+\))*+")
_SCALAR = re.compile(r"\s*+\w++\s*+=\s*+[\d.eE+-]++[\s;]*+")
_BEGIN = re.compile(r"\\begin\{([pbBvV]?matrix|smallmatrix|array|tabular)\}(\{[lcr| ]*+\})?")
_LATEX_FILLER = re.compile(
    r"\\(left|right)[\[\]()]|\\[\[\]]|\\(begin|end)\{(equation|align|displaymath)\*?\}"
    r"|\\(hline|toprule|midrule|bottomrule)|\$"
)
_NAME = re.compile(r"\s*+([\w\\{}]++\s*+=)?[\s.,]*+")
_FACTOR = re.compile(r"\s*+(\d\.\d++e[+-]\d++) \*\s*+")
_COLUMNS = re.compile(r"\s*+Columns? (\d{1,9})(?: (?:through|and) (\d{1,9}))?:?\s*+")
_R_COLUMNS = re.compile(r"\s*+\[,(\d{1,9})\](?:\s++\[,(\d{1,9})\])*+\s*+")
_R_ROW = re.compile(r"\s*+\[\d++,?\]\s(?=\s*+[\d.])")
_JULIA = re.compile(r"\d++×\d++ \w++\{.*\}:|(\d++)-element \w++\{.*\}:")
_NUMPY_WIDTH = 75


class Line(NamedTuple):
    """A line of a file, numbered from 1."""

    number: int
    text: str


def read(lines: list[Line]) -> tuple[np.ndarray, list[Line]] | None:
    """The matrix and the titles above it; None if the text is in none of these forms."""
    for i, (_, text) in enumerate(lines):
        if julia := _JULIA.fullmatch(text.strip()):
            W = to_array([Row(n, row.replace("⋅", "0").split()) for n, row in lines[i + 1 :]])
            return W.T if julia[1] else W, lines[: i + 1]
        if _BEGIN.search(text):
            return _latex(lines), []
        if _FACTOR.fullmatch(text) or _COLUMNS.fullmatch(text) or _R_COLUMNS.fullmatch(text):
            return _in_pages(lines[i:]), lines[:i]
        if _R_ROW.match(text):
            cells = [cell for _, row in lines[i:] for cell in _without_r_label(row).split()]
            return to_array([Row(lines[i].number, cells)]), lines[:i]
        if _OPENING.match(text):
            return _assigned(lines[i:]), lines[:i]
        if is_number(re.split(r"[\s,;]", text.strip(), maxsplit=1)[0]):
            break
    return None


def _without_r_label(text: str) -> str:
    return text[label.end() :] if (label := _R_ROW.match(text)) else text


def _in_pages(lines: list[Line]) -> np.ndarray:
    """A display with a common factor, or with its columns in several blocks."""
    factor, pages, width = 1.0, [], 0
    if common := _FACTOR.fullmatch(lines[0].text):
        factor, lines = float(common[1]), lines[1:]
    for number, text in lines:
        if heading := _COLUMNS.fullmatch(text) or _R_COLUMNS.fullmatch(text):
            if int(heading[1]) != width + 1:
                raise ValueError(f"line {number}: column {width + 1} should come next")
            pages.append((number, int(heading[2] or heading[1]) - width, list[Row]()))
            width += pages[-1][1]
        else:
            pages = pages or [(number, len(text.split()), [])]
            pages[-1][2].append(Row(number, _without_r_label(text).split()))
    for number, columns, rows in pages:
        if (len(rows), columns) != (len(pages[0][2]), len(rows[0].cells) if rows else 0):
            raise ValueError(f"line {number}: this block of columns is not whole")
    return factor * np.hstack([to_array(rows) for _, _, rows in pages] or [to_array([])])


def _latex(lines: list[Line]) -> np.ndarray:
    before, *rest = _BEGIN.split(_LATEX_FILLER.sub(" ", "\n".join(text for _, text in lines)), 1)
    body, end, after = rest[-1].partition(f"\\end{{{rest[0]}}}") if rest else ("", "", "")
    if not end:
        raise ValueError(
            f"line {lines[-1].number}: the matrix has no \\end; is the file cut short?"
        )
    for outside, line in ((before, lines[0]), (after, lines[-1])):
        if not _NAME.fullmatch(outside):
            raise ValueError(_not_understood(line.number, outside))
    rows, index = [], before.count("\n")
    for text in body.split("\\\\"):
        index += text.count("\n")
        if text.strip():
            rows.append(Row(lines[index].number, [cell.strip() for cell in text.split("&")]))
    return to_array(rows)


def _assigned(lines: list[Line]) -> np.ndarray:
    """The only matrix in brackets, or the one named W."""
    found: dict[str, list[list[Line]]] = {}
    depth, statement = 0, list[Line]()
    for line in lines:
        if opening := depth == 0 and _OPENING.match(line.text):
            found.setdefault(opening[1] or "", []).append(statement := [])
        elif depth == 0:
            if not (_SCALAR.fullmatch(line.text) or _CLOSING.fullmatch(line.text)):
                raise ValueError(_not_understood(*line))
            continue
        statement.append(line)
        depth += sum(map(line.text.count, "[{")) - sum(map(line.text.count, "]}"))
    if depth:
        raise ValueError(f"line {lines[-1].number}: the brackets do not match; is it cut short?")
    if list(found) == [""] and all(len(statement) == 1 for statement in found[""]):
        return to_array(
            [row for statement in found[""] for row in _rows(statement)]
        )  # a row a line
    chosen = found.get("W") or [statement for named in found.values() for statement in named]
    if len(chosen) > 1:
        raise ValueError(f"line {chosen[1][0].number}: a second matrix starts here; name one W")
    return to_array(list(_rows(chosen[0])))


def _rows(lines: list[Line]) -> Iterator[Row]:
    opening = _OPENING.match(lines[0].text)
    whole = "\n".join(text for _, text in lines).replace("{", "[").replace("}", "]")
    body, _, after = whole[whole.index("[") + 1 :].rpartition("]")
    if not _CLOSING.fullmatch(after):  # such as a transposition or a factor
        raise ValueError(_not_understood(lines[-1].number, after))
    if re.match(r"\s*+\[\s*+\[", body):
        raise ValueError(f"line {lines[0].number}: the array has more than two dimensions")
    if re.search(r"\][ \t]*+\[", body) and (
        ";" in body or (opening and opening[1] and not opening[2])
    ):
        raise ValueError(f"line {lines[0].number}: matrices are joined here; write W out in full")
    if "[" in body:
        ending = r"\]"
    elif ";" not in body and opening and _is_one_row(lines, opening):
        ending = r"(?!)"
    else:
        ending, body = (
            r";|(?<!\0)\n",
            re.sub(r"\.\.\.[ \t]*+\n", "\0\n", body),
        )  # MATLAB's continuation
    index, start = 0, 0
    for end in [*(match.end() for match in re.finditer(ending, body)), len(body)]:
        piece, start = body[start:end], end
        lead = len(piece) - len(piece.lstrip(" ,\n"))
        if cells := re.sub(r"[\[\],;\0]", " ", piece).split():
            yield Row(lines[index + piece.count("\n", 0, lead)].number, cells)
        index += piece.count("\n")


def _is_one_row(lines: list[Line], opening: re.Match[str]) -> bool:
    """Whether lines in one pair of brackets are a wrapped Python vector, or rows as in MATLAB."""
    if len(lines) == 1 or opening[2]:
        return True
    counts = {
        len(re.findall(r"[\d.][\d.eE+-]*+", text.rpartition("[")[2])) for _, text in lines
    } - {0}
    if lines[-2].text.rstrip().endswith(","):
        if opening[1] and len(counts) == 1 and counts != {1}:
            raise ValueError(
                f"line {lines[0].number}: this is one row in Python and several in MATLAB; "
                "end the rows with semicolons, or put all on one line"
            )
        return True
    first, second = lines[0].text, lines[1].text
    wrapped = _NUMPY_WIDTH >= len(first) > _NUMPY_WIDTH - 4 - len(second.split()[0])
    return not opening[1] and second.startswith(" ") and (wrapped or len(counts) > 1)


def _not_understood(number: int, text: str) -> str:
    return f"line {number}: {text.strip()!r:.40} is not understood, and could change the matrix"
