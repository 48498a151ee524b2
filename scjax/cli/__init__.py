"""The ``scjax`` command: a thin layer over the library, with one module for each command.

A command's module has its summary as docstring, an ``EXAMPLE``, ``configure`` and ``run``.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from scjax.cli import evolve, merge, plot, search, simulate, threshold
from scjax.simulation import hosts

COMMANDS = {
    module.__name__.rpartition(".")[2]: module
    for module in (simulate, evolve, threshold, search, merge, plot)
}


class _Parser(argparse.ArgumentParser):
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
    try:
        arguments = parse(argv)
        COMMANDS[arguments.command].run(arguments)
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
    except KeyboardInterrupt:
        print("scjax: interrupted; a simulation with --out resumes when run again", file=sys.stderr)
        return 130
    return 0


def _report(message: str) -> None:
    print("scjax: error:", " ".join(message.split()), file=sys.stderr, flush=True)
