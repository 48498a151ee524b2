"""What a simulation found: its settings, exact counts, and rates with confidence intervals."""

import hashlib
import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from scjax._support import checks
from scjax._support.units import Channel, dimensions
from scjax.results.intervals import (
    CONFIDENCE,
    LostFrames,
    binomial_interval,
    burst_interval,
    mean_interval,
)
from scjax.results.older import migrated

UNITS = ("snr", "snr_db", "ebn0_db")
# The counts that have a rate, and the setting that says of how many parts of a frame.
PARTS = {"bit_errors": "bits", "section_errors": "L", "user_errors": "most_users"}
# Other counts whose squares are summed too, and the most that one frame is taken to have.
SHARES = {"squared_error": 1, "false_share": 1, "false_alarms": math.inf}
METRICS = ("fer", "ser", "ber", "nmse", "pupe", "list_error")  # each has an interval
OF_SYMBOLS = ("frame_errors", "fer", "ser")  # how the columns start that need `Result.has_symbols`
_MATRIX = ("W_profile", "W_digest")


@dataclass(frozen=True)
class Counts:
    """Totals over some trials. Whole ones are Python integers, which never overflow."""

    trials: int = 0
    frame_errors: int = 0
    seconds: float = 0.0
    # The scheme's own, by name. Each of `PARTS` also has the sum of its squares; and, if some lost
    # frames had none of it, in how many it was absent.
    counts: dict[str, Any] = field(default_factory=dict, hash=False)


def _with_squares(counts: dict[str, Any]) -> dict[str, Any]:
    """Older records lack those of `SHARES`, so they get the most that they could be."""
    held = SHARES.keys() & counts.keys()
    return {f"{x}_squared": counts[x] * min(counts[x], SHARES[x]) for x in held} | counts


def combine(first: Counts, second: Counts) -> Counts:
    """The counts of both."""
    a, b = _with_squares(first.counts), _with_squares(second.counts)
    return Counts(
        first.trials + second.trials,
        first.frame_errors + second.frame_errors,
        first.seconds + second.seconds,
        {name: a.get(name, 0) + b.get(name, 0) for name in a | b},
    )


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What was simulated. ``task`` is a digest of the exact values; the rest is for reading.

    Each of the scheme's own ``settings`` is an attribute too.
    """

    task: str
    scheme: str
    n: int
    bits: int  # of information in a frame, of all users together
    rate: float
    snr: float
    noise_var: float
    channel: Channel
    through: str
    users: float  # 0, unless it is a scheme for many
    settings: dict[str, Any] = field(hash=False)

    def __post_init__(self) -> None:
        vars(self)["users"] = int(self.users) if self.users % 1 == 0 else self.users

    def __getattr__(self, name: str) -> Any:
        held = vars(self)
        if name not in (own := held.get("settings", {}) | held.get("counts", {})):
            raise AttributeError(f"the scheme {held.get('scheme')} has no {name}")
        return own[name]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "scheme" in state else migrated(state))

    @property
    def snr_db(self) -> float:
        """The snr in dB."""
        return 10 * math.log10(self.snr)

    @property
    def ebn0_db(self) -> float:
        """Eb/N0 in dB, for each bit of information."""
        return 10 * math.log10(self.snr / (2 * self.rate / dimensions(self.channel)))

    @property
    def place(self) -> tuple[Any, ...]:
        """Where it lies on a curve."""
        return self.n, self.bits, self.snr, self.through

    @property
    def traits(self) -> dict[str, Any]:
        """What makes points with one label different curves, beside their `place` and `matrix`."""
        chosen = ["min_log_odds"] * ("undetected_target" in self.settings)  # at each point
        own = {k: x for k, x in self.settings.items() if k not in (*_MATRIX, "checks", *chosen)}
        return {"scheme": self.scheme, "users": self.users, "channel": self.channel} | own

    @property
    def matrix(self) -> tuple[str, ...]:
        """Any `W_profile` and `W_digest`."""
        return tuple(self.settings.get(name, "") for name in _MATRIX)

    def most(self, errors: str) -> int:
        """Of one of `PARTS`, in a frame."""
        known = {"L": 0, "most_users": math.ceil(self.users)} | self.settings | {"bits": self.bits}
        return known[PARTS[errors]]

    def _entries(self, *derived: str) -> dict[str, Any]:
        held, names = vars(self), [f.name for f in fields(self) if f.type != dict[str, Any]]
        own = self.settings | held.get("counts", {})
        core = {name: getattr(self, name) for name in ("label", *names, "snr_db", "ebn0_db")}
        return core | own | core | {name: getattr(self, name) for name in derived}

    def _title(self) -> str:
        through = f", through={self.through!r}" * (self.through != "awgn")
        return f"{self.label!r}, rate={self.rate:.4g}, snr={self.snr:g}{through}"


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
    scjax_version: str = ""
    jax_version: str = ""
    kernel: str = ""

    @property
    def versions(self) -> tuple[str, str]:
        """Of the software."""
        return self.scjax_version, self.jax_version


def _interval_of(rate: str) -> Any:
    return property(lambda self: self.interval(rate), doc=f"The 95% `interval` of `{rate}`.")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Counts, Setting, LostFrames):
    """One simulated point: a label, its settings and its counts, named as in a result file.

    Each of the scheme's own ``settings`` and ``counts`` is an attribute too. A rate that it does
    not count is NaN. The intervals are two-sided, at 95%. The frame is the sample in all of them,
    since errors come in bursts. They hold whatever the bursts, also those not yet seen.
    """

    label: str
    unit: str = field(default="", compare=False)

    def _mean(self, name: str, parts: float = 1) -> float:
        return (
            self.counts[name] / (self.trials * parts) if name in self.counts and parts else math.nan
        )

    def _of_parts(self, name: str, parts: float, tail: float) -> tuple[float, float]:
        if name not in self.counts:
            return math.nan, math.nan
        most, lost = self.most(name), self.frame_errors - self.counts.get(f"{name}_absent", 0)
        # Older records do not say how many lost frames had only their parity wrong.
        fewest = int(name != "bit_errors" or not self.settings.get("checks"))
        sums = self.counts[name], self.counts[f"{name}_squared"]
        low, high = burst_interval(*sums, lost, self.trials, most, fewest, tail)
        return low * (most / parts), min(high * (most / parts), 1.0)

    @property
    def _parts(self) -> tuple[str, float]:
        return (
            ("user_errors", self.users)
            if self.users
            else ("section_errors", self.most("section_errors"))
        )

    @property
    def ser(self) -> float:
        """The section error rate; for many users, the share of them that is in error."""
        return self._mean(*self._parts)

    pupe = property(lambda self: self.ser, doc="The per-user probability of error: `ser`.")

    @property
    def ber(self) -> float:
        """The bit error rate."""
        return self._mean("bit_errors", self.bits)

    @property
    def ser_upper_bound(self) -> float:
        """The upper end of `ser_interval`, a one-sided bound at 97.5%."""
        return self.ser_interval[1]

    @property
    def ber_upper_bound(self) -> float:
        """The same for the bit error rate."""
        return self.ber_interval[1]

    @property
    def false_alarm_rate(self) -> float:
        """Listed messages that nobody sent, for each user."""
        return self._mean("false_alarms", self.users)

    @property
    def _false(self) -> tuple[float, float]:
        """The sum over the frames of the share of false entries, and that of its square."""
        counts = _with_squares(self.counts)
        name, parts = (
            ("false_share", 1) if "false_share" in counts else ("false_alarms", self.users)
        )
        if name not in counts or not parts:
            return math.nan, math.nan
        return counts[name] / parts, counts[f"{name}_squared"] / parts**2

    @property
    def pfa(self) -> float:
        """The share of the list that is false, under fading; and else `false_alarm_rate`."""
        return self._false[0] / self.trials if self.trials else math.nan

    @property
    def list_error(self) -> float:
        """Missed plus false: `pupe` and `pfa`."""
        return self.pupe + self.pfa

    @property
    def uer(self) -> float:
        """The rate of undetected errors: frames that were wrong, and that the decoder accepted."""
        return self._mean("undetected_errors")

    @property
    def mean_energy(self) -> float:
        """In unsourced access, the ‖x‖² that a user really sent. Eb/N0 takes it as 1."""
        return self._mean("energy")

    @property
    def nmse(self) -> float:
        """With a prior, the mean squared error of a section over its energy."""
        return self._mean("squared_error")

    def interval(self, rate: str, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """Of a rate, by its name. At 95% it is also an attribute, such as ``ser_interval``.

        Each allows for a frame that was not seen: one that is wholly wrong, or has an NMSE of 1.
        """
        checks.one_of("rate", rate, (*METRICS, "pfa", "uer"))
        checks.every("confidence", confidence, lambda p: (p > 0) & (p < 1), "between 0 and 1")
        tail, mean, frames = (1 - confidence) / 2, getattr(self, rate), self.trials
        if rate in ("ser", "pupe", "ber"):
            name, parts = ("bit_errors", self.bits) if rate == "ber" else self._parts
            return self._of_parts(name, parts, tail)
        if not math.isfinite(mean):
            return (0.0, 1.0) if rate == "fer" else (mean, mean)
        if rate in ("fer", "uer"):
            return binomial_interval(round(mean * frames), frames, tail)
        if rate == "nmse":
            squares = _with_squares(self.counts)["squared_error_squared"]
            most = max(1, 2 * squares / (mean * frames or 1))
        elif rate == "pfa":
            squares, most = self._false[1], 1
        else:  # the two errors of a list may go together
            missed = math.sqrt(self.counts["user_errors_squared"]) / self.users
            squares, most = (missed + math.sqrt(self._false[1])) ** 2, 2
        return mean_interval(mean * frames, squares, frames, most, tail)

    ser_interval, ber_interval, pupe_interval = map(_interval_of, ("ser", "ber", "pupe"))
    nmse_interval, uer_interval, pfa_interval = map(_interval_of, ("nmse", "uer", "pfa"))
    list_error_interval = _interval_of("list_error")

    @property
    def has_symbols(self) -> bool:
        """Whether a section can be right. One of a prior that counts entries seldom is."""
        return "squared_error" not in self.counts or self.bits != self.most(
            "section_errors"
        ) * self.settings.get("M", 0)

    @property
    def mean_iterations(self) -> float:
        """Iterations in a trial, on average."""
        return self._mean("iterations")

    @property
    def lead(self) -> str:
        """The rate that its scheme is first judged by."""
        counted = {"pupe" if self.users != 1 else "fer": "user_errors", "nmse": "squared_error"}
        counted |= {"ser": "section_errors", "ber": "bit_errors"}
        return next((rate for rate, name in counted.items() if name in self.counts), "fer")

    def as_dict(self) -> dict[str, Any]:
        """Every setting, count, rate and interval."""
        return self._entries(
            *(rate + end for end in ("", "_interval") for rate in ("ser", "ber", "fer")),
            *("ser_upper_bound", "ber_upper_bound", "mean_iterations"),
            *["nmse", "nmse_interval"] * ("squared_error" in self.counts),
            *["pupe", "pupe_interval", "false_alarm_rate", "mean_energy"] * bool(self.users),
            *["pfa", "pfa_interval", "list_error", "list_error_interval"] * bool(self.users),
            *["uer", "uer_interval"] * ("undetected_errors" in self.counts),
        )

    def __repr__(self) -> str:
        rates = []
        for name in dict.fromkeys((self.lead, *["fer"] * self.has_symbols)):
            low, high = getattr(self, f"{name}_interval")
            rates.append(f"{name}={getattr(self, name):.3g} [{low:.3g}, {high:.3g}]")
        counts = f"trials={self.trials}" + f", frame_errors={self.frame_errors}" * self.has_symbols
        return f"Result({self._title()}, {counts}, {', '.join(rates)})"


def result(label: str, setting: Setting, counts: Counts, origin: Origin) -> Result:
    """Put them together."""
    return Result(label=label, unit=origin.unit, **vars(setting), **vars(counts))
