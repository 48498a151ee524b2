"""Draw error rates from result files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import scjax
from scjax import plots
from scjax.cli.output import check_writable, new_figure

EXAMPLE = "all.csv --y fer --out fer.pdf"
_FIGURES = (".png", ".pdf", ".svg")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="result files")
    add("--out", required=True, metavar="FIGURE", help="a .png, .pdf or .svg file")
    add(
        "--x",
        choices=plots.ABSCISSAS,
        help="rate in bits, or snr or Eb/N0 in dB (default: what varies)",
    )
    add(
        "--y",
        choices=plots.METRICS,
        default="ser",
        help="section, bit or frame error rate (default ser)",
    )
    add("--title", default="", help="shown above the plot")


def run(args: Namespace) -> None:
    if Path(args.out).suffix.lower() not in _FIGURES:
        raise ValueError(f"{args.out}: the name of a figure must end in {', '.join(_FIGURES)}")
    check_writable(args.out)
    if Path(args.out).exists() and any(Path(args.out).samefile(file) for file in args.files):
        raise ValueError(f"{args.out} is one of the result files; choose another name")
    results = scjax.read_results(*args.files)
    figure = new_figure()
    ax = scjax.plot_error_rates(results, figure.subplots(), x=args.x, y=args.y)
    ax.set_title(args.title, parse_math=False)
    figure.savefig(args.out, dpi=200)
