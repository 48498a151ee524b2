"""Bytes and files through a link, in bounded memory."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import noise_of
from scjax._support.text import PathLike, check_apart, check_file, replacing
from scjax.catalogue import NamedCode
from scjax.link import formats, framing, recordings
from scjax.link import repair as repairing
from scjax.link import waveform as waveforms
from scjax.link.bare import Gain
from scjax.link.modem import Modem
from scjax.link.received import FramesLost, Received
from scjax.link.receiver import receive
from scjax.link.recordings import Recording, Signal
from scjax.link.waveform import Waveform


class Sent(NamedTuple):
    """What `send_file` wrote."""

    frames: int
    samples: int
    clipped: int  # real numbers that were beyond an integer format's range


class Sending(NamedTuple):
    """How a file is sent; see `encode_bytes`."""

    preamble: bool = False
    layout: int = framing.LAYOUT
    waveform: Waveform | None = None
    repair: float | None = None
    full_scale: int | None = None

    def signal(self, modem: Modem) -> Signal:
        """The kind of its samples."""
        if self.waveform is None:
            if self.full_scale is not None:
                raise ValueError("full_scale needs a waveform: bare symbols have the code's power")
            return Signal.of(modem.code, modem.named.snr)
        checks.one_of("waveform", self.waveform, waveforms.CHANNELS)
        largest = (
            None if self.full_scale is None else checks.integer("full_scale", self.full_scale, 32)
        )
        return Signal(waveforms.CHANNELS[self.waveform], waveforms.SHORTEST, None, largest)

    def samples(self, modem: Modem, file: BinaryIO) -> tuple[Iterator[np.ndarray], int, int]:
        """In pieces; then how many frames, and samples, there will be."""
        bits, _ = modem.code.bits, self.signal(modem)
        source = framing.Outgoing(file)
        count = framing.frames(source.size, bits, self.layout)
        contents = framing.cut(source, bits, self.layout)
        if self.repair is not None and self.repair != 0:
            if self.layout != framing.LAYOUT:
                raise ValueError(
                    f"repair has frames of its own, so it cannot go with layout {self.layout}"
                )
            plan = repairing.Plan.of(source.size, self.repair, bits)
            count, contents = plan.frames, repairing.cut(source, plan, bits)
        frames = modem.send(contents, count)
        if self.waveform is not None:
            pieces, length = waveforms.modulated(self.waveform, modem, source, frames, count)
            return pieces, count, length
        known = [modem.preamble] * bool(self.preamble)
        return chain(known, frames), count, count * modem.code.n + sum(map(len, known))


def encode_bytes(
    data: bytes,
    code: NamedCode | PathLike,
    *,
    seed: int = 0,
    preamble: bool = False,
    layout: int = framing.LAYOUT,
    waveform: Waveform | None = None,
    repair: float | None = None,
    progress: bool = False,
    threads: int | None = None,
) -> np.ndarray:
    """The samples that carry some bytes: a waveform, or bare symbols.

    Those have the power that gives the code's snr when σ² = 1.

    Args:
        data: any bytes.
        code: a `NamedCode`, or a name or path for `load_code`.
        seed: of the codebook, the same at both ends.
        preamble: start with known samples, from which the receiver takes the start, the gain, the
            polarity or phase, a constant offset and the noise variance.
        layout: of the frames; 1 is for a receiver that has release 0.2.
        waveform: ``"audio"`` or ``"iq"``: real or complex samples at 48 kHz, within ±1, that
            survive another clock, a carrier offset, filters and echoes.
        repair: add so many frames of parity that any of all frames may be lost, up to this percent.
        progress: show it on standard error.
        threads: as in `simulate`.
    """
    if isinstance(data, str):
        raise ValueError("data must be bytes; encode the text first")
    checks.unmasked(data)
    data, modem = memoryview(data).tobytes(), Modem(code, seed, progress, threads)
    sending = Sending(preamble, layout, waveform, repair)
    return np.concatenate(list(sending.samples(modem, io.BytesIO(data))[0]))


def decode_bytes(
    samples: ArrayLike,
    code: NamedCode | PathLike,
    *,
    seed: int = 0,
    noise_var: ArrayLike | None = None,
    snr: float | None = None,
    gain: Gain = 1.0,
    sample_rate: float | None = None,
    sender_rate: float = recordings.RATE,
    partial: bool = False,
    progress: bool = False,
    threads: int | None = None,
) -> Received:
    """The bytes that `encode_bytes` sent, in ``.data``. No frame that fails its check is passed on.

    Samples that are masked, not finite, or missing at the end count as erased. Those after the last
    frame are ignored. A waveform or a preamble is found unasked, and then replaces ``gain`` and
    ``noise_var``.

    Args:
        samples: gain·(x + w), as a vector, row or column.
        code, seed, progress, threads: as in `encode_bytes`.
        noise_var: of that w; one number, or one for each sample. By default it is 1.
        snr: in its place.
        gain: a number, or ``"auto"`` to estimate it and the noise variance.
        sample_rate: at which a waveform was recorded, if that is another than the sender's.
        sender_rate: at which it was played.
        partial: put zeros in the places of lost frames, rather than raise `FramesLost`.

    A wrong code, seed or gain, samples that are cut short, and frames of different files raise
    ``ValueError``.
    """
    modem, sink = Modem(code, seed, progress, threads), io.BytesIO()
    at_rates = _rates(sample_rate, sender_rate)

    def opener(signal: Signal) -> list[Recording]:
        return [at_rates(recordings.in_memory(samples, signal.channel))]

    found = receive(modem, opener, _noise(modem, noise_var, snr), gain, sink)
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
    waveform: Waveform | None = None,
    repair: float | None = None,
    full_scale: int | None = None,
    progress: bool = True,
    threads: int | None = None,
) -> int:
    """`encode_bytes` from file to file; returns the number of frames, and warns of clipping.

    ``docs/formats.md`` lists each ``format``. By default the suffix of ``out`` tells; an unknown
    one means raw little-endian float32, in pairs for a complex code. A sound file has a preamble.
    A waveform's ``full_scale`` is the integer that stands for 1: 2048 for a radio with 12 bits.
    """
    sending = Sending(preamble, layout, waveform, repair, full_scale)
    sent = send_file(path, Modem(code, seed, progress, threads), out, format, sending)
    if sent.clipped:
        warnings.warn(f"{out}: {sent.clipped} of {sent.samples} samples were clipped", stacklevel=2)
    return sent.frames


def send_file(
    path: PathLike, modem: Modem, out: PathLike, format: str | None, sending: Sending
) -> Sent:
    """`encode_file`, with all its counts."""
    signal = sending.signal(modem)
    asked, format = format, formats.format_of(out, signal.channel, format)
    _check_paths([path], formats.written_files(out, format), modem)
    if asked is None and (suffix := formats.suffix_of(out)) in formats.FOREIGN:
        message = (
            f"{out} holds raw float32, since samples are not written as {suffix}; see --format"
        )
        warnings.warn(message, stacklevel=3)
    sending = sending._replace(preamble=sending.preamble or formats.has_preamble(format))
    with open(path, "rb") as source:
        pieces, frames, count = sending.samples(modem, source)
        return Sent(frames, count, formats.write(out, format, pieces, count, signal))


def decode_file(
    path: PathLike,
    code: NamedCode | PathLike,
    out: PathLike,
    *,
    seed: int = 0,
    noise_var: ArrayLike | None = None,
    snr: float | None = None,
    gain: Gain = 1.0,
    format: str | None = None,
    sample_rate: float | None = None,
    sender_rate: float = recordings.RATE,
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
    at_rates = _rates(sample_rate, sender_rate)
    with ExitStack() as stack, replacing(out) as sink:

        def opener(signal: Signal) -> list[Recording]:
            return list(map(at_rates, stack.enter_context(formats.opened(path, format, signal))))

        return _unless_lost(
            receive(modem, opener, _noise(modem, noise_var, snr), gain, sink), partial
        )


def _noise(modem: Modem, noise_var: ArrayLike | None, snr: float | None) -> ArrayLike:
    noise_var = noise_of(modem.code, noise_var, snr)
    return 1.0 if noise_var is None else noise_var


def _rates(sample_rate: float | None, sender_rate: float) -> Callable[[Recording], Recording]:
    rate = 0.0 if sample_rate is None else float(checks.scalar("sample_rate", sample_rate))
    sent = float(checks.scalar("sender_rate", sender_rate))
    return lambda way: way._replace(rate=rate or way.rate, sender_rate=sent)


def _unless_lost(found: Received, partial: bool) -> Received:
    if found.lost and not partial:
        raise FramesLost(found)
    return found


def _check_paths(inputs: list[PathLike], outputs: list[Path], modem: Modem) -> None:
    for path in (inputs[0], *filter(Path.exists, outputs)):
        check_file(path, 2**62)
    check_apart(outputs, [*inputs, *modem.files])
