"""Turn received samples back into the file; the status is 1 if a frame is lost."""

from argparse import ArgumentParser, Namespace

import scjax
from scjax._support.progress import say
from scjax.cli.options import (
    add_link,
)
from scjax.cli.output import check_writable, show

EXAMPLE = "y.npy --code snr15-safe --out photo.jpg"


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="Y.npy", help="the samples, as .npy or raw")
    add("--out", required=True, metavar="FILE", help="written only if no frame is lost")
    add("--noise-var", type=float, default=1.0, metavar="V", help="of the channel (default 1)")
    add("--partial", action="store_true", help="write it anyway, with zeros for lost frames")
    add_link(parser)


def run(args: Namespace) -> int:
    check_writable(args.out)
    named = scjax.load_code(args.code)
    options = {name: getattr(args, name) for name in ("seed", "noise_var", "partial", "progress")}
    try:
        found = scjax.decode_file(args.file, named, args.out, **options)
    except scjax.FramesLost as error:
        found = error.received
    fingerprint = named.design(args.seed).fingerprint
    show(args, frames=found.frames, lost=found.lost, bytes=found.size, fingerprint=fingerprint)
    if found.lost:
        outcome = (
            "their places hold zeros" if args.partial else "nothing was written; see --partial"
        )
        say(f"scjax: error: {scjax.FramesLost(found)}; {outcome}")
    return 1 if found.lost else 0
