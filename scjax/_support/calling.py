"""What every public function that takes a code, a noise level or a cap accepts for it."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from scjax._support import checks

T = TypeVar("T")

_IDEAS = {"snr": "noise_var", "max_iterations": "iterations"}
_TWINS = _IDEAS | {"noise_var": "snr"}
_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def flexible(*rest: Any, without: str = "") -> Callable[[Callable[..., T]], Callable[..., T]]:
    """A `Code` or a `NamedCode` may come first, and then stands for all that it knows.

    Each of `_TWINS` may be typed for the other. The function's ``**keywords`` are the optional
    arguments of ``rest``, ``without`` some, and its signature shows them.
    """

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        signature, absent = inspect.signature(function), without.split()
        listed = {p.name: p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD}
        for p in (p for source in rest for p in inspect.signature(source).parameters.values()):
            if p.default is not p.empty and p.name not in absent:
                listed.setdefault(p.name, p.replace(kind=_KEYWORD))
        twins = {a: b for a, b in _TWINS.items() if b in listed and a not in (*listed, *absent)}
        takes_a_code = next(iter(listed)) not in ("cls", "path", "base")

        @wraps(function)
        def call(*arguments: Any, **given: Any) -> T:
            first: Any = arguments[0] if arguments else given.get("code")
            fixed, usual = dict[str, Any](), dict[str, Any]()
            if takes_a_code and hasattr(first, "arguments"):
                (fixed, usual), arguments = first.arguments(), arguments[1:]
                given.pop("code", None)
            if fixed.get("prior") is not None and not {"code", "prior"} & listed.keys():
                fixed["code"].alphabet(function.__name__)  # which refuses it
            places = [x for x, p in listed.items() if p.kind != _KEYWORD and x not in fixed]
            if len(arguments) > len(places):
                raise TypeError(f"{function.__name__}() takes {', '.join(places)} by their place")
            pairs = [*zip(places, arguments, strict=False), *given.items()]
            ideas = [_IDEAS.get(name, name) for name, x in pairs if x is not None]
            for name, _ in pairs:
                if name not in listed | twins or ideas.count(_IDEAS.get(name, name)) > 1:
                    raise TypeError(f"{function.__name__}() got an unexpected or second {name!r}")
            given, noise_var = dict(pairs), usual.pop("noise_var", None)
            if noise_var and "noise_var" not in ideas and "noise_var" in listed | twins:
                given["noise_var"] = noise_var
            for name in twins.keys() & given.keys():
                if (x := given.pop(name)) is not None:
                    given[twins[name]] = _as_twin(name, x, fixed | given)
            return function(**{k: x for k, x in (fixed | usual).items() if k in listed} | given)

        others = [inspect.Parameter(name, _KEYWORD, default=None) for name in twins]
        call.__signature__ = signature.replace(parameters=[*listed.values(), *others])  # type: ignore[attr-defined]
        return call

    return decorate


def _as_twin(name: str, value: Any, given: dict[str, Any]) -> Any:
    """σ² from the snr, or the snr from σ². The power is 1 where no code tells it."""
    if name == "max_iterations":
        return value
    code = given.get("A", given.get("code"))
    return (1.0 if code is None else getattr(code, "code", code).power) / checks.scalar(name, value)
