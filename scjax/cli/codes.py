"""List the ready-made codes."""

from argparse import ArgumentParser, Namespace

import scjax
from scjax.cli.options import (
    add_json,
)
from scjax.cli.output import print_json

EXAMPLE = "--json"


def configure(parser: ArgumentParser) -> None:
    add_json(parser)


def run(args: Namespace) -> None:
    if not args.json:
        print(
            f"{'name':<14} {'n':>6} {'bits':>6} {'rate':>6} {'snr':>6} {'FER':>8} "
            f"{'95% interval':>16} {'trials':>7}  channel"
        )
    for named in map(scjax.load_code, scjax.code_names()):
        if args.json:
            print_json(**named.as_dict())
            continue
        code, (low, high) = named.code, named.fer_interval
        print(
            f"{named.name:<14} {code.n:6d} {code.bits:6d} {code.rate:6.3f} {named.snr:6.4g} "
            f"{named.fer:8.1e} {low:7.1e}..{high:7.1e} {named.trials:7d}  {code.channel}"
        )
