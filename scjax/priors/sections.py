"""Sections with any denoiser, as AMP sees them: the Onsager term comes from its divergence."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import checks, keys, tracing
from scjax._support.transforms import at_once
from scjax._support.units import Channel, dimensions
from scjax.priors.curves import Curves, tabulated
from scjax.priors.model import Prior, divergence, draws
from scjax.priors.one_hot import MAX_SYMBOLS, SectionPrior

_STATIC = {"static": True}
_JUMPS = "the derivative of {} misses some of its change, as at a jump, so the Onsager term is off"
_TAUS = (0.01, 0.03, 0.1, 0.3)  # at which a denoiser is examined, in units of Σβ⁴/Σβ²


class _ByDivergence:
    """`SectionPrior.denoised`, from a method ``_section(s, τ, *log_prior)``."""

    def denoised(
        self: Any, evidence: Array, log_prior: Array | None, precision: Array, spread: Array
    ) -> tuple[Array, Array]:
        """From s/ς, 1/ς and the measured variance of s/ς; ψ is ς times the divergence."""
        varsigma = 1 / jnp.maximum(precision, 1e-15)
        tau = varsigma if self.predictable else jnp.maximum(spread * varsigma, 1e-6) * varsigma
        s, parts = evidence * varsigma[None].astype(evidence.dtype), dimensions(self.channel)
        extra = () if log_prior is None else (log_prior.T,)
        posterior, total = jax.vmap(self._section)(s.T, tau / parts, *extra)
        psi = varsigma / parts * total / self.energy
        return posterior.T.astype(precision.dtype), psi.astype(precision.dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Sections(_ByDivergence):
    """A prior at a size, with the interface of `SectionPrior`. Its posterior is the estimate β."""

    prior: Prior
    energy: Array
    M: int = field(metadata=_STATIC)
    channel: Channel = field(metadata=_STATIC)
    # Even the posterior mean diverges on a predicted error, if a section's energy varies widely.
    K, predictable = 1, False

    @property
    def symbols(self) -> int:
        return self.M

    @property
    def bits(self) -> float:
        return self.prior.bits(self.M)

    def valid(self) -> Any:
        return self.prior.valid()

    def mean(self, posterior: Array) -> Array:
        return posterior

    def decide(self, posterior: Array) -> Array:
        return jax.vmap(self.prior.decide)(posterior.T).astype(posterior.dtype)

    def curves(self, dtype: Any) -> Curves:
        self.program_digest()
        return tabulated(self.prior, self.M, np.dtype(dtype))

    def _section(self, s: Array, tau: Array, *log_prior: Array) -> tuple[Array, Array]:
        if len(inspect.signature(self.prior.denoise).parameters) < 2 + len(log_prior):
            raise ValueError(
                f"{type(self.prior).__name__}.denoise needs a third argument, log_prior"
            )
        return self.prior.denoise(s, tau, *log_prior), self.prior.divergence(s, tau, *log_prior)

    def program_digest(self) -> str:
        """Of a user's prior, as for a channel; empty for a shipped one."""
        return _program_digest(self.prior, self.M)

    def warn_unless_bayes(self, what: str) -> None:
        """Only the posterior mean has an error of τ times its divergence."""
        if _differ(self.prior, self.M, 0):
            message = f"{what} needs the posterior mean, which {self.prior.name} does not give"
            warnings.warn(message, stacklevel=5)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Softened(_ByDivergence):
    """The paper's sections, with another function in place of the softmax."""

    alphabet: SectionPrior
    eta: Callable[[Array], Array]
    predictable: bool  # whether its error is 1 − ‖β‖², as the softmax's is
    energy = 1

    @classmethod
    def of(cls, alphabet: SectionPrior, eta: Callable[[Array], Array], dtype: Any) -> Self:
        """It counts as the softmax if it does the same to some logits."""
        sizes = np.array([[0.1], [1], [5], [40]])
        logits = (sizes * np.random.RandomState(0).randn(4, alphabet.symbols)).astype(dtype)
        tracing.watch(eta, eta, logits[0])
        with jax.ensure_compile_time_eval():
            seen = checks.concrete(jax.jvp(jax.vmap(eta), (logits,), (logits[::-1].copy(),)))
            if seen is not None and np.ptp(seen[0]) and not seen[1].any():
                warnings.warn(_JUMPS.format("the denoiser"), stacklevel=4)
            alike = seen is not None and np.allclose(seen[0], jax.nn.softmax(logits), atol=1e-6)
        return cls(alphabet, eta, alike)

    @property
    def channel(self) -> Channel:
        return self.alphabet.channel

    def mean(self, posterior: Array) -> Array:
        return self.alphabet.mean(posterior)

    def _section(self, s: Array, tau: Array, *log_prior: Array) -> tuple[Array, Array]:
        def posterior(s: Array) -> Array:
            varsigma = (tau * dimensions(self.channel)).astype(s.dtype)
            return self.eta(sum(log_prior, self.alphabet.log_likelihood(s / varsigma)))

        found = posterior(s)
        if self.predictable:
            return found, jnp.maximum(1 - jnp.sum(abs(self.alphabet.mean(found)) ** 2), 0) / tau
        return found, divergence(lambda s: self.alphabet.mean(posterior(s)), s)


Section = SectionPrior | Sections


def section_of(
    M: int, K: int, channel: Channel, prior: Prior | str | None, dtype: Any = float
) -> Section:
    """From a caller's arguments; a prior of None is the paper's."""
    if prior is None or isinstance(prior, SectionPrior):
        return SectionPrior(M, K, channel)
    prior, M = Prior._read(prior), checks.power_of_two("M", M, 1, MAX_SYMBOLS)
    dimensions(channel)  # which checks it
    if K != 1:
        raise ValueError(
            f"K is for one-hot sections; let the prior {prior.name} draw its own values"
        )
    _program_digest(prior := checks.owned(prior), M)
    if not prior.is_shipped() and _differ(prior, M, 2):
        warnings.warn(_JUMPS.format(f"{type(prior).__name__}.denoise"), stacklevel=3)
    with at_once(prior):
        energy = checks.scalar("a section's energy", _energy(prior, M), dtype)
    return Sections(prior, energy, M, channel)


@partial(jax.jit, static_argnames="M")
def _energy(prior: Prior, M: int) -> Array:
    return jnp.asarray(prior.energy(M), float)


def _program_digest(prior: Prior, M: int) -> str:
    def probe(prior: Prior, key: Array, s: Array) -> Any:
        found = {
            "sample": prior.sample(key, M),
            "denoise": prior.denoise(s, s[0]),
            "decide": prior.decide(s),
        }
        for name, x in found.items():
            if jnp.shape(x) != (M,) or jnp.iscomplexobj(x):
                raise ValueError(
                    f"{type(prior).__name__}.{name} must give {M} real numbers, got {jax.typeof(x)}"
                )
        stated = {"energy": (M,), "mse": (s, M), "divergence": (s, s[0])}
        own = [name for name in stated if getattr(type(prior), name) is not getattr(Prior, name)]
        return found, [getattr(prior, name)(*stated[name]) for name in own]

    if prior.is_shipped():
        return ""
    prior._drop_outdated_formulas()
    examples = prior, keys.from_seed(0), jnp.zeros(M)
    admit = partial(tracing.refuse_other_randomness, type(prior).__name__, probe, *examples)
    return tracing.watch(Prior, probe, *examples, admit=admit)


def _differ(prior: Prior, M: int, which: int) -> bool:
    """Whether a mean of `_identities` is not the second, by 6 standard errors and 10%."""
    if checks.is_traced(prior):
        return False
    with at_once():
        found = checks.concrete(_identities(prior, M))
    if found is None:
        return False
    gaps, sizes = found[:, which] - found[:, 1], abs(found[:, (1, which)].mean(axis=2)).max(axis=1)
    errors = gaps.std(axis=1) / np.sqrt(gaps.shape[1])
    return bool((abs(gaps.mean(axis=1)) > 6 * errors + 0.1 * sizes + 1e-3 * sizes.max()).any())


@partial(jax.jit, static_argnames="M")
def _identities(prior: Prior, M: int) -> Array:
    """For each τ and draw: the squared error; τ·divergence; and its equal by Stein's lemma."""

    def one(tau: Array, beta: Array, noise: Array, weight: Array) -> Array:
        error = prior.denoise(s := beta + jnp.sqrt(tau) * noise, tau) - beta
        terms = jnp.sum(error**2), tau * prior.divergence(s, tau), jnp.sum(error * (s - beta))
        return weight * jnp.stack(terms)

    drawn = draws(prior, M, jnp.result_type(float), share=16)
    each = jax.vmap(one, (None, 0, 0, 0), 1)
    return jax.lax.map(lambda tau: each(tau, *drawn), jnp.asarray(_TAUS) * drawn.size)
