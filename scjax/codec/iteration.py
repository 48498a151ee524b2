"""An iteration is an ``init`` and a ``step``. This is the one loop that repeats any of them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from scjax._support.transforms import varying_with

State = TypeVar("State")


class Iteration(Protocol[State]):
    """A pytree that holds a received word, and all else that stays fixed while it is decoded."""

    def init(self) -> State:
        """Before any evidence."""

    def step(self, state: State) -> State:
        """One iteration."""

    def done(self, state: State) -> Array:
        """Whether it has no more to do."""


class Stage(Iteration[State], Protocol[State]):
    """One that can follow another."""

    def take_over(self, state: State) -> State:
        """From where that one was done."""


class Observer(NamedTuple):
    """A score of each iterate. Decoding is given up once their sum passes the ceiling."""

    score: Callable[[Any], Any] = lambda _: 0
    ceiling: Any = math.inf


NOBODY = Observer()


def loop(
    first: Iteration[State], *later: Stage[State], cap: Array, observer: Observer = NOBODY
) -> tuple[State, Array, Array]:
    """From the first stage's ``init``, step each until it is done, or up to the cap of all.

    Returns the last state, the steps taken, and the observer's sum up to the cap: a decoder that
    has stopped stays as it is.
    """
    carry = first.init(), jnp.int32(0), jnp.float32(0)
    for number, stage in enumerate((first, *later)):
        if number:
            carry = later[number - 1].take_over(carry[0]), *carry[1:]

        def running(carry: tuple[State, Array, Array], stage: Iteration[State] = stage) -> Array:
            return ~stage.done(carry[0]) & (carry[1] < cap) & ~(carry[2] > observer.ceiling)

        def advance(carry: tuple[State, Array, Array], stage: Iteration[State] = stage) -> Any:
            state = stage.step(carry[0])
            return state, carry[1] + 1, carry[2] + jnp.float32(observer.score(state))

        carry = lax.while_loop(running, advance, varying_with(carry, stage, cap))
    state, steps, observed = carry
    return state, steps, observed + jnp.float32(cap - steps) * jnp.float32(observer.score(state))
