"""Frames to samples and back, by batches on every core or device."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import cached_property, partial
from itertools import cycle, islice
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import pickles
from scjax._support.progress import Progress
from scjax._support.text import PathLike
from scjax._support.transforms import bounded_jit
from scjax._support.workers import in_order, worker_devices
from scjax.access import RingDesign, is_alone, nearest
from scjax.access import encode as ring_encode
from scjax.catalogue import NamedCode, code_names, load_code
from scjax.channels import ChannelModel
from scjax.codec import decode, encode, map_words
from scjax.codes import Code, bits_to_message, layout, message_to_bits
from scjax.designs import Design
from scjax.link import framing
from scjax.link.framing import Frame
from scjax.link.preamble import preamble

_ACCELERATOR_SAMPLES = 2**25  # in a batch, at most; a CPU takes one frame at a time on each core
_JOINED_BITS = 256  # a frame of a short code has enough codewords for these, to spread its header


class Modem:
    """One code and seed, at either end of a link. Its samples have the code's snr when σ² = 1."""

    def __init__(
        self, code: NamedCode | PathLike, seed: int, progress: bool, threads: int | None
    ) -> None:
        self.named = code if isinstance(code, NamedCode) else load_code(code)
        self.files = [] if isinstance(code, NamedCode) or code in code_names() else [code]
        self.seed, self._progress = seed, progress
        if is_alone(own := self.named.code):
            if math.isnan(self.named.snr):
                raise ValueError(f"{self.named.name} has no note ebn0_db, for the power to send at")
            sparc, short = own.sparc, True
        elif isinstance(own, Code):
            self.named = self.named.at_unit_noise()
            sparc = own = self.named.code
            own.alphabet("sending bytes")
            short = own.bits < framing.FEWEST_BITS
        else:
            raise ValueError("sending bytes needs a SPARC, or a ring code for one user")
        self._words = words = -(-_JOINED_BITS // own.bits) if short else 1
        power = own.power if own is sparc else self.named.snr
        self.code = Frame(words * own.n, words * own.bits, own.channel, own.W, power)
        framing.capacity(self.code.bits)  # which refuses a frame that is too large
        self.dtype = layout.signal_dtype(sparc)
        self.preamble = preamble(self.named.snr, own.channel == "complex").astype(self.dtype)
        design = self.named.design(seed)
        devices = worker_devices(layout.working_bytes(sparc), threads)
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
            words = [
                x.reshape(size * self._words, -1) if x.ndim > 1 else x.repeat(self._words)
                for x in padded
            ]
            run = partial(function, A, self.named.snr, *words)
            return lambda: np.asarray(run()).reshape(size, -1)[: len(some)]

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
def _encode(A: Any, snr: float, bits: Array) -> Array:
    if isinstance(A, RingDesign):
        return ring_encode(A, bits) * (snr * A.ring.n) ** 0.5
    return map_words(lambda word: encode(A, bits_to_message(A.code, word)), bits)


@partial(bounded_jit, static_argnames="options")
def _decode(
    A: Any, snr: float, ys: Array, variances: Array, through: ChannelModel, options: Any
) -> Array:
    def one(y: Array, noise_var: Array) -> Array:
        if isinstance(A, RingDesign):  # all its codewords have the same power in each sample
            weighed = jnp.where(noise_var < jnp.inf, y / jnp.maximum(noise_var, 1e-12), 0)
            return A.mixed(nearest(A, weighed)[0][None], back=True)[0]
        out = decode(A, y, noise_var, through=through, **dict(options))
        return message_to_bits(A.code, out.message)

    return map_words(one, ys, variances)


__getattr__ = partial(pickles.moved, __name__)
