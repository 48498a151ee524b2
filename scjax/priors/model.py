"""What a prior is: two functions, from which the rest follows by sampling and differentiation."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import keys
from scjax._support.parametric import Parametric
from scjax._support.transforms import varying_with

PRIORS: dict[str, type["Prior"]] = {}  # by name: every subclass that has been defined
WRONG = 0.01  # of the energy: a decided section that is further off than this is wrong
_SECTIONS, _MOST_ENTRIES = 2**11, 2**22  # of the fixed draws
_PRECISE, _MOST_TURNS = 0.012, 128  # the relative error of the energy that ends their choice
_EXACT, _PROBES = 64, 16  # entries up to which a divergence is exact; and its probes beyond


class Prior(Parametric):
    """What one section of M real entries holds. Subclass it, with `sample` and `denoise`.

    A subclass is a frozen dataclass and a pytree, with no decorator. Fields that are annotated as
    ``int``, ``bool`` or ``str`` are static; the others are traced, and ``grad`` reaches them. A
    subclass that replaces a method of its parent does not inherit `energy`, `mse` or `divergence`.

    Attributes:
        name: in ``--prior`` and in result files; by default that of the class, in lower case.
    """

    _noun, _models, _formulas = "prior", PRIORS, ("energy", "mse", "divergence")
    _entries = 2**19  # at least, in the fixed draws
    _static_types = (int, bool, str, "int", "bool", "str")

    @abstractmethod
    def sample(self, key: Array, M: int) -> Array:
        """One section β, ``(M,)``."""

    @abstractmethod
    def denoise(self, s: Array, tau: Array) -> Array:
        """Its estimate, ``(M,)``, from s = β + sqrt(tau)·N(0, I). It must be continuous in s.

        To take the decoder's ``log_prior``, or a `Coupling`'s, give it that as a third argument.
        """

    def decide(self, beta: Array) -> Array:
        """The section that an estimate stands for; by default, the estimate itself."""
        return beta

    def bits(self, M: int) -> Any:
        """A section's entropy in bits. By default it is M, so that a rate counts entries: L·M/n."""
        return M

    def energy(self, M: int) -> Array:
        """E‖β‖². By default it is a mean over fixed draws, good to about 1%."""
        return mean_of(lambda _, beta, noise, __: jnp.sum(beta**2), self, jnp.zeros(1), M)[0]

    def mse(self, tau: Array, M: int) -> Array:
        """E‖denoise(s, τ) − β‖² for each τ of a vector. By default it is a mean, like `energy`."""
        return mean_of(_squared_error, self, tau, M)

    def divergence(self, s: Array, tau: Array, *log_prior: Array) -> Array:
        """Σ_j ∂denoise(s)_j/∂s_j, for the Onsager term; by default, see `divergence`."""
        return divergence(lambda s: self.denoise(s, tau, *log_prior), s)


def divergence(function: Callable[[Array], Array], s: Array) -> Array:
    """The trace of a Jacobian, over real and imaginary parts.

    Above 64 entries they share 16 probes, with fixed random signs. That is still exact for a
    function of each entry alone, and otherwise leaves an error that averages out over the sections.
    """
    count = len(s) if len(s) <= _EXACT else _PROBES
    signs = np.random.RandomState(0).choice([-1, 1], (1, len(s)))
    probes = signs * (np.arange(len(s))[None] % count == np.arange(count)[:, None])
    probes = jnp.asarray(np.r_[probes, 1j * probes] if jnp.iscomplexobj(s) else probes, s.dtype)
    return jnp.sum(probes.conj() * jax.vmap(jax.linearize(function, s)[1])(probes)).real


def _squared_error(prior: Prior, beta: Array, noise: Array, tau: Array) -> Array:
    """The noise is taken with both signs, which cancels most of its luck."""
    plus, minus = (prior.denoise(beta + sign * jnp.sqrt(tau) * noise, tau) for sign in (1, -1))
    return jnp.sum((plus - beta) ** 2 + (minus - beta) ** 2) / 2


class Draws(NamedTuple):
    """Fixed sections, noise for them, and the weight of each in a mean."""

    beta: Array
    noise: Array
    weights: Array

    @property
    def size(self) -> Array:
        """Σβ⁴/Σβ²: the square of an entry that matters."""
        fourth, second = (jnp.sum(self.weights[:, None] * self.beta**power) for power in (4, 2))
        return fourth / second


def draws(prior: Prior, M: int, dtype: Any, share: int = 1) -> Draws:
    """All of them, or a share.

    If they do not tell the energy, as where nearly all are zero, each is chosen among more, with a
    chance that grows with its energy.
    """
    count = max(min(max(prior._entries // M, _SECTIONS), _MOST_ENTRIES // M) // share, 2)
    with keys.fixed_stream(keys.from_seed(0)) as key:

        def sections(prior: Prior, turns: Array) -> Array:
            numbers = 1 + turns * count + jnp.arange(count, dtype=jnp.int32)
            each = jax.vmap(lambda number: prior.sample(jax.random.fold_in(key, number), M))
            return each(numbers).astype(dtype)

        def draw(carry: Any) -> Any:
            turn, chosen, own, total, sums = carry
            energy = jnp.sum(sections(lax.stop_gradient(prior), turn) ** 2, axis=1)
            claim = energy**0.25  # small entries too, which decide the error at a small τ
            sums += jnp.stack([energy.sum(), jnp.sum(energy**2), claim.sum()])
            claim += sums[2] / (count * (turn + 1)).astype(dtype) + 1e-30
            luck = jax.random.uniform(jax.random.fold_in(key, 2**30 + turn), (count,), dtype)
            taken = luck * (total + claim) <= claim
            return (
                turn + 1,
                jnp.where(taken, turn, chosen),
                jnp.where(taken, claim, own),
                total + claim,
                sums,
            )

        def vague(carry: Any) -> Array:
            turn, (first, second, _) = carry[0], carry[-1]
            enough = _PRECISE**2 * share + 1 / jnp.maximum(count * turn, 1).astype(dtype)
            return (turn < _MOST_TURNS) & ~(second < enough * first**2) & ~jnp.isnan(first)

        zeros = jnp.zeros(count, dtype)
        start = jnp.int32(0), zeros.astype(jnp.int32), zeros, zeros, jnp.zeros(3, dtype)
        turns, chosen, own, total, _ = lax.while_loop(vague, draw, varying_with(start, prior))
        noise = jax.random.normal(jax.random.fold_in(key, 0), (count, M), dtype)
        return Draws(sections(prior, chosen), noise, total / (turns.astype(dtype) * own))


def _mean(function: Any, M: int, source: Prior, prior: Prior, taus: Array) -> Array:
    beta, noise, weights = draws(source, M, taus.dtype)
    each = jax.vmap(partial(function, prior), (0, 0, None))
    return lax.map(jax.checkpoint(lambda tau: jnp.mean(weights * each(beta, noise, tau))), taus)


@partial(jax.custom_jvp, nondiff_argnums=(0, 3))
def mean_of(function: Any, prior: Prior, taus: Array, M: int) -> Array:
    """Of ``function(prior, β, noise, τ)`` over the fixed draws, for each τ."""
    return _mean(function, M, prior, prior, taus)


@mean_of.defjvp
def _derivative(function: Any, M: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """A draw does not move with a chance. So each scalar parameter is moved by 5% either way."""
    structure: Any
    leaves, structure = jax.tree.flatten(prior := primals[0])
    scalar = [jnp.ndim(x) == 0 and jnp.issubdtype(jnp.result_type(x), jnp.floating) for x in leaves]

    def with_scalars_held(prior: Prior, taus: Array) -> Array:
        held = [
            lax.stop_gradient(x) if s else x
            for x, s in zip(jax.tree.leaves(prior), scalar, strict=True)
        ]
        return _mean(function, M, structure.unflatten(held), prior, taus)

    def drawn_at(i: int, x: Array) -> Array:
        source = structure.unflatten([*leaves[:i], x, *leaves[i + 1 :]])
        return _mean(function, M, source, prior, primals[1])

    value, change = jax.jvp(with_scalars_held, primals, tangents)
    for i in np.flatnonzero(scalar).tolist():
        x = leaves[i]
        step = jnp.maximum(0.05 * jnp.where((x > 0.5) & (x < 1), 1 - x, abs(x)), 1e-4)
        slope = (drawn_at(i, x + step) - drawn_at(i, x - step)) / (2 * step)
        change += lax.stop_gradient(slope) * jax.tree.leaves(tangents[0])[i]
    return value, change.astype(value.dtype)
