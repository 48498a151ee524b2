"""Gradient search for base matrices."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import lazy_loader
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks, interrupts, keys
from scjax._support.numerics import nan_unless
from scjax._support.progress import Progress
from scjax._support.transforms import bounded_jit
from scjax.codes import AnyMatrix
from scjax.optimisation.objectives import Objective, for_search

optax: Any = lazy_loader.load("optax")  # which a simulation need not wait for

_Carry = tuple[Array, Any, Array]  # of each restart: the log-weights, the optimiser, the losses
_STATIC = {"static": True}
_PATIENCE = 0.25  # seconds: steps are taken in runs about this long, so that a signal is heeded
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
    W: AnyMatrix,
    objective: Objective | Callable[[Array], Array],
    *,
    steps: int = 1200,
    restarts: int = 2,
    optimizer: optax.GradientTransformation | None = None,
    support: ArrayLike | None = None,
    symmetric: bool = False,
    columns_only: bool = False,
    peak_power: float | None = None,
    judge: Callable[[Array], Any] | None = None,
    progress: bool = True,
) -> SearchResult:
    """Improve a base matrix by gradient descent on its log-weights.

    Every candidate has the power of W, is not negative, and is zero outside the support. The
    result never has a higher score than the start. Ctrl-C, SIGTERM and SIGHUP raise `Interrupted`,
    whose ``result`` is the best so far.

    Args:
        key: for the restarts, and for any sampling in the objective.
        W: the start, or a `Code` that has it. It is first cut to the support and made symmetric, if
            those are asked for.
        objective: `threshold_objective`, `finite_length_objective`, your own `Objective`, or a
            differentiable function from W to the number that is to be made small.
        steps: of the optimiser, in each restart.
        restarts: run side by side; the first starts at W, the others near it.
        optimizer: an optax optimiser; ``docs/search.md`` names the few that do not fit. The default
            is Adam with a falling step size.
        support: where entries may be positive; by default, where those of W are.
        symmetric: keep W equal to its mirror image, ``W[::-1, ::-1]``.
        columns_only: change only the power of each column.
        peak_power: the most power that a row block may have, over the mean. Stronger ones are
            scaled down, in the start too.
        judge: scores the candidates in place of the objective, and may be any Python function of
            W, such as one that calls `simulate`.
        progress: show progress on standard error. Under ``jit`` there is none.
    """
    W = checks.base_matrix(W)
    steps, restarts = checks.integer("steps", steps), checks.integer("restarts", restarts)
    checks.memory(
        f"a search with {restarts} restarts", 8 * restarts * (steps + 4 * _ROUNDS * W.size)
    )
    mask = W > 0 if support is None else jnp.atleast_2d(checks.array(support)) != 0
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
    if peak_power is not None:
        if columns_only and len(W) > 1:
            raise ValueError("peak_power scales rows, so it cannot go with columns_only")
        used = jnp.where(mask, W if columns_only else 1, 0).any(axis=1).mean()
        reached = "at least 1, and more if some rows are empty"
        valid &= checks.every("peak_power", peak_power, lambda x: x * used >= 1, reached)
    with keys.fixed_stream(key) as key:
        W, objective = nan_unless(valid, W), for_search(objective, W, key)
        descent = _Descent(
            key, W, mask, objective, steps, restarts, optimizer, symmetric, columns_only, peak_power
        )
        return _run(descent, progress, judge)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class _Descent:
    """The arguments of `search`. Searches with equal static ones share their programs."""

    key: Array
    W: Array
    mask: Array
    objective: Objective = field(metadata=_STATIC)
    steps: int = field(metadata=_STATIC)
    restarts: int = field(metadata=_STATIC)
    optimizer: optax.GradientTransformation | None = field(metadata=_STATIC)
    symmetric: bool = field(metadata=_STATIC)
    columns_only: bool = field(metadata=_STATIC)
    peak_power: float | None = None

    def constrained(self, weights: Array) -> Array:
        weights = jnp.where(self.mask, weights, 0)
        if self.symmetric:
            weights = weights + weights[::-1, ::-1]
        if self.peak_power is not None:
            weights = _with_rows_up_to(weights, self.peak_power)
        return weights * (self.W.mean() / weights.mean())

    def matrix(self, theta: Array) -> Array:
        base = self.constrained(self.W)
        if not self.columns_only:
            base = jnp.where(base > 0, base, _NEW_ENTRY * base.max(axis=0, keepdims=True))
        return self.constrained(base * jnp.exp(theta - lax.stop_gradient(theta.max())))

    @property
    def transformation(self) -> Any:
        return optax.with_extra_args_support(self.optimizer or _adam(self.steps))

    def step(self, index: Array, carry: _Carry) -> _Carry:
        """One step of every restart."""

        def one(key: Array, theta: Array, state: Any) -> tuple[Array, Any, Array]:
            def loss(theta: Array) -> Array:
                progress = index.astype(theta.dtype) / max(self.steps - 1, 1)
                return self.objective.loss(
                    self.matrix(theta), jax.random.fold_in(key, index), progress
                )

            value, grad = jax.value_and_grad(loss)(theta)
            # Line searches, as in optax.lbfgs, need the loss itself.
            extra = {"value": value, "grad": grad, "value_fn": loss}
            updates, state = self.transformation.update(grad, state, theta, **extra)
            return optax.apply_updates(theta, updates), state, value

        own_keys = jax.random.split(jax.random.split(self.key)[1], self.restarts)
        thetas, states, values = jax.vmap(one)(own_keys, *carry[:2])
        return thetas, states, carry[2].at[:, index].set(values.astype(carry[2].dtype))


def _with_rows_up_to(W: Array, peak: ArrayLike) -> Array:
    """With the strongest rows scaled down to ``peak`` times the mean that results."""
    rows = W.mean(axis=1)
    # If the k strongest are at the limit, that is peak·(the sum of the others)/(Lr − k·peak).
    others = jnp.cumsum(jnp.sort(rows))[::-1]
    room = len(rows) - peak * jnp.arange(len(rows), dtype=W.dtype)
    limits = peak * others / jnp.where(room > 1e-6, room, 1)
    limit = jnp.where((room > 1e-6) & (others > 0), limits, jnp.inf).min()
    return W * (limit / jnp.maximum(rows, limit))[:, None]


def _run(descent: _Descent, progress: bool, judge: Callable[[Array], Any] | None) -> SearchResult:
    rounds = max(r for r in range(1, _ROUNDS + 1) if descent.steps % r == 0)
    length = descent.steps // rounds
    start, carry = _begin(descent)
    start_score = _scores(descent, start[None])[0]
    if checks.concrete((start_score, carry[2][0, 0])) is None:  # under jit: one program, unwatched
        if judge is not None:
            raise ValueError("a search with a judge cannot run under jit or vmap")

        def one_round(carry: _Carry, indices: Array) -> tuple[_Carry, Array]:
            carry = lax.scan(lambda c, i: (descent.step(i, c), None), carry, indices)[0]
            return carry, _candidates(descent, carry[0])

        indices = jnp.arange(descent.steps, dtype=jnp.int32).reshape(rounds, length)
        carry, found = lax.scan(one_round, carry, indices)
        scores = _scores(descent, found.reshape(-1, *start.shape)).reshape(rounds, -1)
        return _best(start, start_score, found, scores, carry[2], indices[:, -1] + 1)

    def score(W: Array, request: interrupts.Request) -> Array:
        """A judge is slow, so it is not asked after a signal."""
        if judge is None:
            return _scores(descent, W[None])[0]
        try:
            return jnp.asarray(jnp.nan if request.signal else judge(W), W.dtype)
        except interrupts.Interrupted as stop:
            request.signal = stop.signal
            return jnp.asarray(jnp.nan, W.dtype)

    _candidates(
        descent, _advance(descent, carry, 0, 0)[0]
    )  # no signal is put off while they compile
    history: list[tuple[Array, Array, int]] = []
    done, stride = 0, 1
    with (
        interrupts.deferred() as request,
        Progress("search", descent.steps, "steps", shown=progress) as bar,
    ):
        start_score = score(start, request) if judge else start_score
        while not history or (done < descent.steps and not request.signal):
            goal = done + length
            while done < goal and not request.signal:
                began, count = time.monotonic(), min(stride, goal - done)
                carry = jax.block_until_ready(_advance(descent, carry, done, done + count))
                stride *= 2 if count == stride and time.monotonic() - began < _PATIENCE else 1
                done += count
                lowest = np.fmin.reduce(np.hstack([start_score, *(s for _, s, _ in history)]))
                bar.advance(count, f"best score {lowest:.5g}")
            candidates = _candidates(descent, carry[0])
            history.append((candidates, jnp.stack([score(W, request) for W in candidates]), done))
        found, scores, judged_at = map(jnp.asarray, zip(*history, strict=True))
        request.result = _best(start, start_score, found, scores, carry[2][:, :done], judged_at)
    return request.result


@bounded_jit
def _begin(descent: _Descent) -> tuple[Array, _Carry]:
    W = descent.W
    shape = (descent.restarts, 1 if descent.columns_only else W.shape[0], W.shape[1])
    noise = jax.random.normal(jax.random.split(descent.key)[0], shape, W.dtype)
    thetas = (_RESTART_SPREAD * noise).at[0].set(0)
    losses = jnp.zeros((descent.restarts, descent.steps), W.dtype)
    return descent.constrained(W), (thetas, jax.vmap(descent.transformation.init)(thetas), losses)


@bounded_jit
def _advance(descent: _Descent, carry: _Carry, first: int, stop: int) -> _Carry:
    return lax.fori_loop(jnp.int32(first), jnp.int32(stop), descent.step, carry)


@bounded_jit
def _candidates(descent: _Descent, thetas: Array) -> Array:
    return jax.vmap(descent.matrix)(thetas)


@bounded_jit
def _scores(descent: _Descent, matrices: Array) -> Array:
    return lax.map(descent.objective.score, matrices)


@bounded_jit
def _best(
    start: Array, start_score: Array, found: Array, scores: Array, losses: Array, judged_at: Array
) -> SearchResult:
    """``found`` and ``scores`` are by round, then by restart."""
    candidates = jnp.concatenate([start[None], found.swapaxes(0, 1).reshape(-1, *start.shape)])
    every = jnp.append(start_score, scores.T)
    best = jnp.argmin(jnp.where(jnp.isnan(every), jnp.inf, every))
    return SearchResult(candidates[best], every[best], start_score, losses, scores.T, judged_at)


def _adam(steps: int) -> optax.GradientTransformation:
    # A step near a bottleneck of the wave can have a gradient thousands of times the usual.
    return optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(1.0),
        optax.adam(optax.cosine_decay_schedule(0.06, steps, alpha=0.03), b2=0.99),
    )
