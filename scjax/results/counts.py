"""What a simulation found: its settings, exact counts, and rates with confidence intervals."""

import hashlib
import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from scjax._support.units import Channel, dimensions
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
    undetected_errors: int = field(default=0, kw_only=True)
    squared_error: float = field(default=0.0, kw_only=True)  # with a prior: the sum of the NMSEs
    false_alarms: int = field(default=0, kw_only=True)  # of unsourced access, as is the next
    energy: float = field(default=0.0, kw_only=True)  # the sum of the frames' mean ‖x‖² of a user


def combine(first: Counts, second: Counts, sign: int = 1) -> Counts:
    """The counts of both, or with ``sign=-1`` those of the first without the second."""
    return Counts(**{name: x + sign * getattr(second, name) for name, x in vars(first).items()})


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
    outer: str = field(default="none", kw_only=True)
    checks: int = field(default=0, kw_only=True)
    retries: int = field(default=0, kw_only=True)
    through: str = field(default="awgn", kw_only=True)
    prior: str = field(default="", kw_only=True)
    users: int = field(
        default=0, kw_only=True
    )  # of unsourced access, each of whom counts as a section
    unknown_users: int = field(default=0, kw_only=True)  # 1 if the decoder was not told how many

    @property
    def bits(self) -> int:
        """Information bits in a frame."""
        if self.prior or self.users:
            return round(self.rate * self.n)
        return (self.L - self.checks) * ((self.K * self.M).bit_length() - 1)

    @property
    def polish(self) -> bool:
        """Whether the decoder polished its words."""
        return self.stream >= 5

    @property
    def snr_db(self) -> float:
        """The snr in dB."""
        return 10 * math.log10(self.snr)

    @property
    def ebn0_db(self) -> float:
        """Eb/N0 in dB, for each bit of information."""
        return 10 * math.log10(self.snr / (2 * self.rate / dimensions(self.channel)))


# Those that make results with one label different curves, beside the rate, the snr and the channel.
CURVE_SETTINGS = (
    *("L", "M", "K", "channel", "Lr", "Lc", "design", "schedule", "variance"),
    *("max_iterations", "tolerance", "skip", "precision", "stream", "outer", "retries", "prior"),
    *("users", "unknown_users"),
)


def digest(letter: str, data: bytes) -> str:
    """For a `Setting`. The letter keeps a spreadsheet from reading it as a number."""
    return letter + hashlib.sha256(data).hexdigest()[:16]


def W_digest(W: Any) -> str:
    """Of a base matrix."""
    return digest("w", (np.asarray(W, "<f8") + 0.0).tobytes())  # so that −0 is 0


def W_profile(W: Any) -> str:
    """A digest of a base matrix that depends neither on its power nor on its last digits."""
    W = np.asarray(W, float)
    return digest("p", np.round(100 * W / W.mean() + 0.123).astype("<i8").tobytes())[:9]


@dataclass(frozen=True)
class Origin:
    """How some trials came about, which changes no count; empty where it was not recorded."""

    unit: str = ""  # in which the snr was given
    W_profile: str = ""  # a digest of W that does not depend on its power
    scjax_version: str = ""
    jax_version: str = ""
    kernel: str = ""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Counts, Setting):
    """One simulated point: a label, its settings and its counts, named as in a result file.

    The intervals are two-sided, at 95%. The frame is the sample in all of them, since section and
    bit errors come in bursts. They hold whatever the bursts, also those not yet seen.
    """

    label: str
    unit: str = field(default="", compare=False)
    W_profile: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        if not self.checks:  # without an outer code, nothing detects an error
            object.__setattr__(self, "undetected_errors", self.frame_errors)

    def __setstate__(self, state: dict[str, Any]) -> None:  # an old pickle lacks the newer fields
        vars(self).update(state)
        self.__post_init__()

    @property
    def ser(self) -> float:
        """The section error rate."""
        return self.section_errors / (self.trials * self.L)

    @property
    def ber(self) -> float:
        """The bit error rate; NaN with a prior or a list, which have no bits to compare."""
        return math.nan if self._bitless else self.bit_errors / (self.trials * self.bits)

    @property
    def _bitless(self) -> bool:
        return bool(self.prior or self.users)

    pupe = property(lambda self: self.ser, doc="The per-user probability of error: `ser`.")
    pupe_interval = property(lambda self: self.ser_interval, doc="Its interval.")

    @property
    def false_alarm_rate(self) -> float:
        """Listed messages that nobody sent, for each user."""
        return self.false_alarms / (self.trials * self.L)

    @property
    def mean_energy(self) -> float:
        """In unsourced access, the ‖x‖² that a user really sent. Eb/N0 takes it as 1."""
        return self.energy / self.trials if self.users else math.nan

    @property
    def nmse(self) -> float:
        """With a prior, the mean squared error of a section over its energy; else NaN."""
        return self.squared_error / self.trials if self.prior else math.nan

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
        sums = self.section_errors, self.section_errors_squared
        return burst_interval(*sums, self.frame_errors, self.trials, self.L)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """See `burst_interval`."""
        if self._bitless:
            return math.nan, math.nan
        sums, fewest = (self.bit_errors, self.bit_errors_squared), int(not self.checks)
        return burst_interval(*sums, self.frame_errors, self.trials, self.bits, fewest)

    @property
    def ser_upper_bound(self) -> float:
        """The upper end of `ser_interval`, a one-sided bound at 97.5%."""
        return self.ser_interval[1]

    @property
    def ber_upper_bound(self) -> float:
        """The same for the bit error rate."""
        return self.ber_interval[1]

    def as_dict(self) -> dict[str, Any]:
        """Every field, rate and interval."""
        derived = [rate + end for end in ("", "_interval") for rate in ("ser", "ber", "fer")]
        derived += [
            "snr_db",
            "ebn0_db",
            "ser_upper_bound",
            "ber_upper_bound",
            "mean_iterations",
            *["nmse"] * bool(self.prior),
            *["pupe", "pupe_interval", "false_alarm_rate", "mean_energy"] * bool(self.users),
        ]
        names = ("label", *(column.name for column in fields(self)), *derived)
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        rates = (
            f"{name}={getattr(self, name):.3g} [{low:.3g}, {high:.3g}]"
            for name in ("pupe" if self.users else "ser", "fer")
            for low, high in [getattr(self, f"{name}_interval")]
        )
        return (
            f"Result({self.label!r}, rate={self.rate:.4g}, snr={self.snr:g}, "
            f"{f'through={self.through!r}, ' * (self.through != 'awgn')}"
            f"{f'prior={self.prior!r}, nmse={self.nmse:.3g}, ' * bool(self.prior)}"
            f"trials={self.trials}, frame_errors={self.frame_errors}, {', '.join(rates)})"
        )


def result(label: str, setting: Setting, counts: Counts, origin: Origin | None = None) -> Result:
    """Put them together."""
    origin = origin or Origin()
    return Result(
        label=label,
        unit=origin.unit,
        W_profile=origin.W_profile,
        **asdict(setting),
        **asdict(counts),
    )
