"""The highest rate and the lowest snr at which state evolution decodes."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.roots import bisect, implicit
from scjax._support.transforms import varying_with
from scjax._support.units import Channel
from scjax.channels import Through, capacity, channel_model
from scjax.codes import SectionPrior
from scjax.theory.evolution import Recursion, asymptotic_update, finite_update, optional_prior

Family = Callable[[Recursion, Array], Recursion]

DECODED = 0.01  # the largest ψ that counts as decoded
_MOST_ITERATIONS = 50_000
_BISECTIONS = 26
RATES = (1e-9, 1e3)  # bits, from easy to hard
_SNRS = (1e9, 1e-9)


def threshold(
    W: ArrayLike,
    M: float | None,
    noise_var: ArrayLike,
    *,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
    iterations: int | None = None,
) -> Array:
    """The highest rate, in bits, at which state evolution ends with every ψ_c ≤ 0.01.

    ``M=math.inf`` (or None) gives the asymptotic threshold. The recursion runs to its fixed point,
    or for at most ``iterations``. The result is differentiable in W, ``noise_var`` and the
    parameters of the channel that ``through`` names.

    >>> import math
    >>> from scjax import band_matrix
    >>> W = band_matrix(6, 32, 15.0)
    >>> print(f"{threshold(W, 512, 1.0):.3f} {threshold(W, math.inf, 1.0):.3f}")
    1.801 1.274
    """
    at_one_bit = Recursion.checked(W, 1.0, noise_var, channel, through)
    return rate_threshold(at_one_bit, optional_prior(M, K, channel), _budget(iterations))


def snr_threshold(
    W: ArrayLike,
    M: float | None,
    rate: ArrayLike,
    *,
    K: int = 1,
    channel: Channel = "real",
    through: Through = "awgn",
    iterations: int | None = None,
) -> Array:
    """The lowest snr (not in dB) at which this rate decodes; inf if there is none below 90 dB.

    It does not depend on the scale of W. Otherwise see `threshold`.
    """
    if not (model := channel_model(through)).noisy:
        raise ValueError(f"the channel {model.name} has no snr, and so no lowest one")
    recursion = Recursion.checked(W, rate, 1.0, channel, model)
    return _snr_threshold(recursion, optional_prior(M, K, channel), _budget(iterations))


def matched_threshold(
    design: Callable[[float], ArrayLike],
    M: float | None,
    snr: float,
    *,
    K: int,
    channel: Channel,
    through: Through = "awgn",
) -> float:
    """The highest rate R at which ``design(R)``, a W of power ``snr``, decodes when σ² = 1."""

    def decodes(rate: float) -> bool:
        return bool(threshold(design(rate), M, 1.0, K=K, channel=channel, through=through) >= rate)

    # Decoding need not be monotonic in the rate here, so walk down from above the capacity first.
    step = float(capacity(snr, channel=channel, through=through)) / 32
    low = next((k * step for k in range(36, 0, -1) if step and decodes(k * step)), 0.0)
    if not (low or (step and decodes(step / 4096))):
        return 0.0
    return bisect(decodes, (low or step / 4096, low + step), 12)[0]


def _budget(iterations: int | None) -> int | None:
    return None if iterations is None else checks.integer("iterations", iterations, most=10**6)


@partial(jax.jit, static_argnames=("prior", "budget"))
def rate_threshold(at_one_bit: Recursion, prior: SectionPrior | None, budget: int | None) -> Array:
    """`threshold`, for the recursion at a rate of one bit."""
    return _edge(Recursion.faster, RATES, 0.0, prior, budget, at_one_bit)


@partial(jax.jit, static_argnames=("prior", "budget"))
def _snr_threshold(recursion: Recursion, prior: SectionPrior | None, budget: int | None) -> Array:
    return _edge(Recursion.at_snr, _SNRS, jnp.inf, prior, budget, recursion)


def _edge(
    at: Family,
    bracket: tuple[float, float],
    otherwise: float,
    prior: SectionPrior | None,
    budget: int | None,
    recursion: Recursion,
) -> Array:
    """The last x in an (easy, hard) bracket at which ``at(recursion, x)`` decodes, if any does."""

    def shortfall(recursion: Recursion, x: Array) -> Array:
        return _shortfall(lax.stop_gradient(past := at(recursion, x)), prior, budget)(past)

    fixed = lax.stop_gradient(recursion)
    easy, hard = bisect(
        lambda x: ~(_end(at(fixed, x), prior, budget).max() > DECODED), bracket, _BISECTIONS, fixed
    )
    edge = easy + (implicit(shortfall, recursion, hard, 0) - hard)
    return nan_unless(recursion.valid, jnp.where(easy == bracket[0], otherwise, edge))


def _step(recursion: Recursion, prior: SectionPrior | None, psi: Array) -> Array:
    nu = recursion.nu(recursion.phi(psi))
    return asymptotic_update(nu, 0.0) if prior is None else finite_update(nu, prior)


def _end(recursion: Recursion, prior: SectionPrior | None, budget: int | None) -> Array:
    """ψ once it has decoded, stopped falling, or used its budget."""

    def running(carry: tuple[Array, Array, Array]) -> Array:
        t, before, psi = carry
        return (t < (budget or _MOST_ITERATIONS)) & (psi.max() > DECODED) & jnp.any(psi < before)

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        t, _, psi = carry
        return t + 1, psi, jnp.minimum(psi, _step(recursion, prior, psi))  # rounding cannot cycle

    ones = jnp.ones(recursion.W.shape[1], recursion.W.dtype)
    return lax.while_loop(
        running, advance, varying_with((jnp.int32(0), 2 * ones, ones), recursion)
    )[2]


def _shortfall(
    stuck: Recursion, prior: SectionPrior | None, budget: int | None
) -> Callable[[Recursion], Array]:
    """A smooth function that is constant along the threshold, near a recursion just past it."""
    if prior is None:  # the ν of the column that comes nearest to decoding without doing so
        if budget is None:
            path = _end(stuck, None, None)[None]
        else:
            path = stuck.run(partial(asymptotic_update, temperature=0.0), budget)[0][:-1]

        def nearest(recursion: Recursion) -> Array:
            nu = jax.vmap(lambda p: recursion.nu(recursion.phi(p)))(path)
            return jnp.where(jax.vmap(partial(_step, stuck, None))(path) > 0, nu, 0).max()

        return nearest

    def excess(psi: Array) -> Array:
        return jnp.maximum(psi - DECODED, 0).sum()

    if budget is not None:
        return lambda r: excess(r.run(partial(finite_update, prior=prior), budget)[0][-1])
    # The excess at the fixed point ψ = step(ψ), differentiated through (I − J)^(−1).
    psi = _end(stuck, prior, None)
    jacobian = jax.jacfwd(partial(_step, stuck, prior))(psi)
    identity = jnp.eye(len(psi), dtype=psi.dtype)
    weights = jnp.linalg.solve((identity - jacobian).T, jax.grad(excess)(psi))
    return lambda r: jnp.dot(weights, _step(r, prior, psi), precision=PRECISION)
