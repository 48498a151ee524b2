"""State evolution: what AMP does to a long code (Section IV of the paper)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import own, resolved, snr_of
from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.transforms import varying_with
from scjax._support.units import LN2, Channel, dimensions
from scjax.channels import (
    AWGN,
    ChannelModel,
    Through,
    channel_model,
    fisher_information,
    warn_of_mismatch,
)
from scjax.codes import MAX_ITERATIONS, AnyMatrix, Outer
from scjax.priors import (
    MAX_K,
    MAX_UNBUILT,
    Prior,
    Section,
    SectionPrior,
    Sections,
    Unbuilt,
    check_modulation,
    section_of,
)

DECODED = 0.01  # the largest ψ that counts as decoded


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
    """State evolution, with sections of unit energy: a prior's own is taken into W."""

    W: Array
    nats: Array  # the rate of all sections, in nats for each real dimension
    noise_var: Array
    through: ChannelModel
    information: Any  # from V to φ; see `fisher_information`
    curves: Any  # from 1/τ to a section's errors; None as M → ∞
    dimensions: int = field(metadata={"static": True})

    @classmethod
    def checked(
        cls,
        W: ArrayLike,
        rate: ArrayLike,
        M: float | None,
        noise_var: ArrayLike | None,
        *,
        K: int = 1,
        channel: Channel = "real",
        through: Through = "awgn",
        prior: Prior | str | None = None,
        outer: Any = None,
        snr: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
    ) -> Self:
        """From a caller's arguments. Of an outer code it takes only the share of parity."""
        W, model, parts = checks.base_matrix(W), channel_model(through), dimensions(channel)
        snr = snr_of(noise_var, snr, ebn0_db, rate, channel)
        nats = checks.scalar("rate", rate, W.dtype) * LN2 / parts
        nats *= 1 if outer is None else outer.L / (outer.L - outer.checks)
        section = optional_prior(M, K, channel, prior)
        curves = section and section.curves(W.dtype)
        if isinstance(section, Sections) and curves is not None:
            W *= curves.energy
            if not (model.quadratic and len(W) == 1) and type(model) is not AWGN:
                section.warn_unless_bayes(f"state evolution through {model.name}")
        noise_var = model.noise(noise_var) if snr is None else W.mean() / checks.scalar("snr", snr)
        noise_var = checks.scalar("noise_var", noise_var, W.dtype, zero=True)
        warn_of_mismatch(model, W.mean(), noise_var, parts)
        return cls(W, nats, noise_var, checks.owned(model), None, curves, parts).at_noise(noise_var)

    def at_noise(self, noise_var: Array) -> Self:
        """The same, with another noise variance."""
        found = fisher_information(self.through, self.W.mean(), noise_var, self.dimensions)
        return replace(self, noise_var=noise_var, information=found).with_matrix(self.W)

    def with_matrix(self, W: Array) -> Self:
        """The same, with another matrix of the same power."""
        return replace(self, W=W, information=self.information.for_rows(W.mean(axis=1)))

    def at_snr(self, snr: Array) -> Self:
        """The same, with the noise that gives this snr."""
        return self.at_noise(self.W.mean() / snr)

    def with_an_snr(self) -> Self:
        """Refuses a channel that has none."""
        if not self.through.noisy:
            raise ValueError(f"the channel {self.through.name} has no snr, and so no lowest one")
        return self

    def faster(self, factor: ArrayLike) -> Self:
        """The same, at so many times the rate."""
        return replace(self, nats=self.nats * factor)

    @property
    def valid(self) -> Array:
        """False after bad input."""
        return jnp.isfinite(self.phi(0 * self.W[0]).sum() + self.nats)

    @property
    def decoded(self) -> Any:
        """The largest ψ that counts as that. A prior's may fall only with the noise."""
        if self.curves is None or isinstance(self.curves, SectionPrior):
            return DECODED
        return jnp.sqrt(jnp.clip(self.noise_var / self.W.mean(), 1e-12, DECODED**2))

    def interference(self, psi: Array) -> Array:
        """V_r = (1/Lc)·Σ_c W_rc·ψ_c."""
        return jnp.matmul(self.W, psi, precision=PRECISION) / self.W.shape[1]

    def phi(self, psi: Array) -> Array:
        """φ_r = σ² + V_r; on another channel, 1/F(V_r)."""
        return self.information.variance(self.interference(psi))

    def nu(self, phi: Array) -> Array:
        """ν_c = (1/(R·Lr))·Σ_r W_rc/φ_r."""
        return jnp.matmul(1 / phi, self.W, precision=PRECISION) / (self.nats * self.W.shape[0])

    def psi(self, nu: Array, temperature: ArrayLike = 0.0) -> Array:
        """The NMSE of sections with this ν."""
        if self.curves is None:
            return asymptotic_update(nu, temperature)
        return finite_update(nu, self.curves)

    def run(self, iterations: int, temperature: ArrayLike = 0.0) -> tuple[Array, Array, Array]:
        """ψ, φ and ν at every iteration."""

        def step(psi: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
            nu = self.nu(phi := self.phi(psi))
            return (psi := self.psi(nu, temperature)), (psi, phi, nu)

        start = varying_with(jnp.ones(self.W.shape[1], self.W.dtype), self, temperature)
        _, (psi, phi, nu) = lax.scan(step, start, length=iterations)
        return jnp.concatenate([start[None], psi]), phi, nu


def finite_update(nu: Array, curves: Any) -> Array:
    """ψ = 1 − E(τ), where 1/τ = ν·ln(K·M)."""
    return curves.mmse(nu * curves.nats)


def finite_error_rate(nu: Array, curves: Any) -> Array:
    """The chance that a section with this ν is decided wrongly."""
    return curves.error_rate(nu * curves.nats)


def asymptotic_update(nu: Array, temperature: ArrayLike) -> Array:
    """ψ = 1 − 1{ν > 2} (Lemma 1), or sigmoid((2 − ν)/temperature) at a positive temperature."""
    soft = jax.nn.sigmoid((2 - nu) / jnp.where(temperature == 0, 1, temperature))
    return jnp.where((temperature == 0) & ~jnp.isnan(nu), (nu <= 2).astype(nu.dtype), soft)


def state_evolution(
    W: AnyMatrix,
    *numbers: Any,
    rate: ArrayLike = own(),
    M: int = own(),
    noise_var: ArrayLike | None = own(None),
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    K: int = own(1),
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    prior: Prior | str | None = own(None),
    outer: Outer | None = own(None),
) -> Evolution:
    """The paper's recursion for φ, τ and ψ at a finite M. Deterministic and differentiable.

    On another channel, which ``through`` names, φ_r is 1/F(V_r), with F its Fisher information.
    With a ``prior``, ψ is the MSE over a section's energy. Under a transformation, bad input gives
    NaN.

    Args:
        numbers: ``rate``, ``M``, ``noise_var`` and ``iterations``; after a code, the last two.
        iterations, max_iterations: how many to run; by default 200.

    >>> from scjax import band_matrix
    >>> se = state_evolution(band_matrix(6, 32, 15.0), 1.5, M=512, noise_var=1.0, iterations=40)
    >>> print(f"{se.psi[10].mean():.2f} {se.psi[40].mean():.2f}")
    0.59 0.00
    """
    given = resolved(locals(), "W rate M noise_var iterations")
    checks.integer("M", given["M"], most=MAX_UNBUILT)
    iterations, recursion = given.pop("iterations"), Recursion.checked(**given)
    return _finite(recursion, _length(iterations, recursion))


@partial(jax.jit, static_argnames="iterations")
def _finite(recursion: Recursion, iterations: int) -> Evolution:
    (psi, phi, nu), curves = recursion.run(iterations), recursion.curves
    ser = finite_error_rate(jnp.concatenate([0 * nu[:1], nu]), curves).mean(axis=1)
    return Evolution(psi, phi, curves.energy / (nu * curves.nats), ser)


def asymptotic_state_evolution(
    W: AnyMatrix,
    *numbers: Any,
    rate: ArrayLike = own(),
    noise_var: ArrayLike | None = own(None),
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    temperature: ArrayLike | None = None,
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    outer: Outer | None = own(None),
) -> AsymptoticEvolution:
    """State evolution as M → ∞ (Lemma 1), which is the same for every fixed K.

    At ``temperature`` 0 a column decodes exactly when ν > 2. Above 0 the step becomes a sigmoid of
    that width, which has useful gradients.

    Args:
        numbers: ``rate``, unless a code brings it; ``noise_var``, ``iterations``, ``temperature``.
        temperature: by default 0.
    """
    given = resolved(locals(), "W rate noise_var iterations temperature")
    iterations, temperature = given.pop("iterations"), given.pop("temperature")
    recursion = Recursion.checked(M=None, **given)
    width = 0.0 if temperature is None else temperature
    width = checks.scalar("temperature", width, recursion.W.dtype, zero=True)
    return _asymptotic(recursion, width, _length(iterations, recursion))


@partial(jax.jit, static_argnames="iterations")
def _asymptotic(recursion: Recursion, temperature: Array, iterations: int) -> AsymptoticEvolution:
    psi, phi, nu = recursion.run(iterations, temperature)
    return AsymptoticEvolution(psi, phi, nu, decoding_times(psi))


def decoding_times(psi: Array) -> Array:
    """The first t with ψ^t_c < ½; inf if there is none, and NaN after bad input."""
    t = jnp.arange(len(psi), dtype=psi.dtype)[:, None]
    return nan_unless(~jnp.isnan(psi[-1]), jnp.where(psi < 0.5, t, jnp.inf).min(axis=0))


def optional_prior(M: Any, K: int, channel: Channel, prior: Any = None) -> Section | None:
    """The sections of a finite M; None for the limit, which is M=None or M=inf."""
    if prior is None and (M is None or (isinstance(M, float) and math.inf == M)):
        check_modulation(checks.power_of_two("K", K, 1, MAX_K), channel)
        return None
    one_hot = prior is None or isinstance(prior, SectionPrior)
    return Unbuilt(M, K, channel) if one_hot else section_of(M, K, channel, prior)


def _length(iterations: int | None, recursion: Recursion) -> int:
    iterations = checks.integer("iterations", MAX_ITERATIONS if iterations is None else iterations)
    checks.memory(
        f"state evolution over {iterations} iterations", 32 * iterations * sum(recursion.W.shape)
    )
    return iterations
