"""One word's program, cut at each loop whose length the data decide, for `slots`.

Between two stretches a word is only some arrays, so it can wait while others run. What does not
depend on the word is computed here, once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Literal, jaxpr_as_fun

from scjax._support import tracing

_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vmap_call": "call"}


@dataclass(eq=False)
class Value:
    """An array of each word. Stretch s reads at the time 2s, and writes at 2s + 1."""

    kind: Any  # its shape and type
    born: float = float("inf")
    needed: float = -1  # until then


@dataclass(eq=False)
class Stretch:
    """Steps that a word takes without waiting. Then ``turn`` picks among the next stretches."""

    steps: list[tuple[Callable[..., Sequence[Any]], Sequence[Any], Sequence[Value]]]
    reads: dict[Value, None] = field(default_factory=dict)  # sets, but in order
    writes: dict[Value, None] = field(default_factory=dict)
    turn: Any = 0
    following: list[int] = field(default_factory=list)
    again: bool = False  # whether it is within a loop of loops that follows another, as a retry is

    def __call__(self, read: Sequence[Any], wanted: Sequence[Any]) -> tuple[list[Any], Any]:
        """For one word, given what it `reads`: some values afterwards, and its next stretch."""
        held = dict(zip(self.reads, read, strict=True))

        def of(given: Sequence[Any]) -> list[Any]:
            return [held[x] if isinstance(x, Value) else x for x in given]

        for function, given, made in self.steps:
            held.update(zip(made, function(*of(given)), strict=True))
        turn = jnp.int32(*of([self.turn]))
        return of(wanted), jax.lax.select_n(turn, *map(jnp.int32, self.following))


class Program:
    """Of a function of a word's number. The first stretch starts a word, and the last ends it."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.number = Value(jax.ShapeDtypeStruct((), jnp.uint32), born=1)
        traced, self.shapes = jax.make_jaxpr(function, return_shape=True)(self.number.kind)
        self.stretches, self.largest = [Stretch([])], 1  # the entries of any array, however deep
        self.stretches[0].reads[self.number] = None
        self.results = self._follow(traced, [self.number])
        self._read([*self.results, self.number])
        self.loops = [place in x.following for place, x in enumerate(self.stretches)]
        self.stretches[-1].following = [0]

    def kept(self, place: int) -> list[Value]:
        """What a stretch leaves for later ones."""
        made = [*self.stretches[place].writes, *[self.number] * (place == 0)]
        return [value for value in made if value.needed > 2 * place]

    def cells(self) -> tuple[dict[Value, int], list[Any]]:
        """Each kept value's cell, and each cell's kind. Those of different times share one."""
        kept = dict.fromkeys(x for place in range(len(self.stretches)) for x in self.kept(place))
        cell, tenants = {}, list[Value]()
        for value in sorted(kept, key=lambda value: value.born):
            free = (
                i for i, x in enumerate(tenants) if x.kind == value.kind and x.needed < value.born
            )
            cell[value] = place = next(free, len(tenants))
            tenants[place : place + 1] = [value]
        return cell, [value.kind for value in tenants]

    def _follow(self, traced: Any, given: Sequence[Any]) -> list[Any]:
        jaxpr = traced.jaxpr
        made = (x.aval for equation in tracing.operations(jaxpr) for x in equation.outvars)
        self.largest = max([self.largest, *(getattr(x, "size", 1) for x in made)])
        known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*traced.consts, *given], strict=True))

        def of(variables: Sequence[Any]) -> list[Any]:
            return [x.val if isinstance(x, Literal) else known[x] for x in variables]

        for equation in jaxpr.eqns:
            known.update(
                zip(equation.outvars, self._take(equation, of(equation.invars)), strict=True)
            )
        return of(jaxpr.outvars)

    def _take(self, equation: Any, given: list[Any]) -> Sequence[Any]:
        if not any(isinstance(x, Value) for x in given):
            return _bound(equation, *given)
        name, about, made = equation.primitive.name, equation.params, _values(equation.outvars)
        if not _waits(equation):
            return self._step(partial(_bound, equation), given, made)
        if name == "while":
            return self._loop(about, given, made)
        if len(inner := _within(equation)) == 1:
            return self._follow(inner[0], given[name == "cond" :])
        fork, ends = self._cut(given[0]), []
        for branch in inner:
            fork.following.append(len(self.stretches) - 1)
            self._step(_same, self._follow(branch, given[1:]), made)
            ends.append(self._cut(0))
        for end in ends:
            end.following = [len(self.stretches) - 1]
        return made

    def _loop(self, about: dict[str, Any], given: list[Any], carry: list[Value]) -> list[Value]:
        split, body = about["cond_nconsts"], about["body_jaxpr"]
        tested, fixed = given[:split], given[split : split + about["body_nconsts"]]

        def test() -> Stretch:
            going = _values(about["cond_jaxpr"].jaxpr.outvars)
            return self._cut(*self._step(jaxpr_as_fun(about["cond_jaxpr"]), tested + carry, going))

        self._step(_same, given[len(tested) + len(fixed) :], carry)
        entry, start = test(), len(self.stretches) - 1
        if any(map(_waits, body.jaxpr.eqns)):
            self._step(_same, self._follow(body, fixed + carry), carry)
            if any(place in x.following for place, x in enumerate(self.stretches[:start])):
                for stretch in self.stretches[start:]:
                    stretch.again = True
        else:
            self._step(jaxpr_as_fun(body), fixed + carry, carry)
        end, after = test(), len(self.stretches) - 1
        entry.following = end.following = [after, start]
        for value in (x for stretch in self.stretches[start:] for x in stretch.reads):
            if value.born < 2 * start:  # the next turn needs it again
                value.needed = 2 * after - 1
        return carry

    def _step(self, function: Any, given: Sequence[Any], made: list[Value]) -> list[Value]:
        self._read(given)
        self.stretches[-1].steps.append((function, given, made))
        for value in made:
            self.stretches[-1].writes[value] = None
            value.born = min(value.born, 2 * len(self.stretches) - 1)
        return made

    def _read(self, given: Sequence[Any]) -> None:
        stretch = self.stretches[-1]
        for value in given:
            if isinstance(value, Value) and value not in stretch.writes:
                stretch.reads[value], value.needed = None, 2 * len(self.stretches) - 2

    def _cut(self, turn: Any) -> Stretch:
        """Ends a stretch, and returns it."""
        self._read([turn])
        self.stretches[-1].turn = turn
        self.stretches.append(Stretch([]))
        return self.stretches[-2]


def _within(equation: Any) -> list[Any]:
    """What it calls. Of the forms for several platforms, the default is the accelerators'."""
    name, about = equation.primitive.name, equation.params
    if name == "traced_later":  # see `forms`
        return [_traced(about["form"], *(x.aval for x in equation.invars))]
    if name != "cond":
        return [about[_CALLS[name]]] if name in _CALLS else []
    if (platforms := about.get("branches_platforms")) is None:
        return list(about["branches"])
    return [form for form, own in zip(about["branches"], platforms, strict=True) if own is None]


@lru_cache(1)  # it is asked for several times
def _traced(form: Any, *kinds: Any) -> Any:
    return jax.make_jaxpr(form)(*kinds)


def _waits(equation: Any) -> bool:
    inner = (x for traced in _within(equation) for x in traced.jaxpr.eqns)
    return equation.primitive.name == "while" or any(map(_waits, inner))


def _bound(equation: Any, *given: Any) -> Sequence[Any]:
    primitive = equation.primitive
    with equation.ctx.manager:
        made = primitive.bind(*given, **primitive.get_bind_params(equation.params))
    return made if primitive.multiple_results else [made]


def _values(variables: Sequence[Any]) -> list[Value]:
    return [Value(jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype)) for x in variables]


def _same(*given: Any) -> Sequence[Any]:
    return given
