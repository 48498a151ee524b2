"""Run the tutorial, and keep the pictures that it draws in ``figures/``."""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))
import common


def main() -> None:
    page = (common.FIGURES.parent / "docs/tutorial.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
        for picture in Path().glob("*.png"):
            print(shutil.copy(picture, common.FIGURES))


if __name__ == "__main__":
    main()
