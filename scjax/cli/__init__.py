"""The ``scjax`` command: a thin layer over the library, with one module for each command.

A command's module has its summary as docstring, an ``EXAMPLE``, ``configure`` and ``run``.
"""

import argparse
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any, NoReturn

from scjax._support.progress import say
from scjax.cli import (
    codes,
    decode,
    encode,
    estimate,
    evolve,
    info,
    matrix,
    merge,
    plot,
    predict,
    search,
    simulate,
    threshold,
    users,
    wave,
)
from scjax.cli.cache import kept_programs
from scjax.cli.output import check_outputs, warn
from scjax.cli.through import include
from scjax.simulation import hosts

COMMANDS = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        *(simulate, estimate, predict, evolve, threshold, users, search, merge, plot, wave, matrix),
        *(codes, encode, decode, info),
    )
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # argparse takes -1e-1, -1. and -3:1:3 for options; none of ours starts with a digit.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments of one command. A mistake raises ``ValueError``."""
    parser = _Parser(prog="scjax", description="Spatially coupled sparse regression codes in JAX.")
    parser.add_argument("--version", action="version", version=f"scjax {version('scjax')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        module.configure(
            commands.add_parser(
                name,
                help=module.__doc__,
                description=module.__doc__,
                epilog=f"example:\n  scjax {name} {module.EXAMPLE}",
                formatter_class=argparse.RawDescriptionHelpFormatter,
                allow_abbrev=False,
            )
        )
    return parser.parse_args(argv)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one line on standard error, and status 2."""
    with _steady_streams(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        warnings.filterwarnings("default", category=UserWarning)
        try:
            arguments = parse(argv)
            check_outputs(arguments)
            with kept_programs():
                include(arguments)
                return COMMANDS[arguments.command].run(arguments) or 0
        except BrokenPipeError:  # as when piped into `head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            _report(f"{error.filename}: {error.strerror}" if error.filename else str(error))
            return 2
        except ValueError as error:
            _report(str(error))
            return 2
        except hosts.HostLost as error:
            _report(str(error))
            os._exit(1)  # an orderly exit would wait for the process that is gone
        except KeyboardInterrupt as stop:
            say("scjax: interrupted; a simulation or an estimate with --out resumes when run again")
            status = 128 + getattr(stop, "signal", signal.SIGINT)
            if argv is None:  # an orderly exit would wait for XLA to finish compiling, and crash
                with suppress(OSError, ValueError, AttributeError):
                    sys.stdout.flush()
                os._exit(status)
            return status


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
