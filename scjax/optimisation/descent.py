"""Gradient search for base matrices."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax.optimisation.objectives import Objective

_ROUNDS = 20  # each restart is judged this many times
_RESTART_SPREAD = 0.3  # of the log-weights of every restart but the first
_NEW_ENTRY = 0.02  # where the support is wider than W: a share of the column's largest entry


class SearchResult(NamedTuple):
    """The result of `search`.

    Attributes:
        W: the candidate with the lowest score, which may be the start.
        score: its score.
        start_score: the score of the start.
        losses: the loss at every step, ``(restarts, steps)``.
        scores: the score of the candidate after each round, ``(restarts, rounds)``.
        judged_at: the steps taken by the end of each round, ``(rounds,)``.
    """

    W: Array
    score: Array
    start_score: Array
    losses: Array
    scores: Array
    judged_at: Array


def search(
    key: Array,
    W: ArrayLike,
    objective: Objective,
    *,
    steps: int = 1200,
    restarts: int = 2,
    optimizer: optax.GradientTransformation | None = None,
    support: ArrayLike | None = None,
    symmetric: bool = False,
    columns_only: bool = False,
) -> SearchResult:
    """Improve a base matrix by gradient descent on its log-weights.

    Every candidate has the power of W, is not negative, and is zero outside the support. The
    result never has a higher score than the start.

    Args:
        key: for the restarts, and for any sampling in the objective.
        W: the start. It is first cut to the support and made symmetric, if those are asked for.
        objective: `threshold_objective`, `finite_length_objective`, or your own `Objective`.
        steps: of the optimiser, in each restart.
        restarts: run side by side; the first starts at W, the others near it.
        optimizer: any optax optimiser. The default is Adam with a falling step size.
        support: where entries may be positive; by default, where those of W are.
        symmetric: keep W equal to its mirror image, ``W[::-1, ::-1]``.
        columns_only: change only the power of each column.
    """
    W = checks.base_matrix(W)
    steps, restarts = checks.integer("steps", steps), checks.integer("restarts", restarts)
    checks.memory(
        f"a search with {restarts} restarts", 8 * restarts * (steps + 4 * _ROUNDS * W.size)
    )
    mask = W > 0 if support is None else jnp.atleast_2d(jnp.asarray(support)) != 0
    checks.shape("support", mask, W.shape, "that of W")
    valid = checks.every(
        "the sum of each column of W within the support",
        jnp.where(mask, W, 0).sum(axis=0),
        lambda total: total > 0,
        "positive",
    )
    if symmetric:
        valid &= checks.every(
            "with symmetric=True, the support",
            mask == mask[::-1, ::-1],
            lambda same: same,
            "its own mirror image",
        )
    W = jnp.where(valid, W, jnp.nan)
    return _search(key, W, mask, objective, steps, restarts, optimizer, symmetric, columns_only)


@partial(jax.jit, static_argnums=range(3, 9))
def _search(
    key: Array,
    W: Array,
    mask: Array,
    objective: Objective,
    steps: int,
    restarts: int,
    optimizer: optax.GradientTransformation | None,
    symmetric: bool,
    columns_only: bool,
) -> SearchResult:
    def constrained(weights: Array) -> Array:
        weights = jnp.where(mask, weights, 0)
        if symmetric:
            weights = weights + weights[::-1, ::-1]
        return weights * (W.mean() / weights.mean())

    start = constrained(W)
    base = start
    if not columns_only:
        base = jnp.where(start > 0, start, _NEW_ENTRY * start.max(axis=0, keepdims=True))

    def matrix(theta: Array) -> Array:
        return constrained(base * jnp.exp(theta - lax.stop_gradient(theta.max())))

    start_key, run_key = jax.random.split(key)
    shape = (restarts, 1 if columns_only else W.shape[0], W.shape[1])
    thetas = (_RESTART_SPREAD * jax.random.normal(start_key, shape, W.dtype)).at[0].set(0)
    rounds = max(r for r in range(1, _ROUNDS + 1) if steps % r == 0)
    descend = partial(_descend, matrix, objective, optimizer or _adam(steps), steps, rounds)
    losses, candidates = jax.vmap(descend)(thetas, jax.random.split(run_key, restarts))

    candidates = jnp.concatenate([start[None], candidates.reshape(-1, *W.shape)])
    scores = lax.map(objective.score, candidates)
    best = jnp.argmin(jnp.where(jnp.isnan(scores), jnp.inf, scores))
    return SearchResult(
        W=candidates[best],
        score=scores[best],
        start_score=scores[0],
        losses=losses.reshape(restarts, steps),
        scores=scores[1:].reshape(restarts, rounds),
        judged_at=jnp.arange(1, rounds + 1) * (steps // rounds),
    )


def _adam(steps: int) -> optax.GradientTransformation:
    # A step near a bottleneck of the wave can have a gradient thousands of times the usual.
    return optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(1.0),
        optax.adam(optax.cosine_decay_schedule(0.06, steps, alpha=0.03), b2=0.99),
    )


def _descend(
    matrix: Callable[[Array], Array],
    objective: Objective,
    optimizer: optax.GradientTransformation,
    steps: int,
    rounds: int,
    theta: Array,
    key: Array,
) -> tuple[Array, Array]:
    """One restart: the loss at each step, and the matrix after each round."""
    optimizer = optax.with_extra_args_support(optimizer)

    def step(carry: tuple[Array, Any], index: Array) -> tuple[tuple[Array, Any], Array]:
        theta, state = carry

        def loss(theta: Array) -> Array:
            progress = index.astype(theta.dtype) / max(steps - 1, 1)
            return objective.loss(matrix(theta), jax.random.fold_in(key, index), progress)

        value, grad = jax.value_and_grad(loss)(theta)
        # Line searches, as in optax.lbfgs, need the loss itself.
        updates, state = optimizer.update(grad, state, theta, value=value, grad=grad, value_fn=loss)
        return (optax.apply_updates(theta, updates), state), value

    def one_round(carry: tuple[Array, Any], indices: Array) -> tuple[Any, tuple[Array, Array]]:
        carry, losses = lax.scan(step, carry, indices)
        return carry, (losses, matrix(carry[0]))

    indices = jnp.arange(steps, dtype=jnp.int32).reshape(rounds, -1)
    return lax.scan(one_round, (theta, optimizer.init(theta)), indices)[1]
