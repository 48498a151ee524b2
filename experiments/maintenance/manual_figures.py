"""Run the named pages of the manual, or else all that draw, and keep their pictures."""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common
import jax

import scjax


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or ("tutorial", "schemes"):
            page = (common.FIGURES.parent / f"docs/{name}.md").read_text("utf-8")
            names = {"jax": jax, "scjax": scjax, "__name__": __name__}
            exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
        for picture in Path().glob("*.png"):
            print(shutil.copy(picture, common.FIGURES))


if __name__ == "__main__":
    main()
