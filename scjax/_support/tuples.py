"""A released named tuple gains no field. What else it must know goes into a subclass."""

from functools import cache
from typing import Any


class _Alike(type):
    """To JAX, such a subclass is still its named tuple."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.__base__

    __hash__ = type.__hash__


@cache
def _subclass(kind: type, name: str, value: Any) -> Any:
    own = {name: value, "__reduce__": lambda self: (knowing, (kind, name, value, *self))}
    return _Alike(kind.__name__, (kind,), own)


def knowing(kind: type, name: str, value: Any, *fields: Any) -> Any:
    """``kind(*fields)`` with one more attribute, which survives ``jit``, ``vmap`` and pickling."""
    return _subclass(kind, name, value)(*fields)
