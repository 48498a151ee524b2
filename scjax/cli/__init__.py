"""The ``scjax`` command: a thin layer over the library."""

import os
import sys
from collections.abc import Sequence

from scjax.cli import commands
from scjax.cli.arguments import parse
from scjax.hosts import HostLost


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one line on standard error, and status 2."""
    try:
        arguments = parse(argv)
        getattr(commands, arguments.command)(arguments)
    except BrokenPipeError:  # as when piped into `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _report(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 2
    except ValueError as error:
        _report(str(error))
        return 2
    except HostLost as error:
        _report(str(error))
        os._exit(1)  # an orderly exit would wait for the process that is gone
    except KeyboardInterrupt:
        print("scjax: interrupted; a simulation with --out resumes when run again", file=sys.stderr)
        return 130
    return 0


def _report(message: str) -> None:
    print("scjax: error:", " ".join(message.split()), file=sys.stderr, flush=True)
