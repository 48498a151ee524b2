"""List the ready-made codes."""

import json
import math
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from scjax._support.rows import Rows, add_json

EXAMPLE = "--json"
_INDEX = Path(__file__).parents[1] / "catalogue/data/index.jsonl"  # `catalogue.index`, without JAX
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
_KINDS = {
    "sparc": _COLUMNS,
    "ring": _RINGS,
    "fading": _RINGS | {"antennas": ("antennas", "9d"), "false_share": ("false", "7.3f")},
}


def configure(parser: ArgumentParser) -> None:
    only = partial(parser.add_mutually_exclusive_group().add_argument, action="store_const")
    only("--unsourced", dest="only", const="ring", help="only the ring codes, for many users")
    only("--fading", dest="only", const="fading", help="only those for many users under fading")
    add_json(parser)


def run(args: Namespace) -> None:
    rows, only = Rows(args.json), args.only or (args.json and "sparc")  # a script expects one kind
    for row in map(json.loads, _INDEX.read_text("utf-8").splitlines()):
        if only and row["scheme"] != only:
            continue
        ring = row["scheme"] != "sparc"
        if not (ring or args.json):
            row["evidence"] = f"{row['trials']} trials"
            row["link"] = f"{row['channel']} {row['through']}"
            if found := row["estimated"]:
                row |= {"fer": found["fer"] or math.nan, "fer_interval": found["fer_interval"]}
                row["evidence"] = "an estimate"
        ends = "pupe_interval" if ring else "fer_interval"
        rows.add(row | {ends: tuple(row[ends])}, _KINDS[row["scheme"]])
