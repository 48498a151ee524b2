"""Ready-made codes. A name means the same code, and with a seed the same codebook, for ever."""

import json
import os
from copy import deepcopy
from dataclasses import replace
from functools import cache
from importlib import resources
from pathlib import Path

from scjax._support.text import PathLike
from scjax.access import catalogue
from scjax.catalogue import code_file
from scjax.catalogue.named import NamedCode

_DATA = resources.files("scjax.catalogue") / "data"


def code_names() -> list[str]:
    """The names that `load_code` knows."""
    return (_DATA / "names.txt").read_text("utf-8").split()


def load_code(name: PathLike) -> NamedCode:
    """A code of the catalogue, which ``scjax codes`` lists; or the one in a file of `save_code`.

    >>> paper = load_code("paper-band")
    >>> paper.code.n, paper.code.rate, paper.snr
    (6144, 1.5, 15.0)
    """
    if name in code_names():
        kept = _shipped(name)  # of which all but these two is immutable
        return replace(kept, options=deepcopy(kept.options), estimated=deepcopy(kept.estimated))
    if catalogue.is_ring_code(name):
        raise ValueError(f"{name} is a ring code, for many users: see scjax.access.load_code")
    if not isinstance(name, str | os.PathLike) or not Path(name).exists():
        known = " or ".join(map(repr, code_names()))
        raise ValueError(f"a code must be {known}, or a code file; there is no {str(name)!r:.200}")
    return code_file.read(name)


def index() -> str:
    """What ``data/index.jsonl`` holds, so that ``scjax codes`` need not build the codes."""
    rows = [load_code(name).as_dict() for name in code_names()]
    rows += [{"name": name, **catalogue.contents(name)} for name in catalogue.code_names()]
    return "".join(json.dumps(row) + "\n" for row in rows)


def write_index() -> None:
    """For the scripts that change a shipped file."""
    Path(str(_DATA), "index.jsonl").write_text(index(), "utf-8")


@cache
def _shipped(name: str) -> NamedCode:
    return code_file.parse((_DATA / f"{name}.json").read_bytes())
