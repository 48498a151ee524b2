"""The ``scjax`` command: a thin layer over the library, with one module for each command.

A command's module has its summary as docstring, an ``EXAMPLE``, ``configure`` and ``run``. Only
the one that is asked for is imported, so ``--help`` and ``codes`` do not wait for JAX.
"""

import argparse
import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from scjax._support.progress import say, warn

COMMANDS = (
    *("simulate", "estimate", "predict", "evolve", "threshold", "users", "search", "merge"),
    *("table", "plot", "wave", "matrix", "codes", "encode", "decode", "info"),
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # argparse takes -1e-1, -1. and -3:1:3 for options; none of ours starts with a digit.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments of one command. A mistake raises ``ValueError``."""
    argv = sys.argv[1:] if argv is None else argv
    parser = _Parser(prog="scjax", description="Spatially coupled sparse regression codes in JAX.")
    parser.add_argument("--version", action="version", version=f"scjax {version('scjax')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        with open(Path(__file__).with_name(f"{name}.py"), encoding="utf-8") as source:
            summary = source.readline().strip('"\n')
        own = commands.add_parser(
            name,
            help=summary,
            description=summary,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if not argv or argv[0] == name:
            module = import_module(f"scjax.cli.{name}")
            own.epilog = f"example:\n  scjax {name} {module.EXAMPLE}"
            module.configure(own)
    return parser.parse_args(argv)


def _run(arguments: argparse.Namespace) -> int:
    command = import_module(f"scjax.cli.{arguments.command}")
    if arguments.command == "codes":
        return command.run(arguments) or 0
    from scjax.cli.cache import kept_programs
    from scjax.cli.output import check_outputs
    from scjax.cli.through import include
    from scjax.simulation import hosts

    check_outputs(arguments)
    try:
        with kept_programs():
            if getattr(arguments, "distributed", False):
                hosts.join_job()
            include(arguments)
            return command.run(arguments) or 0
    except hosts.HostLost as error:
        _report(str(error))
        os._exit(1)  # an orderly exit would wait for the process that is gone


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one line on standard error, and status 2."""
    with _steady_streams(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        warnings.filterwarnings("default", category=UserWarning)
        try:
            with _uncollected(argv is None):
                arguments = parse(argv)
            return _run(arguments)
        except BrokenPipeError:  # as when piped into `head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            _report(f"{error.filename}: {error.strerror}" if error.filename else str(error))
            return 2
        except ValueError as error:
            _report(str(error))
            return 2
        except KeyboardInterrupt as stop:
            say("scjax: interrupted; a simulation or an estimate with --out resumes when run again")
            status = 128 + getattr(stop, "signal", signal.SIGINT)
            if argv is None:  # an orderly exit would wait for XLA to finish compiling, and crash
                with suppress(OSError, ValueError, AttributeError):
                    sys.stdout.flush()
                os._exit(status)
            return status


@contextmanager
def _uncollected(own_process: bool) -> Iterator[None]:
    """What is imported stays to the end, so searching it for garbage only takes time."""
    if own_process:
        gc.disable()
    try:
        yield
    finally:
        if own_process:
            gc.freeze()
            gc.enable()


@contextmanager
def _steady_streams() -> Iterator[None]:
    """Keeps a closed or full standard error from doing harm."""
    # A closed standard stream would lend its number, and so stray messages, to a result file.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    try:
        yield
    finally:
        try:
            sys.stderr.flush()
        except (OSError, ValueError, AttributeError):  # Python would end with status 120
            os.dup2(descriptor, 2)
        os.close(descriptor)


def _report(message: str) -> None:
    say(f"scjax: error: {' '.join(message.split())}")
