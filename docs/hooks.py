"""What ``mkdocs build`` adds to the pages: the README, figures, a reference and a notebook."""

from pathlib import Path
from typing import Any

import jupytext
from mkdocs.structure.files import File

import scjax

ROOT = Path(__file__).resolve().parent.parent


def on_files(files: Any, config: Any) -> Any:
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    reference = "# Reference\n\n" + "".join(f"::: scjax.{name}\n" for name in scjax.__all__)
    notebook = jupytext.writes(jupytext.read(ROOT / "docs/tutorial.md"), fmt="ipynb")
    pages = {"index.md": readme, "reference.md": reference, "tutorial.ipynb": notebook}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    for figure in (ROOT / "figures").glob("*.png"):
        files.append(File.generated(config, f"figures/{figure.name}", abs_src_path=str(figure)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.name == "tutorial":
        markdown += "\n[Download this page as a notebook](tutorial.ipynb)\n"
    return markdown.replace("](../figures/", "](figures/")
