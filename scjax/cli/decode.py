"""Turn received samples back into the file; the status is 1 if a frame is lost."""

import cmath
from argparse import ArgumentParser, ArgumentTypeError, Namespace

import scjax
from scjax._support.progress import say
from scjax._support.text import check_apart
from scjax.cli.options import POSITIVE, add_link
from scjax.cli.output import check_figure, check_writable, new_figure, save, show

EXAMPLE = "y.npy --code snr15-safe --out photo.jpg"
_SEEN = (
    *("waveform", "sample_rate", "clock_ppm", "carrier_offset", "mirrored", "snr_db", "margin_db"),
    *("erased", "slips", "others"),
)


def _gain(text: str) -> complex | str:
    try:
        return text if text == "auto" else value if (value := complex(text)).imag else value.real
    except ValueError:
        raise ArgumentTypeError(f"must be a number or auto, got {text!r:.40}") from None


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="Y.npy", help="the samples, as .npy, WAV, SigMF or raw")
    add("--out", required=True, metavar="FILE", help="written only if no frame is lost")
    add("--noise-var", type=float, default=1.0, metavar="V", help="of the channel (default 1)")
    add(
        "--gain",
        type=_gain,
        default=1.0,
        metavar="G",
        help="that the samples were scaled by, noise included; auto estimates it and the noise",
    )
    add(
        "--sample-rate",
        type=POSITIVE,
        metavar="HZ",
        help="at which a waveform was recorded, if the file does not say",
    )
    add(
        "--sender-rate",
        type=POSITIVE,
        default=48_000,
        metavar="HZ",
        help="at which it was played (default 48000)",
    )
    add("--report", metavar="FILE.png", help="draw what the receiver saw, over time")
    add("--partial", action="store_true", help="write it anyway, with zeros for lost frames")
    add_link(parser)


def run(args: Namespace) -> int:
    check_writable(args.out)
    if args.report:
        check_figure(args.report)
        own = [] if args.code in scjax.code_names() else [args.code]
        check_apart([args.report], [args.file, args.out, *own])
    named = scjax.load_code(args.code)
    options = {
        name: getattr(args, name)
        for name in (
            "seed",
            "noise_var",
            "gain",
            "format",
            "sample_rate",
            "sender_rate",
            "partial",
            "progress",
            "threads",
        )
    }
    try:
        found = scjax.decode_file(args.file, named, args.out, **options)
    except scjax.FramesLost as error:
        found = error.received
    fingerprint = named.at_unit_noise().design(args.seed).fingerprint
    path = {"start": found.start, "gain": abs(found.gain), "phase": cmath.phase(found.gain)}
    path["noise_var"] = found.noise_var
    seen = {name: getattr(found, name) for name in _SEEN}
    if not args.json:
        seen = {name: x for name, x in seen.items() if x == x and (x or isinstance(x, float))}
        seen.pop("others", None)  # a warning names them
    show(
        args,
        frames=found.frames,
        lost=found.lost,
        repaired=found.repaired,
        bytes=found.size,
        **seen,
        **path,
        fingerprint=fingerprint,
    )
    if args.report:
        save(scjax.plot_reception(found, new_figure()), args.report)
    if found.lost:
        outcome = (
            "their places hold zeros" if args.partial else "nothing was written; see --partial"
        )
        say(f"scjax: error: {scjax.FramesLost(found)}; {outcome}")
    return 1 if found.lost else 0
