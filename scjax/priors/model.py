"""What a prior is: two functions, from which the rest follows by sampling and differentiation."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import keys
from scjax._support.parametric import Parametric

PRIORS: dict[str, type["Prior"]] = {}  # by name: every subclass that has been defined
WRONG = 0.01  # of the energy: a decided section that is further off than this is wrong
_SECTIONS, _MOST_ENTRIES = 2**11, 2**22  # of the fixed draws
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

    def bits(self, M: int) -> float:
        """log2 of the values that a section can take; by default M, so a rate is L·M/n."""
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


def draws(prior: Prior, M: int, dtype: Any, share: int = 1) -> tuple[Array, Array]:
    """Fixed sections, and noise for them; or a share of those."""
    count = min(max(prior._entries // M, _SECTIONS), max(_MOST_ENTRIES // M, 1))
    with keys.fixed_stream(keys.from_seed(0)) as key:
        own = jax.random.split(key, 1 + max(count // share, 2))
        beta = jax.vmap(lambda key: prior.sample(key, M))(own[1:]).astype(dtype)
        return beta, jax.random.normal(own[0], beta.shape, dtype)


def _mean(function: Any, M: int, source: Prior, prior: Prior, taus: Array) -> Array:
    beta, noise = draws(source, M, taus.dtype)
    each = jax.vmap(partial(function, prior), (0, 0, None))
    return lax.map(jax.checkpoint(lambda tau: each(beta, noise, tau).mean()), taus)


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
