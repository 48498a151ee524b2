"""What `search` minimises."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from scjax import checks
from scjax.evolution import Recursion, asymptotic_update, finite_error_rate, finite_update
from scjax.prior import SectionPrior
from scjax.thresholds import rate_threshold
from scjax.units import Channel, dimensions


class Objective(NamedTuple):
    """A loss to descend and a score to judge by. Lower is better for both.

    Attributes:
        loss: ``loss(W, key, progress)``, differentiable in W. The key is new at every step, and
            ``progress`` rises from 0 to 1, for annealing.
        score: ``score(W)``, deterministic, with nothing relaxed. It need not be differentiable.
    """

    loss: Callable[[Array, Array, Array], Array]
    score: Callable[[Array], Array]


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


P = dict(kap=1.0, rho=0.5, bias=1.01, infl=1.2, draws=32, speed=0.02, wser=0.25)
_JUDGING_DRAWS = 1024


def finite_length_objective(
    L: int,
    M: int,
    rate: float,
    noise_var: float,
    *,
    K: int = 1,
    channel: Channel = "real",
    iterations: int = 80,
) -> Objective:
    prior = SectionPrior(M, K, channel)
    L, iterations = checks.integer("L", L), checks.integer("iterations", iterations, most=10**4)
    checks.scalar("rate", rate), checks.scalar("noise_var", noise_var)
    rows = dimensions(channel) * L * prior.bits / rate

    def parts(W: Array, key: Array, draws: int, infl) -> Array:
        Lr, Lc = W.shape
        recursion = Recursion.checked(W, rate, noise_var, channel)
        floor = finite_error_rate(recursion.nu(recursion.phi(jnp.zeros(Lc, W.dtype))), prior).mean()
        harder = replace(recursion, nats=recursion.nats * P["bias"])

        def frame(key):
            column_key, row_key = jax.random.split(key)
            luck = (
                jax.random.normal(column_key, (Lc,), W.dtype)
                * infl
                * P["kap"]
                / math.sqrt(L / Lc * math.log(prior.symbols))
            )
            noise = jnp.exp(
                jax.random.normal(row_key, (Lr,), W.dtype)
                * infl
                * P["rho"]
                * math.sqrt(2 * Lr / rows)
            )

            def step(psi, _):
                nu = jnp.maximum(jnp.sqrt(harder.nu(harder.phi(psi) * noise)) + luck, 0) ** 2
                psi = finite_update(nu, prior)
                return psi, psi.mean()

            return lax.scan(step, jnp.ones(Lc, W.dtype), length=iterations)[1]

        nmse = jax.vmap(frame)(jax.random.split(key, draws))
        return nmse, floor

    def measure(W, key, draws):
        nmse, floor = parts(W, key, draws, P["infl"])
        late = nmse[:, -(iterations // 4) :].mean()
        if P.get("lin"):
            return late + P["speed"] * nmse.mean() + P["lin"] * L * floor
        stall = (late + P["speed"] * nmse.mean()) / 0.3
        return jnp.log(stall * P.get("ws", 1.0) - jnp.expm1(-L * floor)) + P["wser"] * jnp.log(
            late + P["speed"] * nmse.mean() + floor
        )

    o = Objective(
        lambda W, key, p: measure(W, key, P["draws"]), lambda W: measure(W, jax.random.key(0), 256)
    )
    finite_length_objective.parts = parts
    return o
