"""What ``--through`` and ``--include`` name."""

import importlib.util
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from itertools import product
from pathlib import Path

import scjax
from scjax._support.text import check_file
from scjax.channels import MODELS, form


def add_include(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--include",
        action="append",
        metavar="FILE.py",
        help="run this file first, so that its channels, priors, designs and schemes have names",
    )


def include(args: Namespace) -> None:
    """Import the user's files, and note their names in ``included``."""
    args.included = {}
    for path in map(Path, getattr(args, "include", None) or []):
        check_file(path, 2**26)
        name = f"included_{path.stem}"
        spec = importlib.util.spec_from_file_location(name, path)
        if spec is None or spec.loader is None:
            raise ValueError(f"--include needs a Python file, got {path}")
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
        args.included |= vars(sys.modules[name])


def add_through(parser: ArgumentParser, *, sweep: bool) -> None:
    forms = ", ".join(form(kind) for kind in MODELS.values() if kind.is_shipped())
    note = "; several, and ranges such as erasure:0.1:0.05:0.3" * sweep
    summary = f"the channel (default awgn): {forms}{note}"
    parser.add_argument("--through", nargs="+" if sweep else None, metavar="C", help=summary)
    add_include(parser)


def models(texts: list[str], numbers: Callable[[str], list[str]]) -> list[scjax.ChannelModel]:
    """Every model that some spellings name, where ``numbers`` expands a range."""
    spellings = []
    for text in texts:
        name, colon, rest = text.partition(":")
        spellings += [name + colon + ",".join(x) for x in product(*map(numbers, rest.split(",")))]
    return list(map(scjax.channel_model, dict.fromkeys(spellings)))
