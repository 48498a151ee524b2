"""List the ready-made codes."""

import json
import math
from argparse import ArgumentParser, Namespace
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


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--unsourced", action="store_true", help="only the ring codes, for many users"
    )
    add_json(parser)


def run(args: Namespace) -> None:
    rows = Rows(args.json)
    for row in map(json.loads, _INDEX.read_text("utf-8").splitlines()):
        ring = row["scheme"] == "ring"
        if args.unsourced != ring and (args.unsourced or args.json):  # a script expects one kind
            continue
        if not (ring or args.json):
            row["evidence"] = f"{row['trials']} trials"
            row["link"] = f"{row['channel']} {row['through']}"
            if found := row["estimated"]:
                row |= {"fer": found["fer"] or math.nan, "fer_interval": found["fer_interval"]}
                row["evidence"] = "an estimate"
        ends = "pupe_interval" if ring else "fer_interval"
        rows.add(row | {ends: tuple(row[ends])}, _RINGS if ring else _COLUMNS)
