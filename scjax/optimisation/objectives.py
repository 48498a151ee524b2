"""What `search` minimises."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax._support import checks, keys
from scjax._support.units import Channel, dimensions
from scjax.codes import SectionPrior, message_bits
from scjax.optimisation import stalls
from scjax.outer import OuterCode
from scjax.theory import (
    Recursion,
    asymptotic_update,
    finite_error_rate,
    finite_update,
    rate_threshold,
)


class Objective(NamedTuple):
    """A loss to descend and a score to judge by. Lower is better for both.

    Attributes:
        loss: ``loss(W, key, progress)``, differentiable in W. The key is new at every step, and
            ``progress`` rises from 0 to 1, for annealing.
        score: ``score(W)``, deterministic, with nothing relaxed. It need not be differentiable.
    """

    loss: Callable[[Array, Array, Array], Array]
    score: Callable[[Array], Array]


def _reused(build: Callable[..., Objective]) -> Callable[..., Objective]:
    """Equal arguments give the same objective, so that a search with it is compiled once."""
    cached = lru_cache(64)(build)

    def call(*arguments: Any) -> Objective:
        if any(isinstance(x, jax.core.Tracer) for x in arguments):
            return build(*arguments)
        return cached(*(x.item() if hasattr(x, "item") else x for x in arguments))

    return call


_TEMPERATURES = (0.15, 0.0005)
_CLEARANCE = 10  # temperatures by which the weakest column clears ν = 2 in the relaxed recursion


def threshold_objective(
    noise_var: float, *, channel: Channel = "real", iterations: int | None = None
) -> Objective:
    """Raise the asymptotic threshold, within ``iterations`` if given. The score is minus it.

    The loss runs the relaxed recursion a little below the threshold, updating each column when the
    hard recursion would decode it. There temperature·ln Σ_c ψ_c is a smooth maximum of the columns'
    shortfalls 2 − ν_c, and it sharpens as the temperature falls.
    """
    checks.scalar("noise_var", noise_var), dimensions(channel)
    budget = None if iterations is None else checks.integer("iterations", iterations, most=10**4)
    return _threshold_objective(noise_var, channel, budget)


@_reused
def _threshold_objective(noise_var: float, channel: Channel, budget: int | None) -> Objective:
    def score(W: Array) -> Array:
        return -rate_threshold(Recursion.checked(W, 1.0, noise_var, channel), None, budget)

    def loss(W: Array, key: Array, progress: Array) -> Array:
        hot, cold = _TEMPERATURES
        temperature = hot * (cold / hot) ** progress
        recursion = Recursion.checked(W, 1.0, noise_var, channel)
        rate, turns = _turns(lax.stop_gradient(recursion), budget)
        relaxed = replace(
            recursion, nats=recursion.nats * rate / (1 + _CLEARANCE * temperature / 2)
        )

        def update(psi: Array, turn: Array) -> tuple[Array, None]:
            nu = relaxed.nu(relaxed.phi(psi))
            return jnp.where(turn, asymptotic_update(nu, temperature), psi), None

        psi, _ = lax.scan(update, jnp.ones(W.shape[1], W.dtype), turns)
        return temperature * jnp.log(psi.sum())

    return Objective(loss, score)


def _turns(at_one_bit: Recursion, budget: int | None) -> tuple[Array, Array]:
    """The hard threshold, and which columns decode at each turn there."""
    Lc, dtype = at_one_bit.W.shape[1], at_one_bit.W.dtype
    if budget is not None:
        rate = rate_threshold(at_one_bit, None, budget)
        below = replace(at_one_bit, nats=at_one_bit.nats * rate * (1 - 1e-5))
        psi = below.run(partial(asymptotic_update, temperature=0.0), budget)[0]
        return rate, psi[1:] < psi[:-1]

    def strongest(psi: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        nu = jnp.where(psi > 0, at_one_bit.nu(at_one_bit.phi(psi)), 0)
        turn = jnp.arange(Lc) == jnp.argmax(nu)
        return jnp.where(turn, 0, psi), (nu.max(), turn)

    _, (nu, turns) = lax.scan(strongest, jnp.ones(Lc, dtype), length=Lc)
    return nu.min() / 2, turns


# How a frame of finite length strays from state evolution; ``docs/search.md`` has the fit.
_COLUMN_SPREAD = 1.0  # of τ^(−1/2) in a column block, times the root of its number of sections
_ROW_SPREAD = 0.5  # of ln φ in a row block, as a share of the sqrt(2/Mr) of a sample variance
_RATE_PENALTY = 1.01
_STALLED = 0.05  # a frame that ends at this NMSE counts as half lost
_SPEED_WEIGHT = 0.005  # a fast wave stands in for a margin against stalls too rare to be drawn
_SER_WEIGHT = 0.25
_FRAMES_IN_A_STEP, _FRAMES_IN_A_SCORE = 16, 512


def finite_length_objective(
    L: int,
    M: int,
    rate: float,
    noise_var: float,
    *,
    K: int = 1,
    channel: Channel = "real",
    iterations: int = 80,
    outer: OuterCode | None = None,
) -> Objective:
    """Lower the error rates of a code of finite length: ln FER + ¼·ln SER, as modelled.

    Errors come in two ways. The wave can stall, which is modelled by running the finite-M recursion
    for ``iterations`` on frames whose blocks are luckier or less lucky than average. And single
    sections can be wrong when all interference is gone. The loss draws new frames at each step; the
    score uses a larger, fixed set. Both are estimates: judge the result with `simulate`.

    With an ``outer`` code the rate is in information bits, and the objective is ln FER by the model
    of `predicted_fer`, in which a few wrong sections do no harm.
    """
    prior = SectionPrior(M, K, channel)
    L, iterations = checks.integer("L", L), checks.integer("iterations", iterations, most=10**4)
    checks.scalar("rate", rate), checks.scalar("noise_var", noise_var)
    if outer is not None:
        n = message_bits(L, M, K=K, channel=channel, outer=outer) / rate
        return _stall_objective(stalls.Frame.of(L, prior, n, outer), noise_var, iterations)
    return _finite_length_objective(L, prior, rate, noise_var, iterations)


@_reused
def _finite_length_objective(
    L: int, prior: SectionPrior, rate: float, noise_var: float, iterations: int
) -> Objective:
    channel = prior.channel
    real_rows = dimensions(channel) * L * prior.bits / rate

    def frame(recursion: Recursion, key: Array) -> Array:
        """The NMSE after each iteration."""
        (Lr, Lc), dtype = recursion.W.shape, recursion.W.dtype
        columns, rows = jnp.split(jax.random.normal(key, (Lc + Lr,), dtype), [Lc])
        luck = columns * _COLUMN_SPREAD / math.sqrt(L / Lc * math.log(prior.symbols))
        noise = jnp.exp(rows * _ROW_SPREAD * math.sqrt(2 * Lr / real_rows))

        def step(psi: Array, _: None) -> tuple[Array, Array]:
            nu = recursion.nu(recursion.phi(psi) * noise) / _RATE_PENALTY
            psi = finite_update(jnp.maximum(jnp.sqrt(nu) + luck, 0) ** 2, prior)
            return psi, psi.mean()

        return lax.scan(step, jnp.ones(Lc, dtype), length=iterations)[1]

    def measure(W: Array, key: Array, frames: int) -> Array:
        checks.divides(W.shape[1], L)
        checks.memory("this objective", 64 * _FRAMES_IN_A_STEP * iterations * sum(W.shape))
        recursion = Recursion.checked(W, rate, noise_var, channel)
        nmse = jax.vmap(partial(frame, recursion))(jax.random.split(key, frames))
        late, slow = nmse[:, -(iterations // 4 + 1) :].mean(axis=1), _SPEED_WEIGHT * nmse.mean()
        clear = recursion.nu(recursion.phi(jnp.zeros(W.shape[1], W.dtype)))
        floor = finite_error_rate(clear, prior).mean()
        stalled, slips = jnp.mean(late / (late + _STALLED)), -jnp.expm1(-L * floor)
        fer, ser = stalled + (1 - stalled) * slips, late.mean() + floor
        return jnp.log(fer + 3 * slow + 1e-20) + _SER_WEIGHT * jnp.log(ser + slow + 1e-20)

    return Objective(
        loss=lambda W, key, progress: measure(W, key, _FRAMES_IN_A_STEP),
        score=lambda W: measure(W, keys.from_seed(0), _FRAMES_IN_A_SCORE),
    )


_STALLS_IN_A_STEP, _STALLS_IN_A_SCORE = 48, 2048
_EASE = 0.12


@_reused
def _stall_objective(frame: stalls.Frame, noise_var: float, iterations: int) -> Objective:
    def measure(W: Array, key: Array, frames: int, ease: Any = 0.0) -> Array:
        checks.divides(W.shape[1], frame.L)
        checks.memory("this objective", 64 * _STALLS_IN_A_STEP * iterations * sum(W.shape))
        inner = (1 - ease) * frame.L * frame.prior.bits / frame.n
        recursion = Recursion.checked(W, inner, noise_var, frame.prior.channel)
        nmse = stalls.sample(recursion, frame, stalls.Luck(), iterations, key, frames)
        # A stalled frame has no useful gradient, but one that nearly stalls is slow.
        excess = jnp.maximum(nmse[:, iterations // 2 :] - frame.mended / frame.L, 0)
        slow = jnp.mean(excess / (excess + _STALLED), axis=1)
        lost = slow + (1 - slow) * frame.lost(nmse[:, -1]) * (excess[:, -1] < _STALLED)
        return jnp.log(lost.mean() + frame.floor(recursion) + 3 * _SPEED_WEIGHT * nmse.mean())

    def loss(W: Array, key: Array, progress: Array) -> Array:
        # A start that stalls in every frame shows no way forward, so the rate begins lower.
        return measure(W, key, _STALLS_IN_A_STEP, _EASE * jnp.maximum(1 - 3 * progress, 0))

    return Objective(
        loss=loss,
        score=lambda W: measure(W, keys.from_seed(0), _STALLS_IN_A_SCORE),
    )
