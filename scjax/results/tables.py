"""Results as a table for a paper or a data frame: one row for each point."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, Literal

from pylatexenc.latexencode import unicode_to_latex

from scjax._support import checks
from scjax.results.counts import OF_SYMBOLS, Result
from scjax.results.estimates import Estimate
from scjax.results.solutions import Solution

TABLE_FORMATS = ("markdown", "csv", "latex")
_COLUMNS = {  # the name in a CSV file: the title and the format in print
    "n": ("n", "d"),
    "rate": ("Rate", ".4g"),
    "snr": ("snr", ".4g"),
    "snr_db": ("snr (dB)", ".2f"),
    "ebn0_db": ("Eb/N0 (dB)", ".2f"),
    "method": ("Method", ""),
    "trials": ("Trials", "d"),
    "nmse": ("NMSE", ".1e"),
    "nmse_low": ("95% from", ".1e"),
    "nmse_high": ("to", ".1e"),
    "pupe": ("Missed (PUPE)", ".1e"),
    "pupe_low": ("95% from", ".1e"),
    "pupe_high": ("to", ".1e"),
    "pfa": ("False", ".1e"),
    "pfa_low": ("95% from", ".1e"),
    "pfa_high": ("to", ".1e"),
    "frame_errors": ("Errors", "d"),
    "fer": ("FER", ".1e"),
    "fer_low": ("95% from", ".1e"),
    "fer_high": ("to", ".1e"),
    "uer": ("Undetected", ".1e"),
    "uer_low": ("95% from", ".1e"),
    "uer_high": ("to", ".1e"),
    "ser": ("SER", ".1e"),
    "ber": ("BER", ".1e"),
    "ber_low": ("95% from", ".1e"),
    "ber_high": ("to", ".1e"),
}
_SOLVED = {"error": ("Error", "g"), "metric": ("Of", ""), "users": ("Users", "g")}
_OF_ONE_SENDER = "rate", "snr", "method", *OF_SYMBOLS  # how columns start that no list is told by
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {"[": "{[}", "*": "{*}"} | {sign: "\\" + sign for sign in "&%$#_{}"}


def results_table(
    results: Iterable[Result | Estimate] | Iterable[Solution],
    format: Literal["markdown", "csv", "latex"] = "markdown",
    *,
    math: bool = False,
) -> str:
    """One row for each point: its label, rate, snr, Eb/N0, and FER with the 95% interval.

    Any other setting that differs between rows of one label gets a column too. An `Estimate` has
    no trials or errors, and its method says what it is. Many users have the missed and the false
    in place of the FER. CSV keeps every column, and every digit.

    Args:
        results: from `simulate`, `estimate`, `read_results` or `read_estimates`; or else from
            `solve` or `solutions`.
        format: ``"markdown"``, ``"csv"`` or ``"latex"``, which is a ``tabular``.
        math: keep what a label has between dollar signs as mathematics.
    """
    checks.one_of("format", format, TABLE_FORMATS)
    found: list[Any] = list(results)
    solved = [r for r in found if isinstance(r, Solution)]
    if 0 < len(solved) < len(found):
        raise ValueError("a table holds either points or solutions")
    if not (rows := _solved_rows(solved) or _rows(found)):
        raise ValueError("there are no results for a table")
    if format == "csv":
        text = io.StringIO()
        # A label may be mathematics, but a spreadsheet must not run any text as a formula.
        lines = [
            [re.sub(r"^[=+@-]", r"'\g<0>", x) if isinstance(x, str) else x for x in row.values()]
            for row in rows
        ]
        csv.writer(text, lineterminator="\n").writerows([rows[0], *lines])
        return text.getvalue()
    unwanted: tuple[str, ...] = OF_SYMBOLS * (not any(getattr(r, "has_symbols", 1) for r in found))
    unwanted += _OF_ONE_SENDER * all(r.users > 1 for r in found if not solved) * (not solved)
    rows = [{k: x for k, x in row.items() if not k.startswith(unwanted)} for row in rows]
    known = _COLUMNS | _SOLVED | {"label": ("Label", "")}
    for name in {r.quantity for r in solved}:
        known |= {
            f"{name}_low": ("95% from", known[name][1]),
            f"{name}_high": ("to", known[name][1]),
        }
    columns = {name: known.get(name, (name, "")) for name in rows[0]}
    left = [any(isinstance(row[name], str) for row in rows) for name in columns]
    cells = [[_escaped(title, format, False) for title, _ in columns.values()]]
    cells += [
        [_cell(row[k], form, format, math) for k, (_, form) in columns.items()] for row in rows
    ]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    head, *body = (
        [x.ljust(w) if text else x.rjust(w) for x, w, text in zip(line, widths, left, strict=True)]
        for line in cells
    )
    if format == "markdown":
        rule = ["-" * (w - 1) + ":-"[text] for w, text in zip(widths, left, strict=True)]
        return "".join(f"| {' | '.join(line)} |\n" for line in (head, rule, *body))
    first, *others = (" & ".join(line) + r" \\" for line in (head, *body))
    begin = r"\begin{tabular}{" + "".join("rl"[text] for text in left) + "}"
    return "\n".join([begin, r"\hline", first, r"\hline", *others, r"\hline", "\\end{tabular}\n"])


def _solved_rows(solutions: list[Solution]) -> list[dict[str, Any]]:
    rows = []
    for found in solutions:
        row = {"label": found.label}
        for name in ("users",) * any(x.users for x in solutions) + ("n", "rate", "ebn0_db"):
            row[name] = None if math.isnan(value := getattr(found, name)) else value
            if any(x.quantity == name for x in solutions):
                ends = found.interval if found.quantity == name else (None, None)
                row |= zip((f"{name}_low", f"{name}_high"), ends, strict=True)
        rows.append(row | {name: getattr(found, name) for name in ("error", "metric", "trials")})
    return rows


def _rows(results: list[Result | Estimate]) -> list[dict[str, Any]]:
    """By label, and then along each curve. None marks what a row lacks."""
    labels: dict[str, list[Result | Estimate]] = {r.label: [] for r in results}
    for r in results:
        labels[r.label].append(r)

    def varying(values: Callable[[Any], dict[str, Any]]) -> list[str]:
        seen = [[values(r) for r in own] for own in labels.values()]
        return [k for own in seen for one in own for k in one if one[k] != own[0].get(k)]

    extra = ["users"] * any(r.users > 1 for r in results) + varying(lambda r: r.traits)
    extra += ["through"] * any(r.through != "awgn" for r in results)
    if len({(r.label, r.place, type(r), *r.traits.values()) for r in results}) < len(results):
        extra += varying(lambda r: {"W_digest": r.matrix[-1]})
    rows, declines = [], any("min_log_odds" in r.settings for r in results)
    for r in (r for own in labels.values() for r in sorted(own, key=lambda r: (r.rate, r.snr))):
        row = {name: getattr(r, name, None) for name in ("label", *extra, *_COLUMNS)}
        row["method"] = (
            "estimated" if isinstance(r, Estimate) and r.method != "counted" else "counted"
        )
        row["fer_low"], row["fer_high"] = r.fer_interval
        if isinstance(r, Result) and r.lead in ("nmse", "pupe", "ber"):
            row[f"{r.lead}_low"], row[f"{r.lead}_high"] = getattr(r, f"{r.lead}_interval")
        for name, wanted in (("pfa", r.users > 1), ("uer", declines)):
            if wanted and isinstance(r, Result):
                row[f"{name}_low"], row[f"{name}_high"] = getattr(r, f"{name}_interval")
            else:
                row[name] = None
        row |= dict.fromkeys(["ser"] * bool(r.users) + ["pupe"] * (r.users in (0, 1)))
        rows.append(
            {k: None if isinstance(x, float) and math.isnan(x) else x for k, x in row.items()}
        )
    always = ("fer", "trials", "frame_errors")
    kept = [
        k for k in (rows[0] if rows else ()) if k in always or any(r[k] is not None for r in rows)
    ]
    return [{name: row[name] for name in kept} for row in rows]


def _cell(value: Any, form: str, kind: str, math: bool) -> str:
    if value is None or isinstance(value, str):
        return _escaped(value or "", kind, math)
    text = "0" if value == 0 and form == ".1e" else format(value, form)
    if kind == "markdown":
        return text
    text = re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text)
    return "$" + text.replace("inf", r"\infty") + "$"


def _escaped(text: str, kind: str, math: bool) -> str:
    def plain(part: str) -> str:
        if kind == "latex":
            return "".join(_LATEX.get(sign, sign) for sign in part)
        return re.sub(r"[\\|*$`<\[]|\b_|_\b", r"\\\g<0>", part)

    def formula(part: str) -> str:  # in Markdown a bar would end the cell
        return part if kind == "latex" else part.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}")

    parts = re.split(r"(\$[^$]+\$)", text) if math else [text]
    text = "".join(formula(part) if i % 2 else plain(part) for i, part in enumerate(parts))
    return (
        unicode_to_latex(text, non_ascii_only=True, unknown_char_warning=False)
        if kind == "latex"
        else text
    )
