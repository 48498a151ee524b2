"""List the ready-made codes."""

import math
from argparse import ArgumentParser, Namespace

import scjax
from scjax.cli.options import add_json
from scjax.cli.output import Rows

EXAMPLE = "--json"
_COLUMNS = {
    "name": ("name", "<15"),
    "n": ("n", "6d"),
    "bits": ("bits", "6d"),
    "rate": ("rate", "6.3f"),
    "snr": ("snr", "6.4g"),
    "fer": ("FER", "8.1e"),
    "fer_interval": ("95% interval", "7.1e"),
    "evidence": ("from", "<12"),
    "link": ("channel", ""),
}


def configure(parser: ArgumentParser) -> None:
    add_json(parser)


def run(args: Namespace) -> None:
    rows = Rows(args.json)
    for named in map(scjax.load_code, scjax.code_names()):
        row = named.as_dict()
        if not args.json:
            row |= {
                "evidence": f"{named.trials} trials",
                "link": f"{row['channel']} {named.through}",
            }
            if found := named.estimated:
                row |= {"fer": found["fer"] or math.nan, "evidence": "an estimate"}
                row["fer_interval"] = tuple(found["fer_interval"])
        rows.add(row, _COLUMNS)
