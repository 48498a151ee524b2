"""Many words on an accelerator, so that none waits for another.

Under ``vmap`` a loop runs until its slowest word ends. Here a pool holds the words that have been
started, each before some stretch of its program. A stretch runs once enough words wait for it to
fill its slots. A loop gives its words back when an eighth of them have ended, and takes on others.
A branch under ``vmap`` computes both sides, so each phase of decoding is a loop of its own.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.stretches import Program, Value
from scjax._support.workers import fitting

WORDS_FOR_A_SLOT = 128  # so that little is lost while the last words end
_BUSY_ENTRIES, FEWEST_SLOTS = 2**25, 64  # that a kernel needs to keep an accelerator busy
_IDLE = 8  # one slot in so many may idle
_NARROWER, _SELDOM = 4, 16  # times fewer slots: for a stretch that is no loop, and for retries
_TEMPORARIES = 3  # of a running word, in units of what a waiting one holds


class Turns(NamedTuple):
    """Of all loops, summed over the words."""

    needed: Array
    paid: Array  # with those of idle slots


class _Pool(NamedTuple):
    cells: list[Array]  # what the words hold, each with an axis for them
    places: Array  # the stretch that each word waits for; 0 is a free place
    started: Array
    chosen: Array  # the stretch to run next, or −1 at the end
    results: list[Array]
    turns: Turns


def in_slots(
    function: Callable[[Array], Any], count: Any, room: int, slots: int | None = None
) -> tuple[Any, Turns | None]:
    """``function(i)`` stacked up to ``room``, of which the first ``count`` are computed.

    If all words find a slot at once this is ``vmap``, and no turns are counted.
    """
    if room > (slots or 1):
        program = Program(function)
        if (slots := slots or _suitable(program, room)) < room and len(program.stretches) > 1:
            return _Scheduler(program, jnp.uint32(count), room, slots).run()
    numbers = jnp.minimum(jnp.arange(room, dtype=jnp.uint32), jnp.uint32(count) - 1)
    if slots is None or room <= slots:
        return jax.vmap(function)(numbers), None
    return lax.map(function, numbers, batch_size=slots), None


def _shares(program: Program) -> np.ndarray:
    """Of the slots, for each stretch."""
    again = [stretch.again for stretch in program.stretches]
    return 1 / np.where(again, _SELDOM, np.where(program.loops, 1, _NARROWER))


def _suitable(program: Program, room: int) -> int:
    """As many slots as keep the device busy, or more for many words; if its memory allows."""
    made = [x.kind for stretch in program.stretches for x in stretch.writes]
    entries = max((math.prod(kind.shape) for kind in made), default=1)
    held = sum(math.prod(kind.shape) * kind.dtype.itemsize for kind in program.cells()[1])
    places = _shares(program).sum()
    size = places * held + max(_TEMPORARIES * max(held, 16 * entries), 16 * program.largest)
    wanted = max(_BUSY_ENTRIES // max(entries, 1), FEWEST_SLOTS, room // WORDS_FOR_A_SLOT)
    return 2 ** (max(int(min(wanted, fitting(size, jax.local_devices()[0]))), 1).bit_length() - 1)


class _Scheduler:
    """Takes ``count`` words through a program."""

    def __init__(self, program: Program, count: Array, room: int, slots: int) -> None:
        self.program, self.count, self.room = program, count, room
        self.cell, self.kinds = program.cells()
        self.widths = np.ceil(slots * _shares(program)).astype(np.uint32)
        self.size = min(room, int(self.widths.sum()))  # then some stretch can always fill its slots

    def run(self) -> tuple[Any, Turns]:
        def each_once(pool: _Pool) -> _Pool:
            # XLA would copy the pool through a branch, but not through a loop.
            for place in range(len(self.widths)):
                pool = lax.while_loop(
                    partial(_is_chosen, place), partial(self._advance, place), pool
                )
            return pool

        shapes, structure = jax.tree.flatten(self.program.shapes)
        cells = [jnp.zeros((self.size, *x.shape), x.dtype) for x in self.kinds]
        results = [jnp.zeros((self.room, *x.shape), x.dtype) for x in shapes]
        free, none = jnp.zeros(self.size, jnp.int32), jnp.uint32(0)
        pool = _Pool(cells, free, none, self._choice(free, none), results, Turns(none, none))
        pool = lax.while_loop(lambda pool: pool.chosen >= 0, each_once, pool)
        return jax.tree.unflatten(structure, pool.results), pool.turns

    def _choice(self, places: Array, started: Array) -> Array:
        """The last stretch that is full; or else the first, so that the last words catch up."""
        order = jnp.arange(len(self.widths), dtype=jnp.int32)
        waiting = jnp.sum(places[None] == order[:, None], axis=1, dtype=jnp.uint32)
        waiting = jnp.where(order == 0, jnp.minimum(waiting, self.count - started), waiting)
        full = jnp.where(waiting >= self.widths, order, -1).max()
        first = jnp.where(waiting.any(), lax.argmax(waiting > 0, 0, jnp.int32), -1)
        return jnp.where(full >= 0, full, first)

    def _advance(self, place: int, pool: _Pool) -> _Pool:
        """Fill a stretch's slots, run it, and put the words back."""
        program, width, nobody = self.program, int(self.widths[place]), self.size
        stretch, kept = program.stretches[place], program.kept(place)
        cells, places, started, _, results, turns = pool
        own = jnp.flatnonzero(places == place, size=width, fill_value=nobody)
        # An idle slot repeats a word, so that it holds nothing wild.
        if place == 0:
            numbers = started + jnp.arange(width, dtype=jnp.uint32)
            own = jnp.where(numbers < self.count, own, nobody)
            held = {program.number: jnp.minimum(numbers, self.count - 1)}
            started += jnp.sum(own < nobody, dtype=jnp.uint32)
        else:
            rows = jnp.where(own < nobody, own, own[0])
            held = {x: cells[self.cell[x]][rows] for x in (*stretch.reads, *kept)}

        def once(now: dict[Value, Array], wanted: list[Any]) -> tuple[list[Array], Array]:
            each = jax.vmap(partial(stretch, wanted=wanted), axis_size=width)
            return each([(held | now)[x] for x in stretch.reads])

        def turn(carry: list[Array]) -> tuple[list[Array], Array]:
            return once(dict(zip(kept, carry, strict=True)), kept)

        if program.loops[place]:
            start = [held[x] for x in kept], jnp.where(own < nobody, jnp.int32(place), 0), turns
            found, following, turns = _repeat(turn, place, start)
        elif stretch is program.stretches[-1]:
            answers, following = once({}, program.results)
            found, rows = [], jnp.where(own < nobody, held[program.number], self.room)
            results = [
                x.at[rows].set(v, mode="drop") for x, v in zip(results, answers, strict=True)
            ]
        else:
            found, following = once({}, kept)
        cells, places = list(cells), places.at[own].set(following, mode="drop")
        for x, value in zip(kept, found, strict=True):
            cells[self.cell[x]] = cells[self.cell[x]].at[own].set(value, mode="drop")
        return _Pool(cells, places, started, self._choice(places, started), results, turns)


def _is_chosen(place: int, pool: _Pool) -> Array:
    return pool.chosen == place


def _repeat(turn: Any, loop: int, start: tuple[list[Array], Array, Turns]) -> Any:
    """A loop's stretch, until too many slots idle. It carries the values, and each word's place."""
    began = jnp.sum(start[1] == loop)

    def advance(state: Any) -> Any:
        values, places, turns = state
        going = places == loop
        choose = jax.vmap(lambda going, *both: jax.tree.map(partial(jnp.where, going), *both))
        turns = Turns(turns.needed + going.sum(dtype=jnp.uint32), turns.paid + len(going))
        return *choose(going, turn(values), (values, places)), turns

    def busy(state: Any) -> Array:
        return _IDLE * jnp.sum(state[1] == loop) > (_IDLE - 1) * began

    return lax.while_loop(busy, advance, start)
