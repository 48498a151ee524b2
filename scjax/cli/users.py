"""Find the least Eb/N0 for many users, each with a codebook of its own."""

from argparse import ArgumentParser, Namespace

from scjax import access
from scjax.catalogue import base_builder
from scjax.cli.options import CHANCE, COUNT, POSITIVE, add_base, add_json, typed
from scjax.cli.output import Rows

EXAMPLE = "--bits 8 --density 0.1 0.2 --base band:6,64"
_COLUMNS = {
    "density": ("density", "9.4g"),
    "rate": ("rate", "7.4f"),
    "ebn0_db": ("Eb/N0 dB", "9.2f"),
    "potential_ebn0_db": ("coupling's limit", "16.2f"),
    "converse_ebn0_db": ("converse", "9.2f"),
    "achievable_ebn0_db": ("achievable", "10.2f"),
}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--bits", required=True, type=COUNT, metavar="K", help="of each user, up to 256")
    summary = "users for each real channel use; values or ranges such as 0.1:0.05:0.3"
    add("--density", required=True, metavar="MU", help=summary, **typed(POSITIVE, sweep=True))
    add_base(add, required=False)
    add(
        "--error", type=CHANCE, default=1e-3, metavar="P", help="the user error rate (default 1e-3)"
    )
    add_json(parser)


def run(args: Namespace) -> None:
    rows, build = Rows(args.json), base_builder(args.base or "flat", "real")
    for density in args.density:
        setting = {"bits": args.bits, "density": density, "error": args.error}
        rate = args.bits * density
        found = {
            "ebn0_db": access.least_ebn0_db(lambda snr, rate=rate: build(snr, rate), **setting),
            "potential_ebn0_db": access.potential_ebn0_db(**setting),
            "converse_ebn0_db": access.converse_ebn0_db(**setting),
            "achievable_ebn0_db": access.achievable_ebn0_db(**setting),
        }
        rows.add(setting | {"rate": rate} | found, _COLUMNS)
