"""Outer codes from files in the non-binary alist format; ``docs/outer_codes.md`` describes it."""

from pathlib import Path

import numpy as np

from scjax._support import checks
from scjax._support.text import PathLike, check_file, lines_of
from scjax.outer.graph import OuterCode

MAX_BYTES = 2**26
Line = tuple[int, list[int]]


def load_alist(path: PathLike, *, polynomial: int | None = None) -> OuterCode:
    """The outer code in a non-binary alist file.

    A weight's bit i is its coefficient of x^i. The file does not name its field's polynomial: by
    default it is the usual one, such as x^8 + x^4 + x^3 + x^2 + 1 (``0x11D``) for GF(256).
    """
    check_file(path, MAX_BYTES)
    try:
        H, symbols = _parse(_numbers(lines_of(Path(path).read_bytes())))
        return OuterCode.from_matrix(H, symbols, polynomial=polynomial, name="alist")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _numbers(texts: list[str]) -> list[Line]:
    lines = []
    for number, text in enumerate(texts, 1):
        words = text.partition("#")[0].replace("\x1a", "").split()
        if bad := [w for w in words if not (w.isascii() and w.isdigit() and len(w) < 10)]:
            raise ValueError(f"line {number}: {bad[0]!r:.40} is not a whole number")
        if words:
            lines.append((number, list(map(int, words))))
    return lines


def _parse(lines: list[Line]) -> tuple[np.ndarray, int]:
    if not lines or len(lines[0][1]) != 3:
        raise ValueError("it must start with three numbers: sections, checks and the field's size")
    L, count, symbols = lines[0][1]
    if len(lines) not in (4 + L, 4 + L + count):  # the lines of the checks only repeat the others
        raise ValueError(
            f"it has {len(lines)} lines of numbers, but {L} sections and {count} checks need "
            f"{4 + L + count}; is it cut short?"
        )
    checks.memory(f"an outer code of {count} checks on {L} sections", 64 * L * count)
    H = _matrix(lines[4 : 4 + L], lines[2], count, symbols).T
    if np.count_nonzero(H, axis=1).tolist() != lines[3][1]:
        raise ValueError(f"line {lines[3][0]}: these are not the degrees of the checks")
    # Some programs leave the weights out of the lines of the checks.
    for check, (number, entries) in enumerate(lines[4 + L :]):
        sections = np.flatnonzero(H[check]) + 1
        entries = np.trim_zeros(entries, "b")
        pairs = sorted(zip(entries[::2], entries[1::2], strict=False))
        weighted = pairs == list(zip(sections, H[check, sections - 1], strict=True))
        if not (weighted and len(entries) % 2 == 0) and sorted(entries) != sections.tolist():
            raise ValueError(f"line {number}: this check disagrees with the lines of the sections")
    return H, symbols


def _matrix(lines: list[Line], degrees: Line, count: int, symbols: int) -> np.ndarray:
    """A row for each line of pairs: a check, counted from 1, and a weight. Zeros may pad a line."""
    if len(degrees[1]) != len(lines):
        raise ValueError(f"line {degrees[0]}: {len(degrees[1])} degrees for {len(lines)} sections")
    matrix = np.zeros((len(lines), count), np.int64)
    for row, (number, entries), degree in zip(matrix, lines, degrees[1], strict=True):
        places, weights = entries[: 2 * degree : 2], entries[1 : 2 * degree : 2]
        if len(weights) != degree or any(entries[2 * degree :]) or len(set(places)) != degree:
            raise ValueError(
                f"line {number}: expected {degree} different checks, each with a weight"
            )
        if not all(0 < place <= count for place in places):
            raise ValueError(f"line {number}: checks are numbered from 1 to {count}")
        if not all(0 < weight < symbols for weight in weights):
            raise ValueError(
                f"line {number}: a weight in GF({symbols}) is from 1 to {symbols - 1}, "
                "as a polynomial's bits and not as a logarithm"
            )
        row[np.array(places, int) - 1] = weights
    return matrix
