"""What the paper proves for the (ω, Λ) band as M → ∞: Lemma 2 and Proposition 1."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import either
from scjax._support.numerics import PRECISION
from scjax._support.transforms import varying_with
from scjax._support.units import LN2, Channel, dimensions
from scjax.codes import band_shape
from scjax.theory.evolution import AsymptoticEvolution, asymptotic_update, decoding_times


class BandBounds(NamedTuple):
    """Proposition 1 and its remarks. A bound that says nothing is inf, or 0 for a lower bound.

    Attributes:
        rate_limit: ln(1 + κ·snr)/2κ in bits, with κ = (Λ + ω − 1)/Λ. The proposition speaks only
            of rates below it.
        least_omega: ω must exceed this, at this κ; inf at or above the rate limit.
        guaranteed: whether the band is proved to decode. False does not mean that it fails.
        columns: a lower bound on ``c*``, the columns that decode at each end in every iteration. It
            is 0 where the formula is vacuous, even if part 1 of the proposition gives ``c* ≥ 1``.
        iterations: ⌈Λ/(2·columns)⌉, an upper bound on the iterations; 1 below the next rate.
        one_iteration_rate: snr/(2·(1 + κ·snr)) in bits; below it, all decodes at once.
        guaranteed_rate: the rate at which ω meets ``least_omega``.
    """

    rate_limit: Array
    least_omega: Array
    guaranteed: Array
    columns: Array
    iterations: Array
    one_iteration_rate: Array
    guaranteed_rate: Array


def _snr(snr: ArrayLike | None, noise_var: ArrayLike | None) -> Array:
    """With a noise variance, the power is 1."""
    if (level := either(snr=snr, noise_var=noise_var)) is None:
        raise TypeError("the argument snr is required")
    return 1 / checks.scalar("noise_var", level) if snr is None else checks.scalar("snr", snr)


def band_bounds(
    omega: int,
    Lambda: int,
    *,
    rate: ArrayLike,
    snr: ArrayLike | None = None,
    noise_var: ArrayLike | None = None,
    channel: Channel = "real",
) -> BandBounds:
    """Proposition 1 for one band, at a rate in bits.

    >>> bounds = band_bounds(6, 32, rate=1.0, snr=15.0)
    >>> bool(bounds.guaranteed), float(bounds.columns), float(bounds.iterations)
    (True, 0.0, inf)
    """
    kappa = band_shape(omega, Lambda)[0] / Lambda
    bit = LN2 / dimensions(channel)  # in nats for each real dimension
    R, load = checks.scalar("rate", rate) * bit, kappa * _snr(snr, noise_var)
    slack = jnp.log1p(load) - 2 * R * kappa
    room = 1 / jnp.expm1(2 * R * kappa) - 1 / load
    least_omega = jnp.where(room <= 0, jnp.inf, 1 / room)
    starts = omega > least_omega
    columns = jnp.minimum(omega - 1, jnp.floor(omega * (1 + load) / load**2 * slack))
    columns = jnp.where(omega <= least_omega, 0, columns)
    at_once = load / (2 * kappa * (1 + load))
    return BandBounds(
        rate_limit=jnp.log1p(load) / (2 * kappa * bit),
        least_omega=least_omega,
        guaranteed=starts | (at_once > R),
        columns=columns,
        iterations=jnp.where(at_once > R, 1, jnp.ceil(Lambda / (2 * columns))),
        one_iteration_rate=at_once / bit,
        guaranteed_rate=jnp.log1p(load / (1 + load / omega)) / (2 * kappa * bit),
    )


def choose_band(*, rate: float, snr: float, channel: Channel = "real") -> tuple[int, int]:
    """An (ω, Λ) that Proposition 1 proves to decode, for any rate below capacity.

    Of the choices of κ that are tried, this is the one with the shortest Λ.

    >>> choose_band(rate=1.5, snr=15.0)
    (29, 141)
    """
    checks.scalar("rate", rate), checks.scalar("snr", snr)
    R, snr = float(rate) * LN2 / dimensions(channel), float(snr)
    C = math.log1p(snr) / 2
    if R >= C:
        raise ValueError(f"rate must be below the capacity of {C * rate / R:.6g} bits, got {rate}")
    # At any κ ≤ C/R the rate is below the limit, and a smaller κ needs no larger ω.
    kappa = 1 + (min(C / R, 2.0) - 1) * np.linspace(0, 1, 1001)[1:-1]
    omega = np.floor(1 / (1 / np.expm1(2 * R * kappa) - 1 / (kappa * snr))) + 1
    Lambda = np.maximum(2 * omega - 1, np.ceil((omega - 1) / (kappa - 1)))
    best = np.argmin(Lambda)
    return int(omega[best]), int(Lambda[best])


def band_state_evolution(
    omega: int,
    Lambda: int,
    *,
    rate: ArrayLike,
    snr: ArrayLike | None = None,
    noise_var: ArrayLike | None = None,
    iterations: int | None = None,
    max_iterations: int | None = None,
    channel: Channel = "real",
) -> AsymptoticEvolution:
    """Lemma 2: the asymptotic recursion for a band, with σ² = 1, without forming W."""
    Lr, _ = band_shape(omega, Lambda)
    steps = either(iterations=iterations, max_iterations=max_iterations)
    iterations = checks.integer("iterations", steps)
    checks.memory(f"state evolution over {iterations} iterations", 32 * iterations * Lr)
    R, snr = checks.scalar("rate", rate) * LN2 / dimensions(channel), _snr(snr, noise_var)
    return _lemma_2(R, snr, omega, Lambda, iterations)


@partial(jax.jit, static_argnames=("omega", "Lambda", "iterations"))
def _lemma_2(R: Array, snr: Array, omega: int, Lambda: int, iterations: int) -> AsymptoticEvolution:
    kappa, window = (Lambda + omega - 1) / Lambda, jnp.ones(omega)

    def step(psi: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
        phi = 1 + kappa * snr / omega * jnp.convolve(psi, window, precision=PRECISION)
        nu = snr / (omega * R) * jnp.convolve(1 / phi, window, "valid", precision=PRECISION)
        psi = asymptotic_update(nu, 0.0)
        return psi, (psi, phi, nu)

    _, (psi, phi, nu) = lax.scan(step, varying_with(jnp.ones(Lambda), R, snr), length=iterations)
    psi = jnp.concatenate([jnp.ones((1, Lambda)), psi])
    return AsymptoticEvolution(psi, phi, nu, decoding_times(psi))


def ser_bound(nmse: ArrayLike) -> Array:
    """The paper's bound for unmodulated codes, SER ≤ 4·NMSE, from ``(..., Lc)`` NMSEs by block."""
    nmse = jnp.atleast_1d(checks.positive("nmse", nmse, zero=True))
    return jnp.minimum(4 * nmse.mean(axis=-1), 1)
