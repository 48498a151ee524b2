"""Outer codes from alist files, in the layouts that ``docs/outer_codes.md`` describes."""

import warnings
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import numpy as np

from scjax._support import checks
from scjax._support.text import PathLike, check_file, lines_of
from scjax.outer.elimination import Entries
from scjax.outer.field import Field
from scjax.outer.graph import OuterCode, check_size

MAX_BYTES = 2**26
Weights = Literal["polynomials", "exponents"]
WEIGHTS = get_args(Weights)
Line = tuple[int, list[int]]  # its number, and the numbers on it


def load_alist(
    path: PathLike,
    *,
    polynomial: int | None = None,
    weights: Weights | None = None,
    symbols: int | None = None,
) -> OuterCode:
    """The outer code in an alist file. Checks that follow from others are dropped, with a warning.

    Args:
        path: a binary or non-binary alist file, of at most 2^28 for sections times checks.
        polynomial: of the field, which the file does not name. By default it is the usual one,
            such as x^8 + x^4 + x^3 + x^2 + 1 (``0x11D``) for GF(256).
        weights: ``"polynomials"``, whose bit i is the coefficient of x^i, or ``"exponents"`` of
            α = x. By default a weight of 0 shows exponents, and one of q − 1 polynomials; a file
            with neither is refused.
        symbols: K·M, which a binary file needs: its checks get the weight 1 in that field.
    """
    if weights is not None:
        checks.one_of("weights", weights, WEIGHTS)
    check_file(path, MAX_BYTES)
    try:
        found = _parse(_numbers(lines_of(Path(path).read_bytes())))
        if found.field is None and symbols is None:
            raise ValueError("it is a binary code; give symbols=K*M to use its checks in GF(K*M)")
        size = found.field or 2
        gf = Field.of_size(symbols if size == 2 and symbols else size, polynomial)
        H = found.H._replace(weight=_as_polynomials(found, gf, weights))
        outer = OuterCode.from_entries(H, gf, "alist", drop_dependent=True)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if dropped := H.shape[0] - outer.checks:
        message = f"{path}: {dropped} of its {H.shape[0]} checks follow from the others; dropped"
        warnings.warn(message, stacklevel=2)
    return outer


class _Head(NamedTuple):
    """What comes before the lists."""

    field: int | None  # None in a binary file
    sections: list[int]  # the degree of each
    checks: list[int]
    checks_at: int  # the line of their degrees
    body: list[Line]


class _Found(NamedTuple):
    H: Entries  # with the weights as they were written
    lines: np.ndarray  # where each weight stands
    field: int | None
    apart: bool = False  # whether the weights have lists of their own


class _Misfit(ValueError):
    """The file does not have the layout that was tried. The furthest misfit is the one reported."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")
        self.line = line


def _numbers(texts: list[str]) -> list[Line]:
    lines = []
    for number, text in enumerate(texts, 1):
        words = text.partition("#")[0].replace("\x1a", "").split()
        if bad := [w for w in words if not (w.isascii() and w.isdigit() and len(w) < 10)]:
            raise ValueError(f"line {number}: {bad[0]!r:.40} is not a whole number")
        if words:
            lines.append((number, list(map(int, words))))
    return lines


def _parse(lines: list[Line]) -> _Found:
    """Try every layout with a list on each line, and then with the lines broken anywhere."""
    heads = _heads(lines)
    reported: list[_Misfit] = []
    for by_lines in (True, False):
        misfits = []
        for head in heads:
            L, count = len(head.sections), len(head.checks)
            for layout, sizes in (
                (_by_sections, (L, L + count)),
                (_by_checks, (count,)),
                (_weights_apart, (2 * count,)),
            ):
                if len(head.body) in sizes or not by_lines:
                    try:
                        return layout(head, _Lists(head.body, by_lines))
                    except _Misfit as misfit:
                        misfits.append(misfit)
        reported = reported or misfits
    raise max(reported, key=lambda misfit: misfit.line)


def _heads(lines: list[Line]) -> list[_Head]:
    """The readings of the sizes and degrees: binary or not, with the largest degrees or without."""
    flat = [(number, x) for number, numbers in lines for x in numbers]
    if len(flat) < 4 or not 0 < flat[1][1] < flat[0][1]:
        raise ValueError(
            "it must start with the number of sections, a smaller number of checks and, unless it "
            "is binary, the field's size"
        )
    L, count = flat[0][1], flat[1][1]
    check_size(count, L)
    first = len(lines[0][1])
    starts = [(n, n + extra) for n in ((first,) if first in (2, 3) else (3, 2)) for extra in (2, 0)]
    if first == 3 and len(lines) > 3 and len(lines[2][1]) == L:  # whatever the second line holds
        starts.insert(0, (3, 3 + len(lines[1][1])))
    heads, misfits = [], []
    for sizes, start in dict.fromkeys(starts):
        if len(flat) <= (end := start + L + count):
            continue
        degrees = [x for _, x in flat[start:end]]
        at = flat[end - 1][0]
        if sum(degrees[:L]) == sum(degrees[L:]):
            rest = [x for number, x in flat[end:] if number == at]
            body = [(at, rest)] * bool(rest) + [line for line in lines if line[0] > at]
            field = flat[2][1] if sizes == 3 else None
            heads.append(_Head(field, degrees[:L], degrees[L:], at, body))
        else:
            misfits.append(
                f"line {at}: these are not the degrees of {L} sections and {count} checks"
            )
    if not heads:
        raise ValueError([*misfits, "it ends before its lists; is it cut short?"][0])
    return heads


class _Lists:
    """Hands out the lists of the body: a line each, or as many numbers as their degrees need."""

    def __init__(self, body: list[Line], by_lines: bool) -> None:
        self.by_lines, self.body, self.next = by_lines, body, 0
        self.flat = [] if by_lines else [(n, x) for n, numbers in body for x in numbers]

    def take(self, size: int, what: str, *, padded: bool = True) -> Line:
        if self.by_lines:
            if self.next == len(self.body):
                raise _Misfit(self.body[-1][0], "the lists go on after this; is it cut short?")
            number, numbers = self.body[self.next]
            self.next += 1
            if len(numbers) < size or any(numbers[size:]):
                raise _Misfit(number, f"expected {what}")
            return number, numbers[:size]
        while padded and self.next < len(self.flat) and self.flat[self.next][1] == 0:
            self.next += 1
        taken = self.flat[self.next : self.next + size]
        if len(taken) < size:
            raise _Misfit(self.body[-1][0], "the lists go on after this; is it cut short?")
        self.next += size
        return (taken or self.flat)[-1][0], [x for _, x in taken]

    def left(self) -> int:
        """The numbers that are left, without zeros."""
        if self.by_lines:
            return sum(x > 0 for _, numbers in self.body[self.next :] for x in numbers)
        return sum(x > 0 for _, x in self.flat[self.next :])

    def end(self) -> None:
        if self.left():
            raise _Misfit((self.body if self.by_lines else self.flat)[self.next][0], "too long")


def _pairs(lists: _Lists, degrees: list[int], name: str, most: int, weighted: bool) -> np.ndarray:
    """A row for each entry of some lists: its list and its place, from 0, its weight and line."""
    rows = []
    for owner, degree in enumerate(degrees):
        what = f"{degree} different {name}" + ", each with a weight" * weighted
        number, numbers = lists.take((1 + weighted) * degree, what)
        places, weights = (numbers[::2], numbers[1::2]) if weighted else (numbers, [1] * degree)
        if len(set(places)) != degree:
            raise _Misfit(number, f"expected {what}")
        if not all(0 < place <= most for place in places):
            raise _Misfit(number, f"{name} are numbered from 1 to {most}")
        rows += [(owner, p - 1, w, number) for p, w in zip(places, weights, strict=True)]
    return np.array(rows, np.int64).reshape(-1, 4)


def _found(head: _Head, rows: np.ndarray, apart: bool = False) -> _Found:
    """From rows of check, section, weight and line, if they have the degrees of the head."""
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    for column, degrees in enumerate((head.checks, head.sections)):
        if np.bincount(rows[:, column], minlength=len(degrees)).tolist() != degrees:
            raise _Misfit(head.checks_at, "the lists do not have the degrees that end here")
    shape = len(head.checks), len(head.sections)
    return _Found(Entries(shape, *rows.T[:3]), rows[:, 3], head.field, apart)


def _by_sections(head: _Head, lists: _Lists) -> _Found:
    """A list for each section; then perhaps one for each check, which only repeats them."""
    weighted = head.field is not None
    rows = _pairs(lists, head.sections, "checks", len(head.checks), weighted)
    found = _found(head, rows[:, [1, 0, 2, 3]])
    if left := lists.left():
        weighted &= left > len(rows)  # some programs leave the weights out of these
        again = _pairs(lists, head.checks, "sections", len(head.sections), weighted)
        again = again[np.lexsort((again[:, 1], again[:, 0]))]
        wrong = (again[:, 1] != found.H.section) | (weighted & (again[:, 2] != found.H.weight))
        if wrong.any():
            line = again[wrong.argmax(), 3]
            raise _Misfit(line, "this check disagrees with the lines of the sections")
    lists.end()
    return found


def _by_checks(head: _Head, lists: _Lists) -> _Found:
    """Only a list for each check."""
    rows = _pairs(lists, head.checks, "sections", len(head.sections), head.field is not None)
    lists.end()
    return _found(head, rows)


def _weights_apart(head: _Head, lists: _Lists) -> _Found:
    """The sections of each check, counted from 0; and then the weights of each check."""
    rows = []
    for check, degree in enumerate(head.checks):
        what = f"{degree} different sections, counted from 0"
        number, places = lists.take(degree, what, padded=False)
        if len(set(places)) != degree or max(places, default=0) >= len(head.sections):
            raise _Misfit(number, f"expected {what}")
        rows += [(check, place) for place in places]
    weights = []
    for degree in head.checks:
        number, numbers = lists.take(degree, f"{degree} weights", padded=False)
        weights += [(weight, number) for weight in numbers]
    lists.end()
    return _found(head, np.c_[rows, weights].astype(np.int64).reshape(-1, 4), apart=True)


def _as_polynomials(found: _Found, gf: Field, given: Weights | None) -> np.ndarray:
    written, q = found.H.weight, found.field
    if q is None:
        return written
    reading = given or ("exponents" if found.apart or 0 in written else "polynomials")
    # Weights apart count exponents from 1. That multiplies each check by α, which changes no word.
    least, most = (1, q - 1) if reading == "polynomials" else (0, q - 2 + found.apart)
    if (wrong := (written < least) | (written > most)).any():
        raise ValueError(
            f"line {found.lines[wrong].min()}: a weight in GF({q}) is from 1 to {q - 1} as a "
            f"polynomial's bits, or from 0 to {q - 2} as an exponent; these are read as {reading}"
        )
    shown = 0 in written or (q - 1 in written and not found.apart)
    # Equal weights can be divided out, so both readings are the same code.
    if not (given or shown or len(set(written)) == 1):
        raise ValueError(
            "it does not show whether its weights are polynomials or exponents of α; say which "
            "with weights='polynomials' or weights='exponents' (--weights)"
        )
    return written if reading == "polynomials" else gf.powers(2)[written % (q - 1)]
