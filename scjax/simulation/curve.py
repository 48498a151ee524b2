"""The points among which `solve` chooses: along the Eb/N0, the length or the number of users."""

import math
from dataclasses import fields, is_dataclass, replace
from typing import Any

from scjax._support import checks
from scjax._support.arguments import REQUIRED, own, resolved
from scjax.results import Result
from scjax.simulation import hosts
from scjax.simulation.campaign import extended, point_among
from scjax.simulation.point import Point

STEPS = 2  # between the values that may be tried, in a whole interval
_SET_BY = {"ebn0": "ebn0_db", "rate": "n", "users": "users"}
_DECIBELS, _LARGEST = (-40, 60), 2**26  # of Eb/N0; of n or the users
_OF_A_CODE = (
    *("noise_var", "through", "schedule", "variance", "max_iterations", "tolerance", "skip"),
    *("retries", "polish", "min_log_odds", "design", "label"),
)


def first_value(code: Any, quantity: str, start: float | None = None) -> float:
    """The one to try first."""
    whole = getattr(code, "code", code)
    if start is None and quantity == "ebn0":
        usual = -10 * math.log10(getattr(whole, "antennas", 1))
        start = getattr(code, "notes", {}).get("ebn0_db", usual)
    if (start := getattr(whole, _SET_BY[quantity], None) if start is None else start) is None:
        raise ValueError(f"give start: the first {_SET_BY[quantity]} to try")
    if quantity != "ebn0":
        return checks.integer("start", start, most=_LARGEST)
    checks.every(
        "start", start, lambda x: (x >= _DECIBELS[0]) & (x <= _DECIBELS[1]), "from -40 to 60"
    )
    return round(float(start), 4)


def resized(code: Any, name: str, value: int) -> Any:
    """With another n, or number of users."""
    if hasattr(code, "from_file"):  # what `load_code` returns
        return replace(code, code=resized(code.code, name, value))
    if hasattr(code, f"with_{name}"):
        return getattr(code, f"with_{name}")(value)
    if is_dataclass(code) and name in (field.name for field in fields(code)):
        return replace(code, **{name: value})  # type: ignore[type-var]
    raise ValueError(f"a {type(code).__name__} has no {name} to change; give a function from that")


class Curve:
    """Points by their *place*, in which the error rate falls, and a whole interval is 1 wide."""

    def __init__(
        self, code: Any, quantity: str, precision: float, start: float, options: dict[str, Any]
    ) -> None:
        self._code, self._name, self._options = code, _SET_BY[quantity], options
        self._whole = quantity != "ebn0"
        self._unit = math.log1p(precision) if self._whole else precision
        self._unit *= -1 if quantity == "users" else 1
        self._points: dict[float, tuple[Point, dict[str, Any]]] = {}
        self.results: dict[float, Result] = {}
        self.ends = sorted(map(self.place, (1, _LARGEST) if self._whole else _DECIBELS))
        first = self._open(self.place(start))
        stored = hosts.from_first(self._stored(first))
        for place in map(self.place, stored):
            if self.lacks(place) is None and (held := self._points[place][0]).standing(1)[0].trials:
                self.results[place] = extended(held, self._points[place][1], 1, None, None)
        if not self.results:
            self.run(self.place(start), 1, None, math.inf)

    def place(self, value: float) -> float:
        """Of an Eb/N0, a length or a number of users."""
        return (math.log(value) if self._whole else value) / self._unit

    def value(self, place: float) -> Any:
        """The inverse of `place`."""
        x = place * self._unit
        return round(math.exp(x)) if self._whole else round(x, 4) + 0.0

    def near(self, place: float) -> float:
        """The nearest that may be tried."""
        return self.place(
            self.value(min(max(round(place * STEPS) / STEPS, self.ends[0]), self.ends[1]))
        )

    def beyond(self, place: float, way: int) -> float:
        """The other end of an interval. Whole numbers leave one between, for the answer."""
        if not self._whole:
            return self.place(self.value(place + way))
        value, other = self.value(place), math.exp((place + way) * self._unit)
        step = max(math.floor(abs(other - value)), 2)
        return self.place(max(value + (step if other > value else -step), 1))

    def lacks(self, place: float) -> str | None:
        """Why there is no code at a place."""
        try:
            self._open(place)
        except ValueError as error:
            return str(error)
        return None

    def run(self, place: float, trials: int, frame_errors: int | None, seconds: float) -> None:
        """Extend a point that `lacks` has found."""
        self.results[place] = extended(*self._points[place], trials, frame_errors, seconds)

    def _open(self, place: float) -> Point:
        if place not in self._points:
            value, options = self.value(place), dict(self._options)
            if callable(self._code):
                code = self._code(value)
            else:
                code = resized(self._code, self._name, value) if self._whole else self._code
            if isinstance(code, tuple):
                options |= zip(("code", "noise_var", "through"), code, strict=False)
            else:
                options |= {"code": code} | ({} if self._whole else {"ebn0_db": value})
            options["unit"] = options["unit"] or (None if self._whole else "ebn0_db")
            defaults = {name: own(None) for name in _OF_A_CODE}
            arguments = resolved(defaults | {"seed": REQUIRED} | options, "code", fill=False)
            self._points[place] = point_among(arguments), arguments
        return self._points[place][0]

    def _stored(self, first: Point) -> list[Any]:
        """The values at which the file may hold points of this curve."""
        like, found = first.setting, set()
        for x in (r.setting for r in first.store.records if r.seed == first.seed and not r.run):
            same = (x.scheme, x.through) == (like.scheme, like.through)
            same &= self._name == "n" or x.n == like.n
            if same and (self._name == "users" or x.bits == like.bits) and math.isfinite(x.snr):
                found.add(
                    round(x.ebn0_db, 3) if self._name == "ebn0_db" else getattr(x, self._name)
                )
        return sorted(filter(lambda value: value or not self._whole, found))
