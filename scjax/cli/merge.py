"""Join result files, counting no trial twice."""

from argparse import ArgumentParser, Namespace

import scjax
from scjax._support.rows import add_json
from scjax.cli.output import Table

EXAMPLE = "job*.csv --out all.csv"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="result files")
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="a new result file, or one to add to"
    )
    parser.add_argument(
        "--rename",
        nargs=2,
        action="append",
        metavar=("OLD", "NEW"),
        help="rename a curve; --out may be the file itself",
    )
    add_json(parser)


def run(args: Namespace) -> None:
    table = Table(args.json)
    counted = scjax.merge_results(*args.files, out=args.out, rename=dict(args.rename or []))
    for result in counted:
        table.show(result)
    for estimate in scjax.read_estimates(args.out):
        table.show(estimate)
