"""What a simulation found: its settings, exact counts, and rates with confidence intervals."""

import hashlib
import math
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

import numpy as np
from scipy import special

from scjax.stopping import Status
from scjax.trials import STREAM_VERSION, Outcome, Task
from scjax.units import Channel

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Counts:
    """Totals over some trials, as Python integers, which never overflow."""

    trials: int = 0
    frame_errors: int = 0
    section_errors: int = 0
    section_errors_squared: int = 0
    bit_errors: int = 0
    bit_errors_squared: int = 0
    location_errors: int = 0
    value_errors: int = 0
    iterations: int = 0
    unconverged: int = 0
    seconds: float = 0.0


def count(outcomes: Outcome, seconds: float) -> Counts:
    """Add up a batch of outcomes."""
    sections, bits, frame, locations, values = (x.astype(object) for x in outcomes.errors)
    return Counts(
        trials=len(frame),
        frame_errors=sum(frame),
        section_errors=sum(sections),
        section_errors_squared=sum(sections**2),
        bit_errors=sum(bits),
        bit_errors_squared=sum(bits**2),
        location_errors=sum(locations),
        value_errors=sum(values),
        iterations=sum(outcomes.iterations.astype(object)),
        unconverged=int(np.sum(outcomes.status != Status.CONVERGED)),
        seconds=round(seconds, 4),
    )


def combine(first: Counts, second: Counts, sign: int = 1) -> Counts:
    """The counts of both, or with ``sign=-1`` those of the first without the second."""
    return Counts(*(a + sign * b for a, b in zip(astuple(first), astuple(second), strict=True)))


@dataclass(frozen=True)
class Setting:
    """What was simulated. ``task`` is a digest of the exact values; the rest is for reading."""

    task: str
    W_digest: str
    Lr: int
    Lc: int
    L: int
    M: int
    K: int
    channel: Channel
    n: int
    rate: float
    snr: float
    noise_var: float
    design: str
    schedule: str
    variance: str
    max_iterations: int
    tolerance: float
    skip: int
    precision: str
    stream: int


def describe(task: Task) -> Setting:
    """The setting of a task. Its seed is left out, unless it picks one fixed design."""
    code, noise_var = task.code, float(task.noise_var)
    W = np.asarray(code.W, "<f8") + 0.0  # so that −0 is 0
    exact: dict[str, Any] = {
        "W_digest": _digest("w", W.tobytes()),
        "Lr": code.Lr,
        "Lc": code.Lc,
        "L": code.L,
        "M": code.M,
        "K": code.K,
        "channel": code.channel,
        "n": code.n,
        "noise_var": noise_var,
        "design": f"{task.design}:{int(task.seed)}" if task.fixed_design else task.design,
        "schedule": task.schedule,
        "variance": task.variance,
        "max_iterations": int(task.max_iterations),
        "tolerance": float(task.tolerance),
        "skip": int(task.skip),
        "precision": code.W.dtype.name,
        "stream": STREAM_VERSION,
    }
    # The panels decide how the design is drawn, and `with_values` can inherit them.
    digest = _digest("t", repr((exact, astuple(code.panels))).encode())
    snr = math.fsum(W.flat) / W.size / noise_var if noise_var else math.inf
    readable = {"snr": snr, "noise_var": noise_var, "tolerance": exact["tolerance"]}
    readable = {name: float(f"{value:.6g}") for name, value in readable.items()}
    return Setting(task=digest, rate=float(f"{code.rate:.8g}"), **exact | readable)


def _digest(letter: str, data: bytes) -> str:
    """The letter keeps a spreadsheet from reading it as a number."""
    return letter + hashlib.sha256(data).hexdigest()[:16]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Counts, Setting):
    """One simulated point: a label, its settings and its counts, named as in a result file.

    The intervals are two-sided, at 95%. The frame is the sample in all of them, since section and
    bit errors come in bursts.
    """

    label: str

    @property
    def bits(self) -> int:
        """Bits in a frame."""
        return self.L * ((self.K * self.M).bit_length() - 1)

    @property
    def ser(self) -> float:
        """The section error rate."""
        return self.section_errors / (self.trials * self.L)

    @property
    def ber(self) -> float:
        """The bit error rate."""
        return self.bit_errors / (self.trials * self.bits)

    @property
    def fer(self) -> float:
        """The frame error rate."""
        return self.frame_errors / self.trials

    @property
    def mean_iterations(self) -> float:
        """Iterations in a trial, on average."""
        return self.iterations / self.trials

    @property
    def fer_interval(self) -> tuple[float, float]:
        """The Clopper-Pearson interval."""
        return binomial_interval(self.frame_errors, self.trials)

    @property
    def ser_interval(self) -> tuple[float, float]:
        """See `burst_interval`."""
        return burst_interval(self.section_errors, self.section_errors_squared, self.trials, self.L)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """See `burst_interval`."""
        return burst_interval(self.bit_errors, self.bit_errors_squared, self.trials, self.bits)

    def as_dict(self) -> dict[str, Any]:
        """Every field, rate and interval."""
        derived = ("ser", "ber", "fer", "ser_interval", "ber_interval", "fer_interval")
        names = ("label", *(field.name for field in fields(self)), *derived, "mean_iterations")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        rates = (
            f"{name}={getattr(self, name):.3g} [{low:.3g}, {high:.3g}]"
            for name, (low, high) in (("ser", self.ser_interval), ("fer", self.fer_interval))
        )
        return (
            f"Result({self.label!r}, rate={self.rate:.4g}, snr={self.snr:g}, "
            f"trials={self.trials}, frame_errors={self.frame_errors}, {', '.join(rates)})"
        )


def result(label: str, setting: Setting, counts: Counts) -> Result:
    """Put the three together."""
    return Result(label=label, **asdict(setting), **asdict(counts))


def binomial_interval(errors: float, trials: float) -> tuple[float, float]:
    """The Clopper-Pearson interval for a probability.

    >>> print("%.3g %.3g" % binomial_interval(0, 10_000))
    0 0.000369
    """
    tail = (1 - CONFIDENCE) / 2
    low = special.betaincinv(errors, trials - errors + 1, tail) if errors > 0 else 0.0
    high = special.betaincinv(errors + 1, trials - errors, 1 - tail) if errors < trials else 1.0
    return float(low), float(high)


def burst_interval(errors: int, squares: int, frames: int, size: int) -> tuple[float, float]:
    """An interval for an error rate, from the sum and the sum of squares of the errors per frame.

    It is Clopper-Pearson at the number of independent trials that would give the variance seen
    between frames (the method of Korn and Graubard). With no errors nothing is known of the size
    of a burst, so the bound is that of the frame error rate.
    """
    rate = errors / (frames * size)
    if frames == 1 or rate in (0, 1):
        return binomial_interval(rate * frames, frames)
    variance = (frames * squares - errors**2) / (frames**2 * (frames - 1) * size**2)
    effective = min(rate * (1 - rate) / variance if variance > 0 else math.inf, frames * size)
    level = (1 + CONFIDENCE) / 2
    effective *= (special.ndtri(level) / special.stdtrit(frames - 1, level)) ** 2
    return binomial_interval(rate * effective, effective)
