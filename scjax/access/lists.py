"""What all unsourced receivers share: their limits, their list of messages, and its errors."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax.access.ring import OnRing
from scjax.codec import Status
from scjax.codes import Options

MAX_ITERATIONS = 100
UNEXPLAINED = 0.03  # the share of the users' energy that a list may leave, beyond its chance spread


class Listed(NamedTuple):
    """What `decode` returns. The list is ``messages[found]``, the likeliest first.

    A message that two users sent is listed twice; under fading once, with their channels' sum.

    Attributes:
        messages: zeros and ones, ``(room, bits)``.
        found: which of them are on the list, ``(room,)``.
        log_odds: of each having been sent, given the others but not its own close rivals. For one
            user alone, it is against any other word or none, as in `scjax.Decoded`.
        support: the least of its edges' means, which does reckon with those. Most false alarms have
            less than 0.01.
        users: how many sent, a float: the length of the list; or, if more are hidden in a stall or
            found no room, as the energy of y tells it.
        iterations: walks round the ring and back; under fading, searches for pilots.
        status: a `Status`. ``CHECKS_FAILED`` says that the list leaves some of y unexplained, as
            after a stall, or with more users than the code can carry or the list can hold.
        channels: under fading, the mean of each one's channel, ``(room, antennas)``; else None.
    """

    messages: Array
    found: Array
    log_odds: Array
    support: Array
    users: Array
    iterations: Array
    status: Array
    channels: Any = None


def count_errors(messages: ArrayLike, out: Listed) -> tuple[Array, Array]:
    """The users whose message is not on the list; and the entries that no user sent."""
    messages = checks.array(messages)
    checks.shape("messages", messages, (*messages.shape[:1], out.messages.shape[-1]), "users, bits")
    same = (messages.astype(out.messages.dtype)[:, None] == out.messages[None]).all(
        axis=2
    ) & out.found[None]
    missed, invented = ~same.any(axis=1), out.found & ~same.any(axis=0)
    return missed.sum(dtype=jnp.int32), invented.sum(dtype=jnp.int32)


def counts(messages: Array, out: Listed, energy: Array) -> dict[str, Array]:
    """Of a trial, in which the users together sent this energy."""
    missed, invented = count_errors(messages, out)
    unseen = invented if len(out.found) == 1 else missed  # a list of one that is empty says so
    return {
        "user_errors": missed,
        "false_alarms": invented,
        "energy": jnp.float32(energy / len(messages)),
        "undetected_errors": (unseen > 0) & (out.status != Status.CHECKS_FAILED.value),
        "iterations": out.iterations,
        "unconverged": out.status != Status.CONVERGED.value,
    }


def random_messages(key: Array, users: int, bits: int) -> Array:
    """Rows of zeros and ones."""
    with keys.fixed_stream(key) as key:
        return (jax.random.bits(key, (users, bits), jnp.uint32) & 1).astype(jnp.int32)


def limits(code: OnRing, usual: float, **given: Any) -> Options:
    """The cap and the tolerance, from a caller's arguments. The latter is by default ``usual``."""
    if others := given.keys() - {"max_iterations", "tolerance"}:
        raise ValueError(
            f"a ring code has its own design and schedule, so {min(others)} does not apply"
        )
    cap, tolerance = given.get("max_iterations", MAX_ITERATIONS), given.get("tolerance")
    options = Options(
        "sweep", max_iterations=cap, tolerance=usual if tolerance is None else tolerance
    )
    return options.with_arrays(code.W.dtype)
