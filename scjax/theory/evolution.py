"""State evolution: what AMP does to a long code (Section IV of the paper)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.transforms import varying_with
from scjax._support.units import LN2, Channel, dimensions
from scjax.channels import AWGN, ChannelModel, Information, Through, channel_model, warn_of_mismatch
from scjax.codes import SectionPrior, check_modulation
from scjax.theory import quadrature, section


class Evolution(NamedTuple):
    """State evolution over T iterations.

    Attributes:
        psi: ψ^0 (all ones) to ψ^T, the NMSE of each column block, ``(T + 1, Lc)``.
        phi: φ^0 to φ^(T−1), the variance of each block of the residual, ``(T, Lr)``.
        tau: τ^0 to τ^(T−1), the noise on a section, for each real dimension, ``(T, Lc)``.
        ser: the section error rate of a decision after 0 to T iterations, ``(T + 1,)``.
    """

    psi: Array
    phi: Array
    tau: Array
    ser: Array


class AsymptoticEvolution(NamedTuple):
    """State evolution as M → ∞, over T iterations.

    Attributes:
        psi: the NMSE ψ^0 to ψ^T of each column block, ``(T + 1, Lc)``.
        phi: the variance φ^0 to φ^(T−1) of each row block, ``(T, Lr)``.
        nu: ν^t = 1/(τ^t·ln M), ``(T, Lc)``. A column decodes once it exceeds 2.
        decoded_at: the first t with ψ^t_c < ½, or inf if there is none, ``(Lc,)``.
    """

    psi: Array
    phi: Array
    nu: Array
    decoded_at: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Recursion:
    """The half of state evolution that does not depend on the sections: from ψ to φ and ν."""

    W: Array
    nats: Array  # the rate, in nats for each real dimension
    noise_var: Array
    through: ChannelModel | None = None  # None: the paper's channel, which needs nothing below
    information: Information | None = None
    cubics: Array | None = None  # of `information`, for the powers of W's rows
    dimensions: int = field(default=1, metadata={"static": True})

    @classmethod
    def checked(
        cls,
        W: ArrayLike,
        rate: ArrayLike,
        noise_var: ArrayLike | None,
        channel: Channel,
        through: Through = "awgn",
        information: Information | None = None,
    ) -> Self:
        """From a caller's arguments; ``information`` spares its table, if that is at hand."""
        W, model = checks.base_matrix(W), channel_model(through)
        nats = checks.scalar("rate", rate, W.dtype) * LN2 / dimensions(channel)
        noise_var = checks.scalar("noise_var", model.noise(noise_var), W.dtype, zero=True)
        if type(model) is AWGN:
            return cls(W, nats, noise_var)
        if information is None and (seen := checks.concrete(W)) is not None:
            warn_of_mismatch(model, seen.mean(), noise_var, dimensions(channel))
        recursion = cls(W, nats, noise_var, checks.owned(model), dimensions=dimensions(channel))
        return recursion.at_noise(noise_var, information)

    def at_noise(self, noise_var: Array, information: Information | None = None) -> Self:
        """The same, with another noise variance."""
        if self.through is None:
            return replace(self, noise_var=noise_var)
        if information is None:
            information = Information.of(self.through, self.W.mean(), noise_var, self.dimensions)
        cubics = information.for_rows(self.W.mean(axis=1))
        return replace(self, noise_var=noise_var, information=information, cubics=cubics)

    def at_snr(self, snr: Array) -> Self:
        """The same, with the noise that gives this snr."""
        return self.at_noise(self.W.mean() / snr)

    def faster(self, factor: ArrayLike) -> Self:
        """The same, at so many times the rate."""
        return replace(self, nats=self.nats * factor)

    @property
    def valid(self) -> Array:
        """False after bad input."""
        return jnp.isfinite(self.phi(0 * self.W[0]).sum() + self.nats)

    def interference(self, psi: Array) -> Array:
        """V_r = (1/Lc)·Σ_c W_rc·ψ_c."""
        return jnp.matmul(self.W, psi, precision=PRECISION) / self.W.shape[1]

    def phi(self, psi: Array) -> Array:
        """φ_r = σ² + V_r, kept above zero where there is no noise; on another channel, 1/F(V_r)."""
        V = self.interference(psi)
        if self.information is None or self.cubics is None:
            return jnp.maximum(self.noise_var + V, 1e-12 * self.W.mean())
        return self.information.variance(self.cubics, V, self.W.mean(axis=1))

    def unevenness(self, V: Array) -> Array:
        """How unlike the samples are in what they teach: the spread of d, as a share of F."""
        return jnp.zeros_like(V) if self.information is None else self.information.spread(V)

    def nu(self, phi: Array) -> Array:
        """ν_c = (1/(R·Lr))·Σ_r W_rc/φ_r."""
        return jnp.matmul(1 / phi, self.W, precision=PRECISION) / (self.nats * self.W.shape[0])

    def run(
        self, update: Callable[[Array], Array], iterations: int, like: Any = ()
    ) -> tuple[Array, Array, Array]:
        """ψ, φ and ν at every iteration, where ψ^(t+1) = update(ν^t).

        ``like`` holds any arrays that ``update`` closes over.
        """

        def step(psi: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
            phi = self.phi(psi)
            nu = self.nu(phi)
            psi = update(nu)
            return psi, (psi, phi, nu)

        start = varying_with(jnp.ones(self.W.shape[1], self.W.dtype), self, like)
        _, (psi, phi, nu) = lax.scan(step, start, length=iterations)
        return jnp.concatenate([start[None], psi]), phi, nu


def finite_update(nu: Array, prior: SectionPrior) -> Array:
    """ψ = 1 − E(τ), where 1/τ = ν·ln(K·M)."""
    return section.evaluate(quadrature.mmse, nu * math.log(prior.symbols), prior.M, prior.K)


def finite_error_rate(nu: Array, prior: SectionPrior) -> Array:
    """The chance that a section with this ν is decided wrongly."""
    precision = nu * math.log(prior.symbols)
    return section.evaluate(quadrature.section_error, precision, prior.M, prior.K)


def asymptotic_update(nu: Array, temperature: ArrayLike) -> Array:
    """ψ = 1 − 1{ν > 2} (Lemma 1), or sigmoid((2 − ν)/temperature) at a positive temperature."""
    soft = jax.nn.sigmoid((2 - nu) / jnp.where(temperature == 0, 1, temperature))
    return jnp.where((temperature == 0) & ~jnp.isnan(nu), (nu <= 2).astype(nu.dtype), soft)


def state_evolution(
    W: ArrayLike,
    rate: ArrayLike,
    M: int,
    noise_var: ArrayLike,
    iterations: int,
    *,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
) -> Evolution:
    """The paper's recursion for φ, τ and ψ at a finite M. Deterministic and differentiable.

    On another channel, which ``through`` names, φ_r is 1/F(V_r), with F its Fisher information.
    Under a transformation, bad input gives NaN.

    >>> from scjax import band_matrix
    >>> se = state_evolution(band_matrix(6, 32, 15.0), 1.5, M=512, noise_var=1.0, iterations=40)
    >>> print(f"{se.psi[10].mean():.2f} {se.psi[40].mean():.2f}")
    0.59 0.00
    """
    recursion = Recursion.checked(W, rate, noise_var, channel, through)
    return _finite(recursion, SectionPrior(M, K, channel), _length(iterations, recursion))


@partial(jax.jit, static_argnames=("prior", "iterations"))
def _finite(recursion: Recursion, prior: SectionPrior, iterations: int) -> Evolution:
    psi, phi, nu = recursion.run(partial(finite_update, prior=prior), iterations)
    guess = jnp.full(1, 1 - 1 / prior.symbols, nu.dtype)
    ser = jnp.concatenate([guess, finite_error_rate(nu, prior).mean(axis=1)])
    return Evolution(psi, phi, 1 / (nu * math.log(prior.symbols)), ser)


def asymptotic_state_evolution(
    W: ArrayLike,
    rate: ArrayLike,
    noise_var: ArrayLike,
    iterations: int,
    temperature: ArrayLike = 0.0,
    *,
    channel: Channel = "real",
    through: Through = "awgn",
) -> AsymptoticEvolution:
    """State evolution as M → ∞ (Lemma 1), which is the same for every fixed K.

    At ``temperature`` 0 a column decodes exactly when ν > 2. Above 0 the step becomes a sigmoid of
    that width, which has useful gradients.
    """
    recursion = Recursion.checked(W, rate, noise_var, channel, through)
    temperature = checks.scalar("temperature", temperature, recursion.W.dtype, zero=True)
    return _asymptotic(recursion, temperature, _length(iterations, recursion))


@partial(jax.jit, static_argnames="iterations")
def _asymptotic(recursion: Recursion, temperature: Array, iterations: int) -> AsymptoticEvolution:
    psi, phi, nu = recursion.run(
        partial(asymptotic_update, temperature=temperature), iterations, temperature
    )
    return AsymptoticEvolution(psi, phi, nu, decoding_times(psi))


def decoding_times(psi: Array) -> Array:
    """The first t with ψ^t_c < ½; inf if there is none, and NaN after bad input."""
    t = jnp.arange(len(psi), dtype=psi.dtype)[:, None]
    return nan_unless(~jnp.isnan(psi[-1]), jnp.where(psi < 0.5, t, jnp.inf).min(axis=0))


def optional_prior(M: float | None, K: int, channel: Channel) -> SectionPrior | None:
    """The prior of a finite M; None for the limit, which is M=None or M=inf."""
    if M is None or (isinstance(M, float) and math.inf == M):
        check_modulation(checks.power_of_two("K", K, 1, section.MAX_K), channel)
        return None
    return SectionPrior(cast(int, M), K, channel)


def _length(iterations: int, recursion: Recursion) -> int:
    iterations = checks.integer("iterations", iterations)
    checks.memory(
        f"state evolution over {iterations} iterations", 32 * iterations * sum(recursion.W.shape)
    )
    return iterations
