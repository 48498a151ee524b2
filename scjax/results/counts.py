"""What a simulation found: its settings, exact counts, and rates with confidence intervals."""

from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

from scjax._support.units import Channel
from scjax.results.intervals import binomial_interval, burst_interval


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
