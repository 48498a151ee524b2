"""What `search` minimises."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import checks, pickles, tracing
from scjax._support.arguments import either, own, resolved, snr_of
from scjax._support.transforms import bounded_jit
from scjax._support.units import Channel, dimensions
from scjax.channels import AWGN, ChannelModel, Through, channel_model
from scjax.codes import MAX_ITERATIONS, AnyCode, Options, Schedule, message_bits
from scjax.outer import OuterCode
from scjax.priors import Prior, SectionPrior
from scjax.theory import (
    Recursion,
    law,
    optional_prior,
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


class Conditions(NamedTuple):
    """An objective's channel. A search fixes the power, so that all is tabulated only once."""

    noise_var: Any
    channel: Channel
    through: ChannelModel
    power: Any = None
    snr: Any = None  # if given, the noise follows the power

    @classmethod
    def checked(
        cls, noise_var: Any, snr: Any = None, channel: Channel = "real", through: Through = "awgn"
    ) -> Self:
        """From a caller's arguments."""
        model, _ = channel_model(through), either(noise_var=noise_var, snr=snr)
        noise_var = model.noise(noise_var) if snr is None else 1.0
        checks.scalar(*("noise_var", noise_var) if snr is None else ("snr", snr))
        dimensions(channel)  # which checks it
        return cls(noise_var, channel, model, None, snr)

    def recursions(self, rate: float, M: Any, **family: Any) -> Callable[[Array], Recursion]:
        """The function from W."""

        def at(W: Any) -> Recursion:
            link = {name: getattr(self, name) for name in ("channel", "through", "snr")}
            noise_var = self.noise_var if self.snr is None else None
            return Recursion.checked(W, rate, M, noise_var, **link, **family)

        if self.power is None:
            return at
        with jax.ensure_compile_time_eval():
            flat = at(np.full((1, 1), self.power))
        return lambda W: flat.with_matrix(checks.base_matrix(W) * (flat.W[0, 0] / self.power))


class _Part:
    """The loss or score of ``build(conditions, *rest)``. Unlike a closure it can be pickled."""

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


@dataclass(frozen=True)
class _Plain:
    """A function of W alone, as a loss."""

    function: Callable[[Array], Array]

    def __call__(self, W: Array, key: Array, progress: Array) -> Array:
        return self.function(W)


def for_search(objective: Any, W: Array, key: Array) -> Objective:
    """The objective as its code is now, for matrices that all have the power of W."""
    power = checks.concrete(W.mean())
    if not hasattr(objective, "loss"):
        if not callable(objective):
            raise ValueError(f"objective must be a function of W, got {objective!r:.60}")
        if getattr(found := jax.eval_shape(objective, W), "shape", None) != ():
            raise ValueError(f"the objective must return one number, got {found!r:.60}")
        objective = Objective(_Plain(objective), objective)

    def fixed(part: Any, *arguments: Any) -> Any:
        if not isinstance(part, _Part):
            tracing.watch(part, part, *arguments)
            return part
        build, conditions, *rest = part.recipe
        priors = [optional_prior(rest[1], 1, "real", x) for x in rest if isinstance(x, Prior)]
        if power is None or (type(channel_model(conditions.through)) is AWGN and not priors):
            return part
        return _reused(build, conditions._replace(power=float(f"{power:.6g}")), *rest)[part.index]

    return Objective(fixed(objective.loss, W, key, W[0, 0]), fixed(objective.score, W))


def _budget(iterations: int | None) -> int | None:
    return None if iterations is None else checks.integer("iterations", iterations, most=10**4)


_TEMPERATURES = (0.15, 0.0005)
_CLEARANCE = 10  # temperatures by which the weakest column clears ν = 2 in the relaxed recursion


def threshold_objective(
    noise_var: float | AnyCode | None = None,
    *numbers: Any,
    snr: float | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    M: float | None = own(None),
    K: int = own(1),
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    prior: Prior | str | None = own(None),
) -> Objective:
    """Raise the `threshold`, within ``iterations`` if given. The score is minus it.

    At a finite M the loss is the same. As M → ∞, the default, the loss runs the relaxed recursion a
    little below the threshold, updating each column when the hard recursion would decode it. There
    temperature·ln Σ_c ψ_c is a smooth maximum of the columns' shortfalls 2 − ν_c, and it sharpens
    as the temperature falls.

    Args:
        noise_var: or a code, which brings its sections and its channel.
        numbers: after a code, the noise variance.
    """
    code, noise_var = (noise_var, None) if hasattr(noise_var, "arguments") else (None, noise_var)
    given = SimpleNamespace(**resolved(locals(), "code noise_var"))
    conditions = Conditions.checked(given.noise_var, snr, given.channel, given.through)
    budget, sizes = _budget(given.iterations), (given.M, given.K)
    if (section := optional_prior(*sizes, conditions.channel, given.prior)) is None:
        return _reused(_threshold_objective, conditions, budget)
    return _reused(_threshold_objective, conditions, budget, *sizes, section.prior)


def _threshold_objective(
    conditions: Conditions, budget: int | None, M: Any = None, K: int = 1, prior: Any = None
) -> Objective:
    recursions = conditions.recursions(1.0, M, K=K, prior=prior)

    def score(W: Array) -> Array:
        return -rate_threshold(recursions(W), budget)

    def loss(W: Array, key: Array, progress: Array) -> Array:
        hot, cold = _TEMPERATURES
        temperature = hot * (cold / hot) ** progress
        recursion = recursions(W)
        rate, turns = _turns(lax.stop_gradient(recursion), budget)
        relaxed = recursion.faster(rate / (1 + _CLEARANCE * temperature / 2))

        def update(psi: Array, turn: Array) -> tuple[Array, None]:
            nu = relaxed.nu(relaxed.phi(psi))
            return jnp.where(turn, relaxed.psi(nu, temperature), psi), None

        psi, _ = lax.scan(update, jnp.ones(W.shape[1], W.dtype), turns)
        return temperature * jnp.log(psi.sum())

    return Objective(loss if M is None else lambda W, *_: score(W), score)


def _turns(at_one_bit: Recursion, budget: int | None) -> tuple[Array, Array]:
    """The hard threshold, and which columns decode at each turn there."""
    Lc, dtype = at_one_bit.W.shape[1], at_one_bit.W.dtype
    if budget is not None:
        rate = rate_threshold(at_one_bit, budget)
        psi = at_one_bit.faster(rate * (1 - 1e-5)).run(budget)[0]
        return rate, psi[1:] < psi[:-1]

    def strongest(psi: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        nu = jnp.where(psi > 0, at_one_bit.nu(at_one_bit.phi(psi)), 0)
        turn = jnp.arange(Lc) == jnp.argmax(nu)
        return jnp.where(turn, 0, psi), (nu.max(), turn)

    _, (nu, turns) = lax.scan(strongest, jnp.ones(Lc, dtype), length=Lc)
    return nu.min() / 2, turns


_LEAST_MARGIN = (
    2.0  # standard deviations: the loss lowers the rate until the thresholds have so many
)
_SHORT = 1024  # sections: the search for a longer frame starts with the spread of this one
_FRAMES_IN_A_STEP, _FRAMES_IN_A_SCORE = 48, 256
_HASTE = 150  # iterations that the loss allows a frame of that length; longer runs cost more
_TILT = 1.5  # a frame whose threshold is a standard deviation lower weighs e^this times as much
_STALL = 8.0  # floor errors that a stall counts as, since it loses hundreds of sections
_ROUGHER = 1.53  # times the rows' luck, or the descent would crowd sections into few rows


def finite_length_objective(
    L: int | AnyCode,
    *numbers: Any,
    M: int = own(),
    rate: float = own(),
    noise_var: float | None = own(None),
    snr: float | None = None,
    ebn0_db: float | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    K: int = own(1),
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    outer: OuterCode | None = own(None),
    schedule: Schedule = own("parallel"),
) -> Objective:
    """Lower the frame error rate that `predict` gives. The score is ln(−ln(1 − FER)), near ln FER.

    The rate is in information bits. ``iterations`` is the cap of a decoder with this ``schedule``;
    if it is not given, the cap is the decoder's default of 200. Judge the result with `simulate`.

    The loss raises the lowest thresholds among new frames at each step. A matrix that loses every
    frame shows no way forward, so it takes a lower rate for as long as that is so, and treats a
    long frame at first as a short one.

    Args:
        numbers: ``M`` and ``rate``, unless a code brings them, and ``noise_var``.
    """
    given = SimpleNamespace(**resolved(locals(), "L M rate noise_var"))
    rate, channel, _ = given.rate, given.channel, checks.scalar("rate", given.rate)
    snr = snr_of(given.noise_var, snr, ebn0_db, rate, channel)
    conditions = Conditions.checked(given.noise_var, snr, channel, given.through)
    options = Options(given.schedule, max_iterations=_budget(given.iterations) or MAX_ITERATIONS)
    prior = SectionPrior(given.M, given.K, channel)
    bits = message_bits(given.L, given.M, K=given.K, channel=channel, outer=given.outer)
    setup = law.Setup.of(checks.integer("L", given.L), prior, given.outer, options)
    return _reused(_finite_length_objective, conditions, setup, rate * setup.L * prior.bits / bits)


def _finite_length_objective(
    conditions: Conditions, setup: law.Setup, inner_rate: float
) -> Objective:
    recursions = conditions.recursions(inner_rate, setup.prior.M, K=setup.prior.K)

    def checked(W: Array) -> Recursion:
        checks.divides(W.shape[1], setup.L)
        checks.memory("this objective", 16 * _FRAMES_IN_A_STEP * hasty.cap * sum(W.shape))
        return recursions(W)

    @bounded_jit
    def hazard(recursion: Recursion) -> Array:
        frames = law.draw(recursion, setup, None, _FRAMES_IN_A_SCORE)
        return law.log_loss(recursion, setup, law.thresholds(recursion, setup, frames))

    def score(W: Array) -> Array:
        return hazard(checked(W))

    def loss(W: Array, key: Array, progress: Array) -> Array:
        frames = law.draw(recursion := checked(W), setup, key, _FRAMES_IN_A_STEP)
        wider = math.sqrt(longer) ** jnp.maximum(1 - 2 * progress, 0)
        frames = frames._replace(rows=frames.rows * (_ROUGHER * wider))
        found = law.thresholds(recursion, hasty, frames, 6 + math.ceil(math.log2(longer) / 2))
        margins = found - jnp.log(recursion.nats)
        deviation = lax.stop_gradient(margins.std() + law.spread(W, setup) / 10)
        # Near the mean in value, while its gradient is that of the frames in the lower tail.
        tilted = -jax.nn.logsumexp(-_TILT * margins / deviation, b=1 / len(found)) / _TILT
        clearance = tilted + _TILT / 2
        lift = lax.stop_gradient(jnp.maximum(_LEAST_MARGIN - clearance, 0))
        stalls = law.log_normal_hazard(-clearance - lift) + math.log(_STALL)
        floor = law.log_floor(recursion.faster(jnp.exp(-lift * deviation)), setup)
        return jnp.logaddexp(stalls, floor)

    longer = max(setup.L / _SHORT, 1)
    cap = min(setup.cap, round(_HASTE * math.sqrt(longer)))
    hasty = setup._replace(L=min(setup.L, _SHORT), sweeps=False, iterations=cap)
    return Objective(loss, score)


__getattr__ = partial(pickles.moved, __name__)
