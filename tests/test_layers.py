"""The folders of the package are its layers, in the order of the table in the manual."""

import ast
import importlib
import re
from functools import cache

import pytest
from running import ROOT

import scjax

FOLDERS = sorted(path.parent.name for path in (ROOT / "scjax").glob("*/__init__.py"))
TABLE = re.findall(r"^\| (`\w+/`[^|]*)\|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M)
DEPTH = {name: row for row, cell in enumerate(TABLE) for name in re.findall(r"`(\w+)/`", cell)}


@cache
def imports(folder):
    return list(_imports(folder))


def _imports(folder):
    """The file, the parts of the module's path after scjax, and the names, for each import."""
    for path in (ROOT / "scjax" / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                offers = path.name == "__init__.py"
                found = [(node.module, [(offers and a.asname) or a.name for a in node.names])]
            else:
                found = [(a.name, []) for a in node.names] if isinstance(node, ast.Import) else []
            for module, names in found:
                if module.split(".")[0] == "scjax":
                    yield path.name, module.split(".")[1:], names


def test_the_manual_names_every_folder_and_none_shadows_a_function():
    assert sorted(DEPTH) == FOLDERS
    assert not set(FOLDERS) & set(scjax.__all__)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_uses_only_what_lower_folders_offer(folder):
    assert importlib.import_module(f"scjax.{folder}").__doc__
    for file, parts, names in imports(folder):
        if not parts:
            assert folder == "cli", f"{file} imports the public face"
        elif parts[0] != folder:
            assert DEPTH[parts[0]] > DEPTH[folder], (file, parts)
            if parts[0] != "_support":
                offered = [
                    x for own, _, some in imports(parts[0]) if own == "__init__.py" for x in some
                ]
                assert len(parts) == 1 and set(names) <= set(offered), (file, parts, names)


@pytest.mark.parametrize("folder", ["results", "matrix_io"])
def test_files_are_read_without_a_decoder(folder):
    assert {parts[0] for _, parts, _ in imports(folder)} <= {folder, "codes", "_support"}
