"""From a recording to data: where its frames lie, what it went through, and why it fails."""

import math
import warnings
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Literal

import jax.numpy as jnp
import numpy as np

from scjax._support import checks
from scjax._support.units import dimensions
from scjax.channels import AWGN, ChannelModel, channel_model
from scjax.link import framing, preamble
from scjax.link.modem import Modem
from scjax.link.preamble import Path
from scjax.link.recordings import Recording

Gain = complex | Literal["auto"]

_PROBES = 8  # frames, spread through the samples, that are tried before all the others
_SILENT = 0.25  # a frame with less than this share of the code's power is not tried
_LEAST_NOISE = 0.5  # that is assumed after an estimate: it covers the errors of the other estimates
_OTHER_GAIN = 0.03  # a share by which the gain is off, past which that is worth saying
_NOT_IN_SCOPE = "a frequency offset, clock drift or echoes"


@dataclass(frozen=True)
class Received:
    """What `decode_bytes` or `decode_file` found.

    Attributes:
        frames: how many there were.
        lost: the numbers, from 0, of those that failed their check.
        size: of the data, in bytes. If the last frame is lost, it counts as full.
        data: with zeros in the places of lost frames; None from `decode_file`.
        start: the first sample of the first frame; 0 unless there was a preamble.
        gain: in gain·(x + w) + offset, as given or estimated; complex for a turned phase.
        offset: the same.
        noise_var: the variance of that w, as given or estimated.
        causes: what may have lost the frames, in words.
    """

    frames: int
    lost: list[int]
    size: int
    data: bytes | None = None
    start: int = field(default=0, kw_only=True, compare=False)
    gain: complex = field(default=1.0, kw_only=True, compare=False)
    offset: complex = field(default=0.0, kw_only=True, compare=False)
    noise_var: float = field(default=1.0, kw_only=True, compare=False)
    causes: str = field(default="", kw_only=True, compare=False)


class FramesLost(ValueError):
    """Some frames failed their check. ``received`` is a `Received` that names them."""

    def __init__(self, received: Received) -> None:
        lost, causes = received.lost, f"; {received.causes}" * bool(received.causes)
        names = ", ".join(map(str, lost[:20])) + ", ..." * (len(lost) > 20)
        super().__init__(f"{len(lost)} of {received.frames} frames were lost ({names}){causes}")
        self.received = received

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.received,), vars(self)


class Receiver:
    """One recording, and the modem that reads it."""

    def __init__(self, modem: Modem, recording: Recording, noise_var: Any, gain: Gain) -> None:
        self.modem, self.recording, self.n = modem, recording, modem.code.n
        self.variances = checks.numpy("noise_var", noise_var) if np.ndim(noise_var) else None
        if self.variances is None:
            checks.scalar("noise_var", noise_var, zero=True)
        else:
            checks.variances(self.variances, (recording.size,))
            noise_var = np.median(self.variances)
        told = Path(gain=_checked_gain(gain, modem), noise_var=float(noise_var))
        found = preamble.find(recording, modem.preamble)
        self.path, self.synchronised, self.auto = found or told, bool(found), gain == "auto"
        self.count = -(-(recording.size - self.path.start) // self.n)
        if recording.size - self.path.start < self.n / 2:
            raise ValueError(
                f"{recording.size - self.path.start} samples are less than a frame of {self.n}: "
                f"they are cut short, or the code is not {modem.named.name}"
            )
        self.through = self._model()

    def receive(self, sink: BinaryIO) -> Received:
        """Write the data of the frames, up to the one that says that it is the last."""
        causes = self._probe()
        assembly, lost, missing = framing.Assembly(sink, self.modem.code.bits), [], 0
        with closing(self._frames()) as frames:
            for index, contents in enumerate(frames):
                assembly.add(index, contents)
                lost += [index] * (contents is None)
                missing += np.sum(~np.isfinite(y := self._samples(index)))
        assembly.close()
        if missing:
            message = f"samples that are masked or not finite were taken as erased: {missing}"
            warnings.warn(message, stacklevel=3)
        causes = causes or "the samples are cut short" * (contents is None and len(y) < self.n)
        return Received(index + 1, lost, assembly.size, causes=causes, **self.path._asdict())

    def _frames(self) -> Generator[framing.Contents | None, None, None]:
        """Each frame in turn, or None for a lost one."""
        heard = [index for index in range(self.count) if self._power(index) > _SILENT * self.snr]
        words, done, good = (self._word(index, self.path) for index in heard), 0, -1
        with closing(self.modem.receive(words, self.through, len(heard))) as decoded:
            for index, bits in zip(heard, decoded, strict=True):
                contents = framing.unpack(bits, index)
                if contents is None and len(self._samples(index)) < self.n / 2:
                    break
                yield from [*[None] * (index - done), contents]
                if contents is not None and contents.last:
                    return
                done, good = index + 1, good if contents is None else index
        # The last frame was not seen. Silence is a lost frame only where one must be, unless the
        # samples are whole frames, as if they had never left the computer.
        if good == done - 1 and len(self._samples(done)) < self.n / 2:
            raise self._cut_short(good)
        whole = (self.recording.size - self.path.start) % self.n == 0
        yield from [None] * (self.count - done if whole else good == done - 1)

    @property
    def snr(self) -> float:
        """The power of a frame without its noise; −1 for the numbers of a quantiser or a sign."""
        return self.modem.named.snr if self._analogue else -1.0

    def _probe(self) -> str:
        """Settle the path on one frame. If none decodes, refuse at once, or say what may be why."""
        spread = np.linspace(0, self.count - 1, _PROBES).round().astype(int).tolist()
        chosen = list(dict.fromkeys([self.count - 1, 0, min(1, self.count - 1), *spread]))
        guessing = self.auto and not self.synchronised
        found = self._guess(chosen) if guessing else self._first((i, self.path) for i in chosen)
        if found is None:
            return self._explain(chosen, guessing)
        error = math.sqrt(found.noise_var / (self.n * self.modem.named.snr))  # of the fitted gain
        if guessing or self.synchronised:
            self.path = found
        elif abs(found.gain / self.path.gain - 1) > _OTHER_GAIN + 5 * error:
            warnings.warn(f"the samples have {_advice(found)}", stacklevel=4)
            return f"the likely cause is {_advice(found)}"
        return ""

    def _first(self, tries: Iterable[tuple[int, Path]]) -> Path | None:
        """The path as the first of these frames that decodes shows it."""
        heard = [(i, path) for i, path in tries if self._power(i, path) > _SILENT * self.snr]
        with closing(self.modem.receive((self._word(*x) for x in heard), self.through)) as words:
            for (index, path), bits in zip(heard, words, strict=True):
                if contents := framing.unpack(bits, index):
                    if index == self.count - 1 and not contents.last:
                        raise self._cut_short(index)
                    return self._fitted(index, path, bits)
        return None

    def _fitted(self, index: int, path: Path, bits: np.ndarray) -> Path:
        """The path, from a frame whose bits are known."""
        if type(self.through) is not AWGN:
            return path  # what is left after a linear fit is then not the noise
        there = np.flatnonzero(self._word(index, path)[1] < np.inf)
        y, x = self._samples(index)[there], self.modem.codeword(bits)[there]
        return preamble.fit(y, x, offset=self.synchronised)._replace(start=path.start)

    def _guess(self, chosen: list[int]) -> Path | None:
        """`_first`, with the gain, of either sign, that gives each frame its due power."""
        powers = {index: self._power(index, Path()) for index in chosen}
        gains = {i: math.sqrt(p / (self.modem.named.snr + 1)) for i, p in powers.items() if p > 0}
        return self._first((i, Path(gain=sign * g)) for sign in (1, -1) for i, g in gains.items())

    def _explain(self, chosen: list[int], guessed: bool) -> str:
        named, path, tried = self.modem.named, self.path, f"none of {len(chosen)} frames decodes"
        codebook = f"the code is not {named.name}, or the seed is not {self.modem.seed}"
        scale = "" if self.synchronised else "the samples are shifted, or have another gain; "
        if not (guessed or self.synchronised) and self._analogue:
            other = self._guess(chosen[:3])
            if other is not None and abs(other.gain / path.gain - 1) > _OTHER_GAIN:
                raise ValueError(f"{tried}, and the likely cause is {_advice(other)}")
        # Noise that is enough to lose every frame was told, or measured, or shows in the power.
        power = max(self._power(index) for index in chosen[1:] or chosen)
        calm = 0 < power < (named.snr + 1) * (1 + 6 * math.sqrt(2 / self.n))
        margin = 1.1 if self.synchronised else 1.0
        if path.noise_var <= margin and calm and self._analogue and not guessed:
            raise ValueError(
                f"{tried}, though the noise is said or seen to be low enough: {codebook}; {scale}"
                f"or the noise is stronger, or there is {_NOT_IN_SCOPE}"
            )
        noise = f" (variance {path.noise_var:.3g}, for a code made for 1)" * (path.noise_var > 1)
        gain = ", another gain (see --gain)" * (not (guessed or self.synchronised))
        return f"too much noise{noise}; or else another code or seed{gain}, {_NOT_IN_SCOPE}"

    def _model(self) -> ChannelModel:
        """The code's channel, if the samples can have come through it; else the Gaussian one.

        Fading and erasures are a variance for each sample, which the caller gives.
        """
        model, self._analogue = channel_model(self.modem.named.through), True
        if model.quadratic:
            return AWGN()
        parts = dimensions(self.modem.code.channel)
        power, (y, variances) = jnp.asarray(self.snr / parts), self._word(0, self.path)
        scaled = model.scaled(power, power / self.snr)

        def possible(y: np.ndarray) -> bool:
            numbers = jnp.asarray(y[variances < np.inf].view(float))
            return bool(
                jnp.isfinite(scaled.log_likelihood(numbers, 0 * numbers, power, power)).all()
            )

        if not possible(y):
            warnings.warn(
                f"the samples did not come through {model.spelling}; decoded as through awgn",
                stacklevel=4,
            )
            return AWGN()
        self._analogue = possible(y + 0.25)
        return model

    def _samples(self, index: int) -> np.ndarray:
        return self.recording.read(self.path.start + index * self.n, self.n)

    def _word(self, index: int, path: Path) -> tuple[np.ndarray, np.ndarray]:
        """A frame as it would be after the plain channel, and its variances."""
        y, first = self._samples(index), path.start + index * self.n
        estimated = self.synchronised or self.auto
        noise: Any = max(path.noise_var, _LEAST_NOISE) if estimated else path.noise_var
        noise = noise if self.variances is None else self.variances[first : first + self.n]
        there, missing = np.isfinite(y) & (noise < np.inf), (0, self.n - len(y))
        y = np.pad((np.where(there, y, path.offset) - path.offset) / path.gain, missing)
        return y, np.pad(np.where(there, noise, np.inf), missing, constant_values=np.inf)

    def _power(self, index: int, path: Path | None = None) -> float:
        y, variances = self._word(index, path or self.path)
        return float(np.sum(abs(y) ** 2) / max(np.sum(variances < np.inf), 1))

    def _cut_short(self, index: int) -> ValueError:
        return ValueError(f"the samples are cut short: the data go on after frame {index}")


def _advice(path: Path) -> str:
    return (
        f"a gain of about {path.gain:.3g}: give --gain with that, or --gain auto (gain= in Python)"
    )


def _checked_gain(gain: Any, modem: Modem) -> Any:
    if isinstance(gain, str) and gain == "auto":
        return 1.0
    value, real = checks.numpy("gain", gain), modem.code.channel == "real"
    if (
        value.ndim
        or value.dtype.kind not in ("fiu" if real else "fiuc")
        or not 0 < abs(value) < np.inf
    ):
        raise ValueError(
            f"gain must be 'auto' or a {'real ' * real}number other than 0, got {gain!r:.40}"
        )
    return value.item()
