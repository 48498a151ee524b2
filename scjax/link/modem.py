"""Bytes to samples and back, by batches of frames on every core or device."""

import io
import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import Any, BinaryIO

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.progress import Progress
from scjax._support.transforms import bounded_jit
from scjax._support.workers import in_order, worker_devices
from scjax.codec import decode, encode
from scjax.codes import bits_to_message, layout, message_to_bits
from scjax.designs import Design
from scjax.link import framing
from scjax.link.catalogue import NamedCode, load_code

_ACCELERATOR_BATCH = 64  # frames; a CPU takes one at a time on each core
_PROBES = 8  # frames, spread through the samples, that are tried before all the others


@dataclass(frozen=True)
class Received:
    """What `decode_bytes` or `decode_file` found.

    Attributes:
        frames: how many there were.
        lost: the numbers, from 0, of those that failed their check.
        size: of the data, in bytes. If the last frame is lost, it counts as full.
        data: with zeros in the places of lost frames; None from `decode_file`.
    """

    frames: int
    lost: list[int]
    size: int
    data: bytes | None = None


class FramesLost(ValueError):
    """Some frames failed their check. ``received`` is a `Received` that names them."""

    def __init__(self, received: Received) -> None:
        lost = received.lost
        names = ", ".join(map(str, lost[:20])) + ", ..." * (len(lost) > 20)
        cause = "; too much noise, or a wrong code or seed" * (len(lost) == received.frames)
        super().__init__(f"{len(lost)} of {received.frames} frames were lost ({names}){cause}")
        self.received = received


class Modem:
    """One code and seed, at either end of a link."""

    def __init__(self, code: NamedCode | str, seed: int, progress: bool) -> None:
        self.named = code if isinstance(code, NamedCode) else load_code(code)
        self.code, self._seed, self._progress = self.named.code, seed, progress
        self.capacity, self.dtype = framing.capacity(self.code.bits), layout.signal_dtype(self.code)
        design = self.named.design(seed)
        devices = worker_devices(layout.working_bytes(self.code))
        self._designs = [jax.device_put(design, device) for device in devices]
        self._batch = 1 if devices[0].platform == "cpu" else _ACCELERATOR_BATCH

    def frames(self, size: int) -> int:
        """The frames that carry so many bytes."""
        return max(1, -(-size // self.capacity))

    def check_samples(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        """Refuse an array that this code cannot have sent."""
        if len(shape) != 1 or dtype.kind != self.dtype.kind:
            raise ValueError(
                f"{self.named.name} needs one vector of {self.code.channel} samples in floating "
                f"point, got {dtype} of shape {shape}"
            )

    def send(self, source: BinaryIO, size: int) -> Iterator[np.ndarray]:
        """The samples of each frame for the next ``size`` bytes."""
        count = self.frames(size)

        def bits(index: int) -> np.ndarray:
            wanted = min(self.capacity, size - index * self.capacity)
            if len(data := source.read(wanted)) != wanted:
                raise ValueError("the file shrank while it was read")
            return framing.pack(framing.Contents(data, index == count - 1), index, self.code.bits)

        return self._each(_encode, bits, range(count), "encode")

    def receive(
        self, frame: Callable[[int], np.ndarray], samples: int, noise_var: float, sink: BinaryIO
    ) -> Received:
        """Write the data of ``frame(0)``, ``frame(1)``, ... to the sink."""
        count, extra = divmod(samples, self.code.n)
        if extra or not count:
            raise ValueError(
                f"{samples} samples are not whole frames of {self.code.n}: they are cut short, "
                f"or the code is not {self.named.name}"
            )
        variance = checks.scalar("noise_var", noise_var, np.float32, zero=True)
        function = partial(
            _decode, noise_var=float(variance), options=tuple(self.named.options.items())
        )
        self._probe(function, frame, count)
        lost, size = [], 0
        with closing(self._each(function, frame, range(count), "decode")) as words:
            for index, bits in enumerate(words):
                contents = framing.unpack(bits, index)
                if contents is None:
                    lost.append(index)
                elif contents.last != (index == count - 1):
                    raise ValueError(
                        f"the data end at frame {index}, but there are {count} frames"
                        if contents.last
                        else f"the samples are cut short: the data go on after frame {index}"
                    )
                size += sink.write(contents.data if contents else bytes(self.capacity))
        return Received(count, lost, size)

    def _probe(self, function: Any, frame: Callable[[int], np.ndarray], count: int) -> None:
        """Refuse a wrong codebook, or a cut, at once and not after the whole file."""
        chosen = np.unique(np.linspace(0, count - 1, _PROBES).round().astype(int))[::-1].tolist()
        with closing(self._each(function, frame, chosen, None)) as words:
            for index, bits in zip(chosen, words, strict=True):
                if contents := framing.unpack(bits, index):
                    if index == count - 1 and not contents.last:
                        raise ValueError(
                            f"the samples are cut short: the data go on after frame {index}"
                        )
                    return
        # Noise that is enough to lose every frame shows in the power.
        powers = np.concatenate([abs(frame(index).astype(complex)) ** 2 for index in chosen])
        if 0 < powers.mean() < (self.named.snr + 1) * (1 + 4 * math.sqrt(2 / len(powers))):
            raise ValueError(
                f"none of {len(chosen)} frames decodes, though there is little noise: the code is "
                f"not {self.named.name}, the seed is not {self._seed}, or the samples are "
                "scaled or shifted"
            )

    def _each(
        self, function: Any, item: Callable[[int], np.ndarray], indices: Any, name: str | None
    ) -> Generator[np.ndarray, None, None]:
        batch = self._batch

        def job(A: Design, first: int) -> Callable[[], np.ndarray]:
            items = [item(index) for index in indices[first : first + batch]]
            padded = np.stack(items + items[-1:] * (batch - len(items)))
            return lambda: np.asarray(function(A, padded))[: len(items)]

        jobs = map(job, cycle(self._designs), range(0, len(indices), batch))
        with (
            Progress(
                name or "", len(indices), "frames", shown=self._progress and bool(name)
            ) as bar,
            closing(in_order(jobs, len(self._designs), lambda: False)) as results,
        ):
            for result in results:
                bar.advance(len(result))
                yield from result


@bounded_jit
def _encode(A: Design, bits: Array) -> Array:
    return jax.vmap(lambda word: encode(A, bits_to_message(A.code, word)))(bits)


@partial(bounded_jit, static_argnames="options")
def _decode(A: Design, ys: Array, noise_var: float, options: Any) -> Array:
    def one(y: Array) -> Array:
        return message_to_bits(A.code, decode(A, y, noise_var, **dict(options)).message)

    return jax.vmap(one)(ys)


def encode_bytes(
    data: bytes, code: NamedCode | str, *, seed: int = 0, progress: bool = False
) -> np.ndarray:
    """The samples that carry some bytes, at the power that gives the code's snr when σ² = 1."""
    if isinstance(data, str):
        raise ValueError("data must be bytes; encode the text first")
    data = memoryview(data).tobytes()
    return np.concatenate(list(Modem(code, seed, progress).send(io.BytesIO(data), len(data))))


def decode_bytes(
    samples: ArrayLike,
    code: NamedCode | str,
    *,
    seed: int = 0,
    noise_var: float = 1.0,
    partial: bool = False,
    progress: bool = False,
) -> Received:
    """The bytes that `encode_bytes` sent, in ``.data``. No frame that fails its check is passed on.

    Lost frames raise `FramesLost`, unless ``partial`` asks for zeros in their places. A wrong code
    or seed, or samples that are cut short, raise ``ValueError``.
    """
    modem, y, sink = Modem(code, seed, progress), np.asarray(samples), io.BytesIO()
    modem.check_samples(y.shape, y.dtype)
    n = modem.code.n
    found = modem.receive(
        lambda i: y[i * n : (i + 1) * n].astype(modem.dtype), len(y), noise_var, sink
    )
    found = replace(found, data=sink.getvalue())
    if found.lost and not partial:
        raise FramesLost(found)
    return found
