"""Turn a file into channel samples."""

from argparse import ArgumentParser, Namespace

from scjax.cli.options import add_link
from scjax.cli.output import check_writable, show
from scjax.link import LAYOUT, Modem, send_file

EXAMPLE = "photo.jpg --code snr15-safe --out x.npy"


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="any file")
    add("--out", required=True, metavar="X.npy", help="the samples: .npy, .wav, .sigmf, or raw")
    add("--preamble", action="store_true", help="let the receiver find the start, gain and noise")
    add(
        "--layout",
        type=int,
        choices=range(1, LAYOUT + 1),
        default=LAYOUT,
        help="1 is for release 0.2",
    )
    add_link(parser)


def run(args: Namespace) -> None:
    check_writable(args.out)
    modem = Modem(args.code, args.seed, args.progress, args.threads)
    sent = send_file(args.file, modem, args.out, args.preamble, args.format, args.layout)
    show(args, **sent._asdict(), fingerprint=modem.named.design(args.seed).fingerprint)
