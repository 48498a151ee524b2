"""Codes by name or from a file. A name means one code, and with a seed one codebook, for ever."""

import json
import os
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from scjax._support.text import PathLike, check_file
from scjax.catalogue import code_file
from scjax.catalogue.named import NamedCode

_DATA = Path(__file__).with_name("data")
# For each family of formats but the first, the module whose ``named(content, stem)`` reads it.
_READERS = dict.fromkeys(("scjax-ring", "scjax-fading"), "scjax.access.catalogue")


@cache
def index() -> list[dict[str, Any]]:
    """`NamedCode.as_dict` of each shipped code, as stored, so that none need be built."""
    return list(map(json.loads, (_DATA / "index.jsonl").read_text("utf-8").splitlines()))


def code_names(scheme: str | None = "sparc") -> list[str]:
    """The shipped codes of one scheme, ``"sparc"``, ``"ring"`` or ``"fading"``; with None, all."""
    return [row["name"] for row in index() if scheme in (None, row["scheme"])]


def load_code(name: PathLike) -> NamedCode:
    """A code of any kind: one that ``scjax codes`` lists, or the one in a file of `save_code`.

    >>> paper = load_code("paper-band")
    >>> paper.code.n, paper.code.rate, paper.snr
    (6144, 1.5, 15.0)
    >>> load_code("ring-50").code.users
    50
    """
    if name in code_names(None):
        kept = _shipped(name)  # of which all but the dictionaries is immutable
        own: Any = {k: deepcopy(x) for k, x in vars(kept).items() if isinstance(x, dict)}
        return replace(kept, **own)
    if not isinstance(name, str | os.PathLike) or not Path(name).exists():
        known = " or ".join(map(repr, code_names(None)))
        raise ValueError(f"a code must be {known}, or a code file; there is no {str(name)!r:.200}")
    return _read(Path(name))


def _read(path: Path) -> NamedCode:
    check_file(path, code_file.MAX_BYTES)
    try:
        content = code_file.from_json(path.read_bytes())
        family = str(content.get("format") if isinstance(content, dict) else "").rpartition("-")[0]
        if family in _READERS:
            return import_module(_READERS[family]).named(content, path.stem)
        return code_file.named(content)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@cache
def _shipped(name: str) -> NamedCode:
    return _read(_DATA / f"{name}.json")


def index_text(names: Iterable[str]) -> str:
    """What ``data/index.jsonl`` should hold for these codes."""
    return "".join(json.dumps(_read(_DATA / f"{name}.json").as_dict()) + "\n" for name in names)


def write_index() -> None:
    """For the scripts that change or add a shipped file."""
    names = dict.fromkeys([*code_names(None), *sorted(path.stem for path in _DATA.glob("*.json"))])
    (_DATA / "index.jsonl").write_text(index_text(names), "utf-8")
