"""State evolution of VAMP: one τ, which the spectrum of A and the denoiser hand to each other."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import noise_of
from scjax._support.units import dimensions
from scjax.codes import MAX_ITERATIONS, AnyCode, code_of
from scjax.priors import Sections
from scjax.theory.evolution import Evolution


def vamp_state_evolution(
    code: AnyCode,
    noise_var: ArrayLike | None = None,
    *,
    snr: ArrayLike | None = None,
    singular_values: ArrayLike = 1.0,
    max_iterations: int = MAX_ITERATIONS,
) -> Evolution:
    """What VAMP, undamped, does to a long flat code on the Gaussian channel. It is differentiable.

    Args:
        code: whose W is one number. A prior's denoiser must be its posterior mean.
        noise_var, snr: one of them.
        singular_values: of A, in any unit. By default they are equal, as for orthogonal rows.

    Returns:
        An `Evolution` of one block, whose φ is the mean square of y less A times VAMP's guess.
    """
    code = code_of(code, "vamp_state_evolution")
    section, dtype, parts = code.section, code.W.dtype, dimensions(code.channel)
    if code.W.size > 1 or code.outer is not None:
        raise ValueError("VAMP's state evolution is for a flat code, with no outer code")
    if (noise_var := noise_of(code, noise_var, snr)) is None:
        raise ValueError("give the noise, as noise_var or snr")
    if isinstance(section, Sections):
        section.warn_unless_bayes("VAMP's state evolution")
    noise = checks.scalar("noise_var", noise_var, dtype) / code.power
    values = checks.positive("singular_values", singular_values, zero=True).astype(dtype) ** 2
    # In real dimensions, and in units of an entry's mean square and of the power.
    entries, curves = code.M * (1 + (code.K > 2)), section.curves(dtype)
    share = min(rows := parts * code.n / (code.L * entries), 1)
    values *= rows / share / values.mean()

    def step(doubt: Array, _: None) -> tuple[Array, tuple[Array, ...]]:
        seen = share * jnp.mean(values * doubt / (values * doubt + noise))
        unseen = 1 - share + share * jnp.mean(noise / (values * doubt + noise))
        psi = curves.mmse(jnp.reshape(entries / (tau := doubt * unseen / seen), 1))[0]
        return jnp.maximum(tau * psi / (tau - psi), 1e-12), (psi, doubt + noise, tau / entries)

    length = checks.integer("max_iterations", max_iterations)
    psi, phi, tau = lax.scan(step, jnp.ones((), dtype), length=length)[1]
    ser = curves.error_rate(jnp.append(np.zeros(1, dtype), 1 / tau))
    psi, phi, tau = jnp.append(np.ones(1, dtype), psi), phi * code.power, tau * curves.energy
    return Evolution(psi[:, None], phi[:, None], tau[:, None], ser)
