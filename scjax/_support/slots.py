"""Many words on an accelerator, so that none waits for another.

Under ``vmap`` a loop runs until its slowest word ends. Here a pool holds the words that have been
started, each before some stretch of its program. A stretch runs once enough words wait for it to
fill its slots. A loop gives its words back when an eighth of them have ended, and takes on others.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support.stretches import Program
from scjax._support.workers import fitting

WORDS_FOR_A_SLOT = 128  # so that little is lost while the last words end
_BUSY_ENTRIES, FEWEST_SLOTS = 2**25, 64  # that a kernel needs to keep an accelerator busy
_IDLE, _NARROWER = 8, 4  # one slot in so many may idle; and a stretch that is no loop has fewer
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
            return _run(program, jnp.uint32(count), room, slots)
    numbers = jnp.minimum(jnp.arange(room, dtype=jnp.uint32), jnp.uint32(count) - 1)
    if slots is None or room <= slots:
        return jax.vmap(function)(numbers), None
    return lax.map(function, numbers, batch_size=slots), None


def _loops(program: Program) -> np.ndarray:
    return np.array(
        [place in x.following and place > 0 for place, x in enumerate(program.stretches)]
    )


def _suitable(program: Program, room: int) -> int:
    """As many slots as keep the device busy, or more for many words; if its memory allows."""
    made = [x.kind for stretch in program.stretches for x in stretch.writes]
    entries = max((math.prod(kind.shape) for kind in made), default=1)
    held = sum(math.prod(kind.shape) * kind.dtype.itemsize for kind in program.cells()[1])
    places = np.where(_loops(program), 1, 1 / _NARROWER).sum()
    size = places * held + _TEMPORARIES * max(held, 16 * entries)
    wanted = max(_BUSY_ENTRIES // max(entries, 1), FEWEST_SLOTS, room // WORDS_FOR_A_SLOT)
    return 2 ** (max(int(min(wanted, fitting(size, jax.local_devices()[0]))), 1).bit_length() - 1)


def _run(program: Program, count: Array, room: int, slots: int) -> tuple[Any, Turns]:
    loops, (cell, kinds) = _loops(program), program.cells()
    widths = np.where(loops, slots, -(-slots // _NARROWER)).astype(np.int32)
    size = min(room, int(widths.sum()))  # then some stretch can always fill its slots

    def choice(places: Array, started: Array) -> Array:
        """The last that is full; or else the first, so that the last words catch up."""
        order = jnp.arange(len(widths), dtype=jnp.int32)
        waiting = jnp.sum(places[None] == order[:, None], axis=1, dtype=jnp.uint32)
        waiting = jnp.where(order == 0, jnp.minimum(waiting, count - started), waiting)
        full = jnp.where(waiting >= widths.astype(np.uint32), order, -1).max()
        first = jnp.where(waiting.any(), lax.argmax(waiting > 0, 0, jnp.int32), -1)
        return jnp.where(full >= 0, full, first)

    def advance(place: int, pool: _Pool) -> _Pool:
        stretch, width, kept = program.stretches[place], int(widths[place]), program.kept(place)
        own = jnp.flatnonzero(pool.places == place, size=width, fill_value=size)
        numbers = pool.started + jnp.arange(width, dtype=jnp.uint32)
        own = jnp.where(numbers < count, own, size) if place == 0 else own
        busy = own < size
        if place == 0:  # an idle slot repeats a word, so that it holds nothing wild
            held = {program.number: jnp.minimum(numbers, count - 1)}
            pool = pool._replace(started=pool.started + busy.sum(dtype=jnp.uint32))
        else:
            held = {x: pool.cells[cell[x]][jnp.where(busy, own, own[0])] for x in stretch.reads}
        last = place == len(widths) - 1
        each = partial(stretch, wanted=program.results if last else kept)
        each = jax.vmap(each, axis_size=width)
        if loops[place]:
            start = [held.get(x, pool.cells[cell[x]][own]) for x in kept]

            def step(now: list[Array]) -> Any:
                return each(
                    list(
                        (
                            held | {x: v for x, v in zip(kept, now, strict=True) if x in held}
                        ).values()
                    )
                )

            found, following, turns = _repeat(
                step, start, jnp.where(busy, place, 0), place, pool.turns
            )
            pool = pool._replace(turns=turns)
        else:
            found, following = each(list(held.values()))
        cells, results = list(pool.cells), pool.results
        if last:
            rows = jnp.where(busy, held[program.number], room)
            results = [x.at[rows].set(v, mode="drop") for x, v in zip(results, found, strict=True)]
        else:
            for x, value in zip(kept, found, strict=True):
                cells[cell[x]] = cells[cell[x]].at[own].set(value, mode="drop")
        places = pool.places.at[own].set(following, mode="drop")
        return _Pool(cells, places, pool.started, choice(places, pool.started), results, pool.turns)

    def all_once(pool: _Pool) -> _Pool:
        # XLA would copy the pool through a branch, but not through a loop.
        for place in range(len(widths)):
            pool = lax.while_loop(lambda x, p=place: x.chosen == p, partial(advance, place), pool)
        return pool

    shapes, structure = jax.tree.flatten(program.shapes)
    cells, results = (
        [jnp.zeros((n, *x.shape), x.dtype) for x in xs] for n, xs in ((size, kinds), (room, shapes))
    )
    free, none = jnp.zeros(size, jnp.int32), jnp.uint32(0)
    pool = _Pool(cells, free, none, choice(free, none), results, Turns(none, none))
    pool = lax.while_loop(lambda pool: pool.chosen >= 0, all_once, pool)
    return structure.unflatten(pool.results), pool.turns


def _repeat(step: Any, carry: list[Array], places: Array, loop: int, turns: Turns) -> Any:
    """A loop's stretch, until too many of its slots idle. ``places`` tells where each word is."""
    began = jnp.sum(places == loop)

    def advance(state: Any) -> Any:
        carry, places, turns = state
        going, new = places == loop, step(carry)
        choose = jax.vmap(lambda going, *both: jax.tree.map(partial(jnp.where, going), *both))
        turns = Turns(turns.needed + going.sum(dtype=jnp.uint32), turns.paid + len(going))
        return *choose(going, new, (carry, places)), turns

    def busy(state: Any) -> Array:
        return _IDLE * jnp.sum(state[1] == loop) > (_IDLE - 1) * began

    return lax.while_loop(busy, advance, (carry, places.astype(jnp.int32), turns))
