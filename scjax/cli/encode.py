"""Turn a file into channel samples."""

from argparse import ArgumentParser, Namespace

from scjax.cli.options import COUNT, add_link
from scjax.cli.output import check_writable, show
from scjax.link import LAYOUT, WAVEFORMS, Modem, Sending, send_file

EXAMPLE = "photo.jpg --code snr15-safe --waveform audio --repair 10 --out x.wav"


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="any file")
    add("--out", required=True, metavar="X.npy", help="the samples: .npy, .wav, .sigmf, or raw")
    add(
        "--waveform",
        choices=WAVEFORMS,
        help="a band-limited signal for a sound card or a radio (default: the bare symbols)",
    )
    add("--repair", type=float, metavar="PERCENT", help="let any frames up to this share be lost")
    add(
        "--full-scale",
        type=COUNT,
        metavar="N",
        help="of a waveform in integers, such as 2048 for 12 bits (default: their whole range)",
    )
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
    sending = Sending(*(getattr(args, name) for name in Sending._fields))
    sent = send_file(args.file, modem, args.out, args.format, sending)
    show(args, **sent._asdict(), fingerprint=modem.fingerprint.hex())
