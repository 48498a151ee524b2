"""What ``mkdocs build`` adds: the README, figures, a reference, a notebook, mathematics."""

import html
import re
from pathlib import Path
from typing import Any

import jupytext
import ziamath
from mkdocs.structure.files import File

import scjax

ROOT = Path(__file__).resolve().parent.parent


def on_files(files: Any, config: Any) -> Any:
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    reference = "# Reference\n\n" + "".join(f"::: scjax.{name}\n" for name in scjax.__all__)
    reference += "\n# scjax.access\n\n"
    reference += "".join(f"::: scjax.access.{name}\n" for name in scjax.access.__all__)
    notebook = jupytext.writes(jupytext.read(ROOT / "docs/tutorial.md"), fmt="ipynb")
    pages = {"index.md": readme, "reference.md": reference, "tutorial.ipynb": notebook}
    pages["CHANGELOG.md"] = (ROOT / "CHANGELOG.md").read_text("utf-8")
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    for figure in (ROOT / "figures").glob("*.png"):
        files.append(File.generated(config, f"figures/{figure.name}", abs_src_path=str(figure)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.name == "tutorial":
        markdown += "\n[Download this page as a notebook](tutorial.ipynb)\n"
    return markdown.replace("](../figures/", "](figures/")


def on_page_content(content: str, **_: Any) -> str:
    """Formulas become SVG, which needs no script, no font and no network."""
    ziamath.config.svg2 = False

    def typeset(found: re.Match[str]) -> str:
        tag, latex = found[1], " ".join(html.unescape(found[2]).split())
        formula = ziamath.Latex(latex, size=17, inline=tag == "span")
        style = f"vertical-align: {formula.getyofst():.1f}px; max-width: 100%; display: inline"
        svg = formula.svg().replace(
            "<svg", f'<svg role="img" aria-label="{html.escape(latex)}" style="{style}"', 1
        )
        return (
            f"<span>{svg}</span>" if tag == "span" else f'<p style="text-align: center">{svg}</p>'
        )

    return re.sub(r'<(div|span) class="arithmatex">..(.*?)..</\1>', typeset, content, flags=re.S)
