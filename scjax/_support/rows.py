"""Rows on standard output, as aligned columns or as JSON. It needs no JAX."""

import json
import math
import re
import sys
from argparse import ArgumentParser
from typing import Any


def is_first() -> bool:
    """Whether this is the process of a distributed run that prints and stores results."""
    return "jax" not in sys.modules or sys.modules["jax"].process_index() == 0


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object a line, not a table"
    )


def print_json(**values: Any) -> None:
    """One object on one line. JSON has no infinity, so that becomes null."""
    print(json.dumps({name: _plain(value) for name, value in values.items()}), flush=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Rows:
    """Prints rows as they come, as aligned columns or as JSON. Only the first host prints."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._header = as_json, ""

    def add(self, values: dict[str, Any], columns: dict[str, tuple[str, str]]) -> None:
        """JSON has all the values; a table those with a title and a format, below a header."""
        if not is_first():
            return
        if self._as_json:
            print_json(**values)
            return
        titles, cells = [], []
        for name, (title, form) in columns.items():
            if name in values:
                parts = values[name] if isinstance(values[name], tuple) else [values[name]]
                cells.append("..".join(format(part, form) for part in parts))
                if values[name] != values[name]:  # NaN: nothing was found
                    cells[-1] = "-".rjust(len(cells[-1]))
                if isinstance(values[name], str):
                    titles.append(" " + format(title, form))
                    cells[-1] = " " + cells[-1]
                else:
                    width = int(re.split(r"\D", form)[0]) * len(parts) + 2 * (len(parts) - 1)
                    titles.append(title.rjust(width))
        if " ".join(titles) != self._header:
            print(header := " ".join(titles))
            self._header = header
        print(" ".join(cells), flush=True)
