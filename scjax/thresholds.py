"""The highest rate and the lowest snr at which state evolution decodes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax import checks
from scjax.evolution import Recursion, asymptotic_update, finite_update, optional_prior
from scjax.numerics import PRECISION
from scjax.prior import SectionPrior
from scjax.units import Channel

DECODED = 0.01  # the largest ψ that counts as decoded
_MOST_ITERATIONS = 50_000
_BISECTIONS = 26
_RATES = (1e-9, 1e3)  # bits
_SNRS = (1e-9, 1e9)


def threshold(
    W: ArrayLike,
    M: float | None,
    noise_var: ArrayLike,
    *,
    K: int = 1,
    channel: Channel = "real",
    iterations: int | None = None,
) -> Array:
    """The highest rate, in bits, at which state evolution ends with every ψ_c ≤ 0.01.

    ``M=math.inf`` (or None) gives the asymptotic threshold. The recursion runs to its fixed point,
    or for at most ``iterations``. The result is differentiable in W and ``noise_var``.

    >>> import math
    >>> from scjax import band_matrix
    >>> W = band_matrix(6, 32, 15.0)
    >>> print(f"{threshold(W, 512, 1.0):.3f} {threshold(W, math.inf, 1.0):.3f}")
    1.801 1.274
    """
    at_one_bit = Recursion.checked(W, 1.0, noise_var, channel)
    return rate_threshold(at_one_bit, optional_prior(M, K, channel), _budget(iterations))


def snr_threshold(
    W: ArrayLike,
    M: float | None,
    rate: ArrayLike,
    *,
    K: int = 1,
    channel: Channel = "real",
    iterations: int | None = None,
) -> Array:
    """The lowest snr (not in dB) at which this rate decodes; inf if there is none below 90 dB.

    It does not depend on the scale of W. Otherwise see `threshold`.
    """
    recursion = Recursion.checked(W, rate, 1.0, channel)
    return _snr_threshold(recursion, optional_prior(M, K, channel), _budget(iterations))


def _budget(iterations: int | None) -> int | None:
    return None if iterations is None else checks.integer("iterations", iterations, most=10**6)


@partial(jax.jit, static_argnames=("prior", "budget"))
def rate_threshold(at_one_bit: Recursion, prior: SectionPrior | None, budget: int | None) -> Array:
    """`threshold`, for the recursion at a rate of one bit."""
    rate, _ = _edge(
        lambda r, rate: replace(r, nats=r.nats * rate), at_one_bit, _RATES, prior, budget
    )
    return rate


@partial(jax.jit, static_argnames=("prior", "budget"))
def _snr_threshold(recursion: Recursion, prior: SectionPrior | None, budget: int | None) -> Array:
    def at(r: Recursion, snr: Array) -> Recursion:
        return replace(r, noise_var=r.W.mean() / snr)

    snr, found = _edge(at, recursion, _SNRS[::-1], prior, budget)
    return jnp.where(found | jnp.isnan(snr), snr, jnp.inf)


def _edge(
    at: Callable[[Recursion, Array], Recursion],
    recursion: Recursion,
    bracket: tuple[float, float],
    prior: SectionPrior | None,
    budget: int | None,
) -> tuple[Array, Array]:
    """The x at which ``at(recursion, x)`` stops decoding, and whether any x decoded.

    Bisection finds it, from an (easy, hard) bracket. Its derivative is that of the root of
    `_shortfall`, by the implicit function theorem.
    """
    fixed = lax.stop_gradient(recursion)
    start = jnp.asarray(bracket, recursion.W.dtype)

    def halve(_: int, ends: Array) -> Array:
        middle = jnp.sqrt(ends.prod())
        failed = _end(at(fixed, middle), prior, budget).max() > DECODED
        return ends.at[failed.astype(int)].set(middle)

    easy, hard = lax.fori_loop(0, _BISECTIONS, halve, start)
    shortfall = _shortfall(at(fixed, hard), prior, budget)
    slope = jax.grad(lambda x: shortfall(at(fixed, x)))(hard)
    change = shortfall(at(recursion, hard))
    change = (change - lax.stop_gradient(change)) / jnp.where(abs(slope) > 0, slope, 1)
    valid = jnp.isfinite(fixed.W.sum() + fixed.nats + fixed.noise_var)
    return jnp.where(valid, easy - jnp.nan_to_num(change), jnp.nan), easy != start[0]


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
    return lax.while_loop(running, advance, (jnp.int32(0), 2 * ones, ones))[2]


def _shortfall(
    stuck: Recursion, prior: SectionPrior | None, budget: int | None
) -> Callable[[Recursion], Array]:
    """A smooth function that is constant along the threshold, near a recursion just past it."""
    if prior is None:  # the column that comes nearest to decoding, and would in the easier case
        psi = _end(stuck, prior, budget)
        path = psi[None]
        if budget is not None:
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
