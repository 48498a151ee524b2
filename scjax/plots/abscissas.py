"""Where results lie along an axis, and which of them form a curve.

Inside this folder the axis of a channel's parameter i, counted from 0, is ``"through:i"``.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from scjax._support import checks
from scjax.channels import MODELS, capacity, spelt_fields
from scjax.results import Estimate, Result

Finding = Result | Estimate
Abscissa = Literal["rate", "snr", "ebn0", "through"]
ABSCISSAS = {
    "rate": "Rate (bits per channel use)",
    "snr": "snr (dB)",
    "ebn0": "$E_b/N_0$ (dB)",
    "through": "The channel's parameter",
}


def natural_axis(results: list[Finding]) -> Abscissa:
    """What varies most along a curve, with the snr in the unit that it was given in."""
    x: Abscissa = "ebn0" if all(r.unit == "ebn0_db" for r in results) else "snr"
    if any(r.users for r in results):  # each load is a code, and so a curve, of its own
        return x

    def variety(some: list[Finding]) -> tuple[int, ...]:
        levels = {round(position(r, x), 3) for r in some if np.isfinite(r.snr)}
        return len({r.rate for r in some}), len(levels), max(_variety(some), default=0)

    labels = {r.label for r in results}
    within = np.max([variety([r for r in results if r.label == label]) for label in labels], axis=0)
    axes: list[Abscissa] = ["rate", x, "through"]
    return axes[np.argmax(within if within.max() > 1 else variety(results))]


def axis_of(results: list[Finding], x: str | None) -> str:
    """The axis that a caller asks for, or the natural one."""
    checks.one_of("x", x := x or natural_axis(results), ABSCISSAS)
    if x != "through":
        return x
    if not (variety := _variety(results)):
        kinds = ", ".join(sorted({r.through for r in results})[:4])
        raise ValueError(f"an axis needs a parameter that all the channels have, got {kinds}")
    return f"through:{np.argmax(variety)}"


def axis_label(results: list[Finding], x: str) -> str:
    """In words."""
    if x in ABSCISSAS:
        return ABSCISSAS[x]
    names = sorted({r.through.partition(":")[0] for r in results})
    own = spelt_fields(MODELS[names[0]])[int(x[-1])].name if names[0] in MODELS else "parameter"
    return f"{' or '.join(names)}: {own}"


def position(result: Finding, x: str) -> float:
    """Where a result lies on an axis."""
    if x == "rate":
        return result.rate
    if x.startswith("through"):
        return _parameters(result)[int(x.partition(":")[2] or 0)]
    return result.ebn0_db if x == "ebn0" else result.snr_db


def moved(result: Finding, x: str, place: float) -> Finding:
    """The settings of a result's curve at another place on the axis."""
    if x == "rate":
        scale = place / result.rate if result.unit == "ebn0_db" else 1
        return replace(result, rate=place, snr=result.snr * scale)
    if x.startswith("through"):
        return replace(result, through=_with_parameter(result, x, repr(float(place))))
    return replace(result, snr=result.snr * 10 ** ((place - position(result, x)) / 10))


def places_along(curve: list[Finding], x: str, count: int, ends: Any = None) -> np.ndarray:
    """Between some ends, by default a little past the curve's; for a channel, within the curve."""
    low, high = position(curve[0], x), position(curve[-1], x)
    if x.startswith("through"):
        kind = MODELS.get(curve[0].through.partition(":")[0])
        whole = kind is not None and spelt_fields(kind)[int(x[-1])].type in (int, "int")
        return np.unique(np.linspace(low, high, count).round(0 if whole else 9))
    margin = 0.04 * (high - low or abs(low) or 1)
    low, high = (low - margin, high + margin) if ends is None else ends
    return np.linspace(max(low, 1e-3) if x == "rate" else low, high, count)


def at_capacity(curve: list[Finding], x: str) -> list[float]:
    """Where a curve meets the capacity of its channel, if it does and the model is known here."""
    r = curve[0]
    bounded = not (r.settings.get("prior") or r.users)  # else its rate is not that of a message
    if r.through.partition(":")[0] not in MODELS or not bounded or not np.isfinite(r.snr):
        return []

    def spare(point: Finding) -> float:
        return float(capacity(point.snr, channel=r.channel, through=point.through)) - point.rate

    with suppress(ValueError):  # a user's model may have parameters that its spelling cannot hold
        if x == "rate":
            return [spare(r) + r.rate] * (r.unit != "ebn0_db")  # else the snr changes with the rate
        from scipy.optimize import brentq

        places = places_along(curve, x, 20, (-60, 100))
        spares = np.array([spare(moved(r, x, place)) for place in places])
        for i in np.flatnonzero((spares[1:] > 0) != (spares[:-1] > 0))[:1]:
            with suppress(ValueError):  # which a whole parameter raises between its values
                return [brentq(lambda at: spare(moved(r, x, at)), *places[i : i + 2], xtol=1e-7)]
    return []


def _parameters(result: Finding) -> list[float]:
    """Those that were typed, and then the model's defaults."""
    name, _, rest = result.through.partition(":")
    words = [word for word in rest.split(",") if word and "=" not in word]
    own = spelt_fields(MODELS[name]) if name in MODELS else []
    values = []
    with suppress(ValueError, TypeError):
        for word in (*words, *(f.default for f in own[len(words) :])):
            values.append(float(word))  # type: ignore[arg-type]
    return values


def _variety(results: list[Finding]) -> list[int]:
    """How many values each parameter takes."""
    return [len(set(values)) for values in zip(*map(_parameters, results), strict=False)]


def _with_parameter(result: Finding, x: str, word: str) -> str:
    words = [f"{value:.7g}" for value in _parameters(result)]
    words[int(x[-1])] = word
    words += [named for named in result.through.partition(":")[2].split(",") if "=" in named]
    return f"{result.through.partition(':')[0]}:{','.join(words)}"


def curves(results: list[Finding], x: str) -> list[tuple[str, list[Finding]]]:
    """Results that differ only along x. A shared label gains the settings that differ."""

    rates = {r.rate for r in results}
    digits = next(d for d in range(4, 18) if len({f"{rate:.{d}g}" for rate in rates}) == len(rates))

    def settings(r: Finding) -> dict[str, Any]:
        held: dict[str, Any] = {} if r.users else {"R": f"{r.rate:.{digits}g}"}
        if "L" not in r.settings:  # which else tells a longer frame
            held |= {"n": r.n} | ({"bits": round(r.bits / r.users)} if r.users else {})
        if x == "rate":
            held = (
                {"Eb/N0": round(position(r, "ebn0"), 3)} if r.unit == "ebn0_db" else {"snr": r.snr}
            )
        held["through"] = r.through
        if x.startswith("through"):
            held |= {"snr": r.snr, "through": _with_parameter(r, x, "*")}
        return r.traits | held

    groups: dict[str, list[Finding]] = {}
    for label in dict.fromkeys(r.label for r in results):
        own = [(r, settings(r)) for r in results if r.label == label]
        if len({(r.place, s.get("stream")) for r, s in own}) == len({r.place for r, _ in own}):
            own = [(r, s | {"stream": 0}) for r, s in own]  # one may start along a curve
        for r, values in own:
            differing = (
                f"{k}={v}" for k, v in values.items() if any(s.get(k) != v for _, s in own)
            )
            groups.setdefault(", ".join([label, *differing]), []).append(r)
    return [
        (
            name + f", matrix {number}" * (len(matrices) > 1),
            sorted(curve, key=lambda r: position(r, x)),
        )
        for name, group in groups.items()
        for matrices in [_by_matrix(group)]
        for number, curve in enumerate(matrices, 1)
    ]


def _by_matrix(results: list[Finding]) -> list[list[Finding]]:
    """As many curves as there are results at one point.

    They are told apart by a digest of W if one serves; else by their order, as when W is designed
    for each point.
    """
    seen: Counter[tuple[Any, ...]] = Counter()
    turns = []
    for r in results:
        turns.append(seen[r.place, type(r)])
        seen[r.place, type(r)] += 1
    for marks in (*zip(*(r.matrix for r in results), strict=True), turns):
        if len(set(marks)) == max(seen.values()):
            break
    return [
        [r for r, m in zip(results, marks, strict=True) if m == mark]
        for mark in dict.fromkeys(marks)
    ]
