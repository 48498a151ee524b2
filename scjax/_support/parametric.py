"""What a user's small classes share: parameters as fields, a pytree, a name and a spelling."""

import hashlib
from abc import ABC
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import cached_property, partial
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np
from jax import Array

from scjax._support import checks

_TRACED = "_traced"  # in an instance that JAX has built: those of its attributes that are leaves
_HARMLESS = ("valid", "noise")  # methods whose overriding leaves a parent's formulas true


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Parametric(ABC):
    """A direct subclass is a family, such as the channels. Its own subclasses are its models."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    name: ClassVar[str]
    _noun: ClassVar[str]
    _models: ClassVar[dict[str, Any]]  # by name: every one of the family that has been defined
    _static_types: ClassVar[tuple[Any, ...]] = ()  # of fields that are never traced
    _formulas: ClassVar[tuple[str, ...]]  # what a model may state, and the family can do without

    def valid(self) -> Any:
        """Whether the parameters are in range. It may raise for those that can be seen."""
        return True

    @property
    def parameters(self) -> dict[str, Any]:
        """Those that `spelling` gives, by name."""
        own = *spelt_fields(type(self)), *_keyword_fields(type(self))
        return {f.name: getattr(self, f.name) for f in own}

    @property
    def spelling(self) -> str:
        """As the command line takes it, and a result file has it."""

        def is_default(f: Field[Any]) -> bool:
            return spelt(getattr(self, f.name)) == spelt(f.default)

        listed = spelt_fields(type(self))
        while listed and is_default(listed[-1]):
            listed.pop()
        words = [spelt(getattr(self, f.name)) for f in listed]
        named = [f.name for f in _keyword_fields(type(self)) if not is_default(f)]
        words += [f"{name}={spelt(getattr(self, name))}" for name in named]
        return self.name + ":" * bool(words) + ",".join(words)

    @classmethod
    def is_shipped(cls) -> bool:
        """Whether it is one of the package's own."""
        return cls.__module__.startswith("scjax.")

    @classmethod
    def _read(cls, spelling: Any) -> Self:
        """The inverse of `spelling`; a model is left as it is."""
        if isinstance(spelling, cls):
            return spelling
        if not isinstance(spelling, str):
            raise ValueError(
                f"a {cls._noun} must be a {cls.__name__} or its spelling, got {spelling!r:.60}"
            )
        name, colon, rest = spelling.strip().partition(":")
        if (kind := cls._models.get(name)) is None:
            forms = ", ".join(map(form, cls._models.values()))
            raise ValueError(f"there is no {cls._noun} named {name!r:.40}; there are {forms}")
        listed, values = spelt_fields(kind), {}
        known = {f.name: f for f in (*listed, *_keyword_fields(kind))}
        try:
            for place, word in enumerate(rest.split(",") if colon else []):
                keyword, _, word = word.rpartition("=")
                f = known.pop(keyword.strip() or listed[place].name)
                x = None if word == "None" and "None" in str(f.type) else float(word)
                whole = f.type in (int, "int") and x is not None and x.is_integer()
                values[f.name] = int(x or 0) if whole else x
            if any(f.default is f.default_factory is MISSING for f in known.values()):
                raise ValueError
        except (ValueError, LookupError):
            raise ValueError(
                f"the {cls._noun} {spelling!r:.60} should have the form {form(kind)}"
            ) from None
        return kind(**values)

    @classmethod
    def _drop_outdated_formulas(cls) -> None:
        """A parent's formula is for the parent's methods."""
        family = next(kind for kind in cls.__mro__ if Parametric in kind.__bases__)
        for formula in cls._formulas:
            author = next(kind for kind in cls.__mro__ if formula in vars(kind))
            if author is not family and any(
                _is_replaced(author, cls, name)
                for name in dir(author)
                if name not in (*cls._formulas, *_HARMLESS) and not name.startswith("__")
            ):
                setattr(cls, formula, vars(family)[formula])

    def __init_subclass__(cls) -> None:
        if Parametric in cls.__bases__:
            return
        dataclass(frozen=True)(cls)
        jax.tree_util.register_pytree_node(cls, _flatten, partial(_unflatten, cls))
        cls.name = vars(cls).get("name", cls.__name__.lower())
        if cls.name in cls._models and cls._models[cls.name].is_shipped():
            raise ValueError(f"{cls.name} is the name of a shipped {cls._noun}; choose another")
        if not cls.__name__.startswith("_"):
            cls._models[cls.name] = cls
        cls._drop_outdated_formulas()

    def __post_init__(self) -> None:
        checks.unmasked(*vars(self).values())
        if (seen := checks.concrete(self.valid())) is not None and not seen.all():
            raise ValueError(f"the parameters of {self!r} are out of range")


def in_range(name: str, value: Any, least: float, most: float, *, whole: bool = False) -> Array:
    """Whether a parameter is one number in this range."""
    checks.shape(name, value, (), "one number")
    return checks.every(
        name,
        value,
        lambda x: (x >= least) & (x <= most) & ((x % 1 == 0) | (not whole)),
        f"{'a whole number ' * whole}from {least:g} to {most:g}",
    )


def in_precision(model: Any, dtype: Any) -> Any:
    """With its real numbers as arrays of this type. A table of integers may be an index."""

    def cast(leaf: Any) -> Array:
        x = checks.array(leaf)
        return x if x.dtype.kind == "c" or (x.ndim and x.dtype.kind in "iub") else x.astype(dtype)

    return jax.tree.map(cast, model)


def spelt_fields(kind: type[Parametric]) -> list[Field[Any]]:
    """The parameters that a spelling gives by their place."""
    return [f for f in fields(kind) if f.init and not f.kw_only]


def form(kind: type[Parametric]) -> str:
    """How a kind of model is spelt, such as ``adc:BITS[,STEP]``."""
    words = [(f.name.upper(), f) for f in spelt_fields(kind)]
    words += [(f"{f.name}=X", f) for f in _keyword_fields(kind)]
    marked = [(("," if i else ":") + word, f.default) for i, (word, f) in enumerate(words)]
    return kind.name + "".join(x if default is MISSING else f"[{x}]" for x, default in marked)


def spelt(value: Any) -> str:
    """One parameter."""
    if value is None or value is MISSING or isinstance(value, str):
        return str(value)
    if not _is_array(value):  # any other pytree, such as a network's weights
        leaves, structure = jax.tree.flatten(value)
        text = repr((str(structure), [(np.shape(leaf), spelt(leaf)) for leaf in leaves]))
        return "a" + hashlib.sha256(text.encode()).hexdigest()[:8]
    numbers = np.asarray(value, np.float32)
    if numbers.ndim:
        return "a" + hashlib.sha256(numbers.astype("<f4").tobytes()).hexdigest()[:8]
    return str(numbers + 0).removesuffix(".0")


def _is_array(value: Any) -> bool:
    """Whether it is a number, an array, or sequences of those that make one."""
    if isinstance(value, list | tuple):
        return all(map(_is_array, value)) and len({np.shape(x) for x in value}) < 2
    return jax.tree_util.all_leaves([value])


def _keyword_fields(kind: type[Parametric]) -> list[Field[Any]]:
    return [f for f in fields(kind) if f.init and f.kw_only and f.repr]


def _is_replaced(parent: type, child: type, name: str) -> bool:
    then = getattr(parent, name, None)
    is_code = isinstance(then, property) or (callable(then) and not hasattr(then, "__self__"))
    is_abstract = getattr(then, "__isabstractmethod__", False)
    return is_code and not is_abstract and getattr(child, name) is not then


def _flatten(model: Parametric) -> tuple[list[Any], tuple[Any, ...]]:
    """Its fields; and what ``__post_init__`` has set, of which real numbers and arrays vary."""
    kind, held = type(model), vars(model)
    traced = {
        f.name: not f.metadata.get("static", f.type in kind._static_types) for f in fields(model)
    }
    for name in sorted(held.keys() - traced.keys() - {_TRACED}):
        if not isinstance(getattr(kind, name, None), cached_property):
            traced[name] = name in held[_TRACED] if _TRACED in held else _varies(held[name])
    names = tuple(name for name in traced if traced[name])
    static = tuple((name, getattr(model, name)) for name in traced if not traced[name])
    return [getattr(model, name) for name in names], (names, static)


def _varies(value: Any) -> bool:
    numbers = (float, complex, np.inexact, np.ndarray, Array)
    return isinstance(value, list | dict) or any(
        isinstance(leaf, numbers) for leaf in jax.tree.leaves(value)
    )


def _unflatten(kind: type[Parametric], layout: Any, leaves: Any) -> Parametric:
    """Without the checks, since JAX also fills a tree with things that are not numbers."""
    model, (names, static) = object.__new__(kind), layout
    vars(model).update([*zip(names, leaves, strict=True), *static, (_TRACED, names)])
    return model
