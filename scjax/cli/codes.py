"""List the ready-made codes."""

import math
from argparse import ArgumentParser, Namespace

import scjax
from scjax.access import catalogue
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
_RINGS = {
    **{name: _COLUMNS[name] for name in ("name", "n", "bits")},
    "users": ("users", "6d"),
    "ebn0_db": ("Eb/N0 dB", "9.2f"),
    "pupe": ("PUPE", "7.3f"),
    "pupe_interval": ("95% interval", "5.3f"),
    "frames": ("frames", "7d"),
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--unsourced", action="store_true", help="only the ring codes, for many users"
    )
    add_json(parser)


def run(args: Namespace) -> None:
    rows = Rows(args.json)
    for named in map(scjax.load_code, [] if args.unsourced else scjax.code_names()):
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
    if args.unsourced or not args.json:  # their keys differ, and a script expects one kind
        for name in catalogue.code_names():
            ring = catalogue.contents(name)
            rows.add({"name": name, **ring, "pupe_interval": tuple(ring["pupe_interval"])}, _RINGS)
