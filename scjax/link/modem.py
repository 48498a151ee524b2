"""Frames to samples and back, by batches on every core or device."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import cached_property, partial
from itertools import cycle, islice
from typing import Any

import jax
import numpy as np
from jax import Array

from scjax._support import pickles
from scjax._support.progress import Progress
from scjax._support.text import PathLike
from scjax._support.transforms import bounded_jit
from scjax._support.workers import in_order, worker_devices
from scjax.catalogue import NamedCode, code_names, load_code
from scjax.channels import ChannelModel
from scjax.codec import decode, encode, map_words
from scjax.codes import bits_to_message, code_of, layout, message_to_bits
from scjax.designs import Design
from scjax.link import framing
from scjax.link.preamble import preamble

_ACCELERATOR_SAMPLES = 2**25  # in a batch, at most; a CPU takes one frame at a time on each core


class Modem:
    """One code and seed, at either end of a link. Its samples have the code's snr when σ² = 1."""

    def __init__(
        self, code: NamedCode | PathLike, seed: int, progress: bool, threads: int | None
    ) -> None:
        self.named = code if isinstance(code, NamedCode) else load_code(code)
        code_of(self.named, "sending bytes")
        self.named = self.named.at_unit_noise()
        self.files = [] if isinstance(code, NamedCode) or code in code_names() else [code]
        self.code, self.seed, self._progress = self.named.code, seed, progress
        self.code.alphabet("sending bytes")
        framing.capacity(self.code.bits)  # which refuses a frame that is too small or large
        self.dtype = layout.signal_dtype(self.code)
        self.preamble = preamble(self.named.snr, self.code.channel == "complex").astype(self.dtype)
        design = self.named.design(seed)
        devices = worker_devices(layout.working_bytes(self.code), threads)
        self._designs = [jax.device_put(design, device) for device in devices]
        most = 2 ** (_ACCELERATOR_SAMPLES // self.code.n).bit_length() // 2
        self._most = 1 if devices[0].platform == "cpu" else max(most, 1)

    @cached_property
    def fingerprint(self) -> bytes:
        """Of the codebook."""
        return bytes.fromhex(self._designs[0].fingerprint)

    def send(self, frames: Iterable[framing.Contents], count: int) -> Iterator[np.ndarray]:
        """The samples of each of ``count`` frames."""
        bits = ((framing.pack(x, index, self.code.bits),) for index, x in enumerate(frames))
        return self._each(_encode, bits, count, "encode")

    def codeword(self, bits: np.ndarray) -> np.ndarray:
        """Of one frame."""
        return next(self._each(_encode, [(bits,)], 1, None))

    def receive(
        self,
        words: Iterable[tuple[np.ndarray, np.ndarray]],
        through: ChannelModel,
        count: int | None = None,
    ) -> Generator[np.ndarray, None, None]:
        """The bits in each frame of samples and their variances. A ``count`` shows progress."""
        function = partial(_decode, through=through, options=tuple(self.named.options.items()))
        typed = ((y.astype(self.dtype), v.astype(self.code.W.dtype)) for y, v in words)
        return self._each(function, typed, count or 0, "decode" if count else None)

    def _each(
        self, function: Any, items: Iterable[tuple[np.ndarray, ...]], count: int, name: str | None
    ) -> Generator[np.ndarray, None, None]:
        def job(A: Design, some: list[Any]) -> Callable[[], np.ndarray]:
            size = min(2 ** (len(some) - 1).bit_length(), self._most)  # each size is compiled
            padded = list(map(np.stack, zip(*some, *some[-1:] * (size - len(some)), strict=True)))
            return lambda: np.asarray(function(A, *padded))[: len(some)]

        items, ahead = iter(items), 4 if self._most == 1 else 2
        jobs = map(job, cycle(self._designs), iter(lambda: list(islice(items, self._most)), []))
        with (
            Progress(name or "", count, "frames", shown=self._progress and bool(name)) as bar,
            closing(in_order(jobs, len(self._designs), lambda: False, ahead)) as results,
        ):
            for result in results:
                bar.advance(len(result))
                yield from result


@bounded_jit
def _encode(A: Design, bits: Array) -> Array:
    return map_words(lambda word: encode(A, bits_to_message(A.code, word)), bits)


@partial(bounded_jit, static_argnames="options")
def _decode(A: Design, ys: Array, variances: Array, through: ChannelModel, options: Any) -> Array:
    def one(y: Array, noise_var: Array) -> Array:
        out = decode(A, y, noise_var, through=through, **dict(options))
        return message_to_bits(A.code, out.message)

    return map_words(one, ys, variances)


__getattr__ = partial(pickles.moved, __name__)
