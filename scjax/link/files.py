"""Bytes and files through a link, in bounded memory."""

import io
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.text import PathLike, check_apart, check_file, replacing
from scjax.catalogue import NamedCode
from scjax.link import formats, framing, recordings
from scjax.link.choosing import receive
from scjax.link.modem import Modem
from scjax.link.received import FramesLost, Received
from scjax.link.receiver import Gain


class Sent(NamedTuple):
    """What `send_file` wrote."""

    frames: int
    samples: int
    clipped: int  # real numbers that were beyond an integer format's range


def encode_bytes(
    data: bytes,
    code: NamedCode | PathLike,
    *,
    seed: int = 0,
    preamble: bool = False,
    layout: int = framing.LAYOUT,
    progress: bool = False,
    threads: int | None = None,
) -> np.ndarray:
    """The samples that carry some bytes, at the power that gives the code's snr when σ² = 1.

    Args:
        data: any bytes.
        code: a `NamedCode`, or a name or path for `load_code`.
        seed: of the codebook, the same at both ends.
        preamble: start with known samples, from which the receiver takes the start, the gain, the
            polarity or phase, a constant offset and the noise variance.
        layout: of the frames; 1 is for a receiver that has release 0.2.
        progress: show it on standard error.
        threads: as in `simulate`.
    """
    if isinstance(data, str):
        raise ValueError("data must be bytes; encode the text first")
    checks.unmasked(data)
    data, modem = memoryview(data).tobytes(), Modem(code, seed, progress, threads)
    return np.concatenate(list(_samples(modem, io.BytesIO(data), len(data), preamble, layout)))


def decode_bytes(
    samples: ArrayLike,
    code: NamedCode | PathLike,
    *,
    seed: int = 0,
    noise_var: ArrayLike = 1.0,
    gain: Gain = 1.0,
    partial: bool = False,
    progress: bool = False,
    threads: int | None = None,
) -> Received:
    """The bytes that `encode_bytes` sent, in ``.data``. No frame that fails its check is passed on.

    Samples that are masked, not finite, or missing at the end count as erased. Those after the last
    frame are ignored. A preamble is found unasked, and then replaces ``gain`` and ``noise_var``.

    Args:
        samples: gain·(x + w), as a vector, row or column.
        code, seed, progress, threads: as in `encode_bytes`.
        noise_var: of that w; one number, or one for each sample.
        gain: a number, or ``"auto"`` to estimate it and the noise variance.
        partial: put zeros in the places of lost frames, rather than raise `FramesLost`.

    A wrong code, seed or gain, samples that are cut short, and frames of different files raise
    ``ValueError``.
    """
    modem, sink = Modem(code, seed, progress, threads), io.BytesIO()
    found = receive(modem, [recordings.in_memory(samples, modem.code)], noise_var, gain, sink)
    return _unless_lost(replace(found, data=sink.getvalue()), partial)


def encode_file(
    path: PathLike,
    code: NamedCode | PathLike,
    out: PathLike,
    *,
    seed: int = 0,
    preamble: bool = False,
    format: str | None = None,
    layout: int = framing.LAYOUT,
    progress: bool = True,
    threads: int | None = None,
) -> int:
    """`encode_bytes` from file to file; returns the number of frames, and warns of clipping.

    ``docs/formats.md`` lists each ``format``. By default the suffix of ``out`` tells; an unknown
    one means raw little-endian float32, in pairs for a complex code. A sound file has a preamble.
    """
    sent = send_file(path, Modem(code, seed, progress, threads), out, preamble, format, layout)
    if sent.clipped:
        warnings.warn(f"{out}: {sent.clipped} of {sent.samples} samples were clipped", stacklevel=2)
    return sent.frames


def send_file(
    path: PathLike, modem: Modem, out: PathLike, preamble: bool, format: str | None, layout: int
) -> Sent:
    """`encode_file`, with all its counts."""
    code, asked, format = modem.code, format, formats.format_of(out, modem.code, format)
    _check_paths([path], formats.written_files(out, format), modem)
    if asked is None and (suffix := formats.suffix_of(out)) in formats.FOREIGN:
        message = (
            f"{out} holds raw float32, since samples are not written as {suffix}; see --format"
        )
        warnings.warn(message, stacklevel=3)
    size, preamble = os.path.getsize(path), preamble or formats.has_preamble(format)
    frames = framing.frames(size, code.bits, layout)
    count = frames * code.n + len(modem.preamble) * bool(preamble)
    with open(path, "rb") as source:
        samples = _samples(modem, source, size, preamble, layout)
        return Sent(
            frames, count, formats.write(out, format, samples, count, code, modem.named.snr)
        )


def decode_file(
    path: PathLike,
    code: NamedCode | PathLike,
    out: PathLike,
    *,
    seed: int = 0,
    noise_var: ArrayLike = 1.0,
    gain: Gain = 1.0,
    format: str | None = None,
    partial: bool = False,
    progress: bool = True,
    threads: int | None = None,
) -> Received:
    """`decode_bytes` from file to file. After an error, or `FramesLost`, nothing is written.

    The format is told from the contents, and then from ``format`` or the suffix; see `encode_file`.
    """
    check_file(path, 2**62)
    _check_paths(
        [path, *formats.read_files(path)],
        [Path(out)],
        modem := Modem(code, seed, progress, threads),
    )
    with formats.opened(path, format, modem.code, modem.named.snr) as ways, replacing(out) as sink:
        return _unless_lost(receive(modem, ways, noise_var, gain, sink), partial)


def _samples(
    modem: Modem, source: BinaryIO, size: int, preamble: bool, layout: int
) -> Iterator[np.ndarray]:
    bits = modem.code.bits
    frames = modem.send(framing.cut(source, size, bits, layout), framing.frames(size, bits, layout))
    return chain([modem.preamble] * bool(preamble), frames)


def _unless_lost(found: Received, partial: bool) -> Received:
    if found.lost and not partial:
        raise FramesLost(found)
    return found


def _check_paths(inputs: list[PathLike], outputs: list[Path], modem: Modem) -> None:
    for path in (inputs[0], *filter(Path.exists, outputs)):
        check_file(path, 2**62)
    check_apart(outputs, [*inputs, *modem.files])
