"""Arguments that a code stands for, and the several spellings of the noise."""

from typing import Any, NamedTuple

from scjax._support import checks
from scjax._support.units import Channel, ebn0_db_to_snr

_NEEDED = object()


class Default(NamedTuple):
    """In a signature: what stands in place of an argument that is left out."""

    value: Any
    words: str

    def __repr__(self) -> str:
        return f"<{self.words}>"


def own(otherwise: Any = _NEEDED) -> Any:
    """The default of an argument that a code may bring."""
    return Default(otherwise, "the code's" + f", or {otherwise!r}" * (otherwise is not _NEEDED))


REQUIRED: Any = Default(_NEEDED, "required")  # of an argument that follows an optional one


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those that were not left out."""
    return {name: x for name, x in arguments.items() if not isinstance(x, Default)}


def resolved(arguments: dict[str, Any], order: str, fill: bool = True) -> dict[str, Any]:
    """A function's ``locals()``, with what its first argument stands for, if that is a code.

    ``order`` names the first argument, and those that ``*numbers`` may give by their place. A
    code's own fields take no place. Without ``fill``, what neither it nor the caller gives is left
    out.
    """
    values, (first, *places) = dict(arguments), order.split()
    code, fields, usual = values[first], dict[str, Any](), dict[str, Any]()
    if hasattr(code, "arguments"):
        fields, usual = code.arguments()
    if fields.get("prior") is not None and not {"code", "prior"} & values.keys():
        fields["code"].alphabet("this function")  # which refuses it
    if "min_log_odds" in usual and "retries" in values and "min_log_odds" not in values:
        raise ValueError("only simulate can tell the error rate of a code that declines words")
    values[first] = fields.get(first, code)
    numbers, places = values.pop("numbers", ()), [name for name in places if name not in fields]
    twice = any(given(values).get(name) is not None for name in places[: len(numbers)])
    if len(numbers) > len(places) or twice:
        raise TypeError(f"by their place, give {', '.join([first, *places])}, each only once")
    values |= zip(places, numbers, strict=False)
    if "noise_var" in values and given(values).get("noise_var") is None:
        spelt = any(values.get(name) is not None for name in ("snr", "ebn0_db"))
        values["noise_var"] = None if spelt else own(None)
    for name in values.keys() - given(values).keys():
        if (value := (fields | usual).get(name, values.pop(name).value)) is _NEEDED:
            raise TypeError(f"the argument {name} is required")
        if fill or name in fields | usual:
            values[name] = value
    if "iterations" in values:
        caps = {name: values.pop(name) for name in ("iterations", "max_iterations")}
        values["iterations"] = either(**caps)
    return values


def either(**spellings: Any) -> Any:
    """The one that is not None, if any."""
    found = {name: x for name, x in spellings.items() if x is not None}
    if len(found) > 1:
        raise TypeError(f"give only one of {' and '.join(found)}")
    return next(iter(found.values()), None)


def snr_of(noise_var: Any, snr: Any, ebn0_db: Any, rate: Any, channel: Channel) -> Any:
    """The snr, if it or Eb/N0 is given; and else None."""
    either(noise_var=noise_var, snr=snr, ebn0_db=ebn0_db)
    if ebn0_db is None:
        return snr
    if rate is None:
        raise ValueError("ebn0_db needs a rate")
    return ebn0_db_to_snr(ebn0_db, rate=rate, channel=channel)


def noise_of(code: Any, noise_var: Any, snr: Any, ebn0_db: Any = None) -> Any:
    """σ² for something with a power, a rate and a channel; None if none of the three is given."""
    if (snr := snr_of(noise_var, snr, ebn0_db, code.rate, code.channel)) is None:
        return noise_var
    return code.power / checks.scalar("snr", snr)
