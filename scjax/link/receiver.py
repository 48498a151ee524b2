"""From a recording to data: where its frames lie, what it went through, and why it fails."""

import math
import warnings
from collections.abc import Generator, Iterable
from contextlib import closing
from typing import Any, BinaryIO, Literal

import numpy as np

from scjax._support import checks
from scjax.channels import AWGN, Erasure, Rayleigh, channel_model
from scjax.link import framing, preamble
from scjax.link.medium import Medium
from scjax.link.modem import Modem
from scjax.link.preamble import Alignment
from scjax.link.received import Received
from scjax.link.recordings import Recording

Gain = complex | Literal["auto"]

_PROBES = 8  # frames, spread through the samples, that are tried before all the others
_SILENT = 0.25  # a frame with less than this share of the code's power is not tried
_LEAST_NOISE = 0.5  # that is assumed after an estimate: it covers the errors of the other estimates
_OTHER_GAIN = 0.03  # a share by which the gain is off, past which that is worth saying
_BETTER = 0.95  # a straight line that leaves this share of what the code's model does is the truth
_NOT_IN_SCOPE = "a frequency offset, clock drift or echoes"


class Receiver:
    """One recording, and the modem that reads it."""

    def __init__(self, modem: Modem, recording: Recording, noise_var: Any, gain: Gain) -> None:
        self.modem, self.recording, self.n = modem, recording, modem.code.n
        self.model, code = channel_model(modem.named.through), modem.code
        self.plain, self.medium = (Medium(m, code, modem.named.snr) for m in (AWGN(), self.model))
        self.variances, noise_var = _variances(recording, noise_var)
        if self.variances is None and isinstance(self.model, Erasure):
            self.recording = recording = _with_zeros_erased(recording)
        told = Alignment(gain=_checked_gain(gain, modem), noise_var=noise_var)
        found = preamble.find(recording, modem.preamble, self.variances)
        self.path, self.synchronised, self.auto = found or told, bool(found), gain == "auto"
        self.count = -(-(recording.size - self.path.start) // self.n)
        if recording.size - self.path.start < self.n / 2:
            raise ValueError(
                f"{recording.size - self.path.start} samples are less than a frame of {self.n}: "
                f"they are cut short, or the code is not {modem.named.name}"
            )
        self._linear = self.path
        if self.medium.is_plain:
            return
        if self.synchronised:
            self.path = self._fit(
                self.medium, self.path.start - len(modem.preamble), modem.preamble
            )[0]
            return
        y, variances = self._word(0, self.path)
        if not self.medium.can_give(y[variances < np.inf]):
            self._give_up_the_model()

    def decodes(self) -> bool:
        """Whether one of a few frames does."""
        return self._settled() is not None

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
        if missing and not isinstance(self.model, Erasure):
            message = f"samples that are masked or not finite were taken as erased: {missing}"
            warnings.warn(message, stacklevel=3)
        causes = causes or "the samples are cut short" * (contents is None and len(y) < self.n)
        return Received(index + 1, lost, assembly.size, causes=causes, **self.path._asdict())

    def _frames(self) -> Generator[framing.Contents | None, None, None]:
        """Each frame in turn, or None for a lost one."""
        heard = [index for index in range(self.count) if self._power(index) > _SILENT * self.snr]
        words, done, good = (self._word(index, self.path) for index in heard), 0, -1
        with closing(self.modem.receive(words, self.medium.model, len(heard))) as decoded:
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
        return self.modem.named.snr if self.medium.levels is None else -1.0

    def _probe(self) -> str:
        """Settle the path on one frame. If none decodes, refuse at once, or say what may be why."""
        guessing = self.auto and not self.synchronised
        if (found := self._settled()) is None:
            return self._explain(self._chosen, guessing)
        error = math.sqrt(found.noise_var / (self.n * self.modem.named.snr))  # of the fitted gain
        if guessing or self.synchronised:
            self.path = found
        elif abs(found.gain / self.path.gain - 1) > _OTHER_GAIN + 5 * error:
            warnings.warn(f"the samples have {_hint(found)}", stacklevel=4)
            return f"the likely cause is {_hint(found)}"
        return ""

    @property
    def _chosen(self) -> list[int]:
        spread = np.linspace(0, self.count - 1, _PROBES).round().astype(int).tolist()
        return list(dict.fromkeys([self.count - 1, 0, min(1, self.count - 1), *spread]))

    def _settled(self) -> Alignment | None:
        """`_first`, of the chosen frames. After a preamble they may not have met the channel."""
        if self.auto and not self.synchronised:
            return self._guess(self._chosen)
        found = self._first((i, self.path) for i in self._chosen)
        if found is None and self.synchronised and not self.medium.is_plain:
            own, self.medium = self.medium, self.plain
            if (found := self._first((i, self._linear) for i in self._chosen)) is None:
                self.medium = own
            else:
                self._give_up_the_model()
        return found

    def _first(self, tries: Iterable[tuple[int, Alignment]]) -> Alignment | None:
        """The path as the first of these frames that decodes shows it."""
        heard = [(i, path) for i, path in tries if self._power(i, path) > _SILENT * self.snr]
        with closing(
            self.modem.receive((self._word(*x) for x in heard), self.medium.model)
        ) as words:
            for (index, path), bits in zip(heard, words, strict=True):
                if contents := framing.unpack(bits, index):
                    if index == self.count - 1 and not contents.last:
                        raise self._cut_short(index)
                    return self._fitted(index, path, bits)
        return None

    def _fitted(self, index: int, path: Alignment, bits: np.ndarray) -> Alignment:
        """The path, from a frame whose bits are known."""
        if not (self.medium.is_plain or self.synchronised):
            return path
        place, x = path.start + index * self.n, self.modem.codeword(bits)
        found, left = self._fit(self.medium, place, x)
        if (
            not self.medium.is_plain
            and (plain := self._fit(self.plain, place, x))[1] < _BETTER * left
        ):
            self._give_up_the_model()
            return plain[0]
        return found

    def _fit(self, medium: Medium, first: int, x: np.ndarray) -> tuple[Alignment, float]:
        y = self.recording.read(first, len(x))
        variances = 1.0 if self.variances is None else self.variances.read(first, len(x))
        path, left = medium.fit(y, x[: len(y)], variances, offset=self.synchronised)
        return path._replace(start=self.path.start), left

    def _give_up_the_model(self) -> None:
        self.medium = self.plain
        message = f"the samples did not come through {self.model.spelling}; decoded as through awgn"
        warnings.warn(message, stacklevel=1)

    def _guess(self, chosen: list[int]) -> Alignment | None:
        """`_first`, with the gain, of either sign, that gives each frame its due power."""
        powers = {index: self._power(index, Alignment()) for index in chosen}
        gains = {i: math.sqrt(p / (self.modem.named.snr + 1)) for i, p in powers.items() if p > 0}
        return self._first(
            (i, Alignment(gain=sign * g)) for sign in (1, -1) for i, g in gains.items()
        )

    def _explain(self, chosen: list[int], guessed: bool) -> str:
        named, path, tried = self.modem.named, self.path, f"none of {len(chosen)} frames decodes"
        if isinstance(self.model, Rayleigh) and self.variances is None:
            return (
                f"{named.name} is for fading: divide each sample by its gain, and give noise_var "
                "for each (in Python); or else too much noise, or another code or seed"
            )
        codebook = f"the code is not {named.name}, or the seed is not {self.modem.seed}"
        scale = "" if self.synchronised else "the samples are shifted, or have another gain; "
        if not (guessed or self.synchronised) and self.snr > 0:
            other = self._guess(chosen[:3])
            if other is not None and abs(other.gain / path.gain - 1) > _OTHER_GAIN:
                raise ValueError(f"{tried}, and the likely cause is {_hint(other)}")
        # Noise that is enough to lose every frame was told, or measured, or shows in the power.
        power = max(self._power(index) for index in chosen[1:] or chosen)
        calm = 0 < power < (named.snr + 1) * (1 + 6 * math.sqrt(2 / self.n))
        margin = 1.1 if self.synchronised else 1.0
        if path.noise_var <= margin and calm and self.snr > 0 and not guessed:
            raise ValueError(
                f"{tried}, though the noise is said or seen to be low enough: {codebook}; {scale}"
                f"or the noise is stronger, or there is {_NOT_IN_SCOPE}"
            )
        noise = f" (variance {path.noise_var:.3g}, for a code made for 1)" * (path.noise_var > 1)
        gain = ", another gain (see --gain)" * (not (guessed or self.synchronised))
        return f"too much noise{noise}; or else another code or seed{gain}, {_NOT_IN_SCOPE}"

    def _samples(self, index: int) -> np.ndarray:
        return self.recording.read(self.path.start + index * self.n, self.n)

    def _word(self, index: int, path: Alignment) -> tuple[np.ndarray, np.ndarray]:
        """A frame as it would be after the plain channel, and its variances."""
        y, first = self._samples(index), path.start + index * self.n
        estimated = self.synchronised or self.auto
        noise: Any = max(path.noise_var, _LEAST_NOISE) if estimated else path.noise_var
        noise = noise if self.variances is None else self.variances.read(first, self.n)
        there, missing = np.isfinite(y) & (noise < np.inf), (0, self.n - len(y))
        y = np.pad((np.where(there, y, path.offset) - path.offset) / path.gain, missing)
        y = self.medium.rounded(y) if self.synchronised else y
        return y, np.pad(np.where(there, noise, np.inf), missing, constant_values=np.inf)

    def _power(self, index: int, path: Alignment | None = None) -> float:
        y, variances = self._word(index, path or self.path)
        snr, there = self.modem.named.snr, variances < np.inf
        shares = (
            there if self.variances is None else (snr + 1) / (snr + variances)
        )  # as if σ² were 1
        return float(np.sum(shares * abs(y) ** 2) / max(there.sum(), 1))

    def _cut_short(self, index: int) -> ValueError:
        return ValueError(f"the samples are cut short: the data go on after frame {index}")


def _variances(recording: Recording, noise_var: Any) -> tuple[Recording | None, float]:
    """Those of each sample, if they are given; and the harmonic mean of the finite ones."""
    if not np.ndim(noise_var):
        checks.scalar("noise_var", noise_var, zero=True)
        return None, float(noise_var)
    checks.variances(each := checks.numpy("noise_var", noise_var), (recording.size,))
    with np.errstate(divide="ignore", invalid="ignore"):
        typical = np.sum(each < np.inf) / np.sum(1.0 / each)
    return Recording(len(each), lambda i, count: each[i : i + count].astype(float)), float(typical)


def _with_zeros_erased(recording: Recording) -> Recording:
    """As the erasure channel leaves them."""

    def read(start: int, count: int) -> np.ndarray:
        return np.where((y := recording.read(start, count)) == 0, np.nan, y)

    return recording._replace(read=read)


def _hint(path: Alignment) -> str:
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
