"""What `search` minimises."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import checks, tracing
from scjax._support.units import Channel, dimensions
from scjax.channels import AWGN, ChannelModel, Through, channel_model
from scjax.codes import SectionPrior, message_bits
from scjax.outer import OuterCode
from scjax.theory import (
    Recursion,
    asymptotic_update,
    law,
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


class Link(NamedTuple):
    """The channel of an objective. A search fixes the power, so that F is tabulated only once."""

    noise_var: Any
    channel: Channel
    through: ChannelModel
    power: float | None = None

    @classmethod
    def checked(cls, noise_var: float, channel: Channel, through: Through) -> "Link":
        """From a caller's arguments."""
        noise_var = (model := channel_model(through)).noise(noise_var)
        checks.scalar("noise_var", noise_var), dimensions(channel)
        return cls(noise_var, channel, model)

    def recursions(self) -> Callable[[Array, Any], Recursion]:
        """The function from W and the rate."""
        table = None
        if self.power is not None:
            with jax.ensure_compile_time_eval():
                table = Recursion.checked(np.full((1, 1), self.power), 1.0, *self[:3]).information
        return lambda W, rate: Recursion.checked(W, rate, *self[:3], table)


class _Part:
    """The loss or score of ``build(link, *arguments)``. Unlike a closure it can be pickled."""

    def __init__(self, index: int, *recipe: Any) -> None:
        self.index, self.recipe = index, recipe
        self._function = recipe[0](*recipe[1:])[index]

    def __call__(self, *arguments: Any) -> Array:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Part, (self.index, *self.recipe)


def _built(*recipe: Any) -> Objective:
    return Objective(_Part(0, *recipe), _Part(1, *recipe))


@lru_cache(64)
def _remembered(structure: Any, *leaves: Any) -> Objective:
    return _built(*structure.unflatten(leaves))


tracing.caches.append(_remembered)


def _reused(*recipe: Any) -> Objective:
    """Equal arguments give the same objective, so that a search with it is compiled once."""
    leaves, structure = jax.tree.flatten(recipe)
    if any(isinstance(x, jax.core.Tracer) or np.ndim(x) for x in leaves):
        return _built(*recipe)
    return _remembered(structure, *(x.item() if hasattr(x, "item") else x for x in leaves))


def for_search(objective: Objective, W: Array, key: Array) -> Objective:
    """The objective as its code is now, for matrices that all have the power of W."""
    power = checks.concrete(W.mean())

    def fixed(part: Any, *arguments: Any) -> Any:
        if not isinstance(part, _Part):
            tracing.watch(part, part, *arguments)
            return part
        build, link, *rest = part.recipe
        if type(channel_model(link.through)) is AWGN or power is None:
            return part
        return _reused(build, link._replace(power=float(f"{power:.6g}")), *rest)[part.index]

    return Objective(fixed(objective.loss, W, key, W[0, 0]), fixed(objective.score, W))


_TEMPERATURES = (0.15, 0.0005)
_CLEARANCE = 10  # temperatures by which the weakest column clears ν = 2 in the relaxed recursion


def threshold_objective(
    noise_var: float,
    *,
    channel: Channel = "real",
    through: Through = "awgn",
    iterations: int | None = None,
) -> Objective:
    """Raise the asymptotic threshold, within ``iterations`` if given. The score is minus it.

    The loss runs the relaxed recursion a little below the threshold, updating each column when the
    hard recursion would decode it. There temperature·ln Σ_c ψ_c is a smooth maximum of the columns'
    shortfalls 2 − ν_c, and it sharpens as the temperature falls.
    """
    link = Link.checked(noise_var, channel, through)
    budget = None if iterations is None else checks.integer("iterations", iterations, most=10**4)
    return _reused(_threshold_objective, link, budget)


def _threshold_objective(link: Link, budget: int | None) -> Objective:
    recursions = link.recursions()

    def score(W: Array) -> Array:
        return -rate_threshold(recursions(W, 1.0), None, budget)

    def loss(W: Array, key: Array, progress: Array) -> Array:
        hot, cold = _TEMPERATURES
        temperature = hot * (cold / hot) ** progress
        recursion = recursions(W, 1.0)
        rate, turns = _turns(lax.stop_gradient(recursion), budget)
        relaxed = recursion.faster(rate / (1 + _CLEARANCE * temperature / 2))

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
        below = at_one_bit.faster(rate * (1 - 1e-5))
        psi = below.run(partial(asymptotic_update, temperature=0.0), budget)[0]
        return rate, psi[1:] < psi[:-1]

    def strongest(psi: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        nu = jnp.where(psi > 0, at_one_bit.nu(at_one_bit.phi(psi)), 0)
        turn = jnp.arange(Lc) == jnp.argmax(nu)
        return jnp.where(turn, 0, psi), (nu.max(), turn)

    _, (nu, turns) = lax.scan(strongest, jnp.ones(Lc, dtype), length=Lc)
    return nu.min() / 2, turns


_LEAST_MARGIN = 2.0  # standard deviations: the loss lowers the rate until every stretch has so many
_SHORT = 1024  # sections: the search for a longer frame starts with the spread of this one


def finite_length_objective(
    L: int,
    M: int,
    rate: float,
    noise_var: float,
    *,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
    iterations: int | None = None,
    outer: OuterCode | None = None,
    schedule: str = "parallel",
) -> Objective:
    """Lower the frame error rate that `predict` gives. The score is ln(−ln(1 − FER)), near ln FER.

    The rate is in information bits. ``iterations`` is the cap of a decoder with this ``schedule``;
    if it is not given, the cap is the decoder's default of 200. Judge the result with `simulate`.

    A matrix that loses every frame shows no way forward. So the loss takes a lower rate for as long
    as that is so, and treats a long frame at first as a short one.
    """
    prior = SectionPrior(M, K, channel)
    cap = 200 if iterations is None else checks.integer("iterations", iterations, most=10**4)
    checks.scalar("rate", rate)
    checks.one_of("schedule", schedule, ("parallel", "sweep"))
    bits = message_bits(L, M, K=K, channel=channel, outer=outer)
    frame = law.Frame.of(checks.integer("L", L), prior, outer, schedule == "sweep", cap)
    link = Link.checked(noise_var, channel, through)
    return _reused(_finite_length_objective, link, frame, rate * frame.L * prior.bits / bits)


def _finite_length_objective(link: Link, frame: law.Frame, inner_rate: float) -> Objective:
    recursions = link.recursions()

    def checked(W: Array) -> Recursion:
        checks.divides(W.shape[1], frame.L)
        checks.memory("this objective", 256 * frame.steps * sum(W.shape))
        return recursions(W, inner_rate)

    def score(W: Array) -> Array:
        stalls = law.log_stalls(law.margins(recursion := checked(W), frame))
        return jnp.logaddexp(stalls, law.log_slips(recursion, frame))

    def loss(W: Array, key: Array, progress: Array) -> Array:
        margins = law.margins(recursion := checked(W), frame, rough=True)
        shorter = max(frame.L / _SHORT, 1) ** jnp.maximum(1 - 2 * progress, 0)
        margins = margins._replace(covariance=margins.covariance * shorter)
        lift = lax.stop_gradient(jnp.max(_LEAST_MARGIN * margins.spread - margins.mean).clip(0))
        eased = recursion.faster(jnp.exp(-lift))
        stalls = law.log_stalls(margins._replace(mean=margins.mean + lift))
        return jnp.logaddexp(stalls, law.log_slips(eased, frame))

    return Objective(loss, score)
