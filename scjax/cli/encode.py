"""Turn a file into channel samples."""

from argparse import ArgumentParser, Namespace

import scjax
from scjax.cli.options import (
    add_link,
)
from scjax.cli.output import check_writable, show

EXAMPLE = "photo.jpg --code snr15-safe --out x.npy"


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="any file")
    add(
        "--out",
        required=True,
        metavar="X.npy",
        help="under another suffix: raw float32, or complex64 for a complex code",
    )
    add_link(parser)


def run(args: Namespace) -> None:
    check_writable(args.out)
    named = scjax.load_code(args.code)
    frames = scjax.encode_file(args.file, named, args.out, seed=args.seed, progress=args.progress)
    fingerprint = named.design(args.seed).fingerprint
    show(args, frames=frames, samples=frames * named.code.n, fingerprint=fingerprint)
