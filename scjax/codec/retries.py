"""A frame that fails its checks is decoded again, in other ways."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support.transforms import varying_with
from scjax.codec import any_matrix, guessing
from scjax.codec.attempt import Ending, attempt
from scjax.codec.iteration import NOBODY, Observer
from scjax.codec.polishing import polished
from scjax.codec.schedules import Engine
from scjax.codec.state import Problem
from scjax.codec.stopping import Status
from scjax.codes import PLAIN_RETRIES, Options

_NOISE = (1.0, 1.0, 0.75, 1.25)  # times σ², in each attempt. A retry has the other schedule.
_FAILED = Status.CHECKS_FAILED.value


def run(problem: Problem, options: Options, engine: Engine, observer: Observer = NOBODY) -> Ending:
    """An `attempt`, with any retries, and then any polishing."""
    attempts = _with_other_dynamics if options.retries else attempt
    if any_matrix.is_for_vamp(problem):
        ending = any_matrix.attempt(problem, options)
    else:
        ending = attempts(problem, options, engine, observer)
    if (guesses := options.retries - PLAIN_RETRIES) > 0:
        ending = guessing.improve(ending, guesses, problem, options, engine)
    ending = ending._replace(word=ending.state.likeliest)
    return polished(problem, engine, ending) if options.polish else ending


def _with_other_dynamics(
    problem: Problem, options: Options, engine: Engine, observer: Observer
) -> Ending:
    other: Any = "sweep" if options.schedule == "parallel" else "parallel"
    factors, output = jnp.asarray(_NOISE, options.tolerance.dtype), problem.output
    most = min(options.retries, PLAIN_RETRIES) if output.noisy and not output.measured else 1

    def retry(carry: Any) -> Any:
        turn, before = carry
        schedule = (turn > 0) == (other == "sweep") if engine.traces_schedule else other
        assumed = replace(problem, output=output.assuming(problem.A, factors[turn]))
        rest = observer._replace(ceiling=observer.ceiling - before.observed)
        again = attempt(assumed, replace(options, schedule=schedule), engine, rest)
        # The first attempt had the true σ², so one that fails too has nothing better to offer.
        kept = (turn == 0) | (again.status <= Status.MAX_ITERATIONS.value)
        return turn + 1, Ending(
            jax.tree.map(partial(jnp.where, kept), again.state, before.state),
            before.iterations + again.iterations,
            jnp.where(kept, again.status, _FAILED),
            before.observed + again.observed,
        )

    def failed(carry: Any) -> Array:
        turn, so_far = carry
        return (turn <= most) & (so_far.status == _FAILED) & ~(so_far.observed > observer.ceiling)

    if engine.traces_schedule:  # one loop serves every attempt, which halves what is compiled
        zero = jnp.int32(0)
        first = zero, Ending(engine.start(problem), zero, jnp.int32(_FAILED), jnp.float32(0))
    else:
        first = jnp.int32(1), attempt(problem, options, engine, observer)
    return lax.while_loop(failed, retry, varying_with(first, problem))[1]
