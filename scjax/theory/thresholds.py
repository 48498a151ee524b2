"""The highest rate and the lowest snr at which state evolution decodes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import own, resolved, snr_of
from scjax._support.numerics import PRECISION, nan_unless
from scjax._support.roots import bisect, implicit
from scjax._support.transforms import varying_with
from scjax._support.units import Channel
from scjax.channels import Through, capacity
from scjax.codes import AnyMatrix, Outer
from scjax.priors import Prior
from scjax.theory.evolution import Recursion

Move = Callable[[Recursion, Array], Recursion]

_MOST_ITERATIONS = 50_000
_BISECTIONS = 26
RATES = (1e-9, 1e3)  # bits, from easy to hard
_SNRS = (1e9, 1e-9)


def threshold(
    W: AnyMatrix,
    *numbers: Any,
    M: float | None = own(),
    noise_var: ArrayLike | None = own(None),
    snr: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    rate: ArrayLike | None = own(None),
    iterations: int | None = None,
    max_iterations: int | None = None,
    otherwise: float = 0.0,
    K: int = own(1),
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    prior: Prior | str | None = own(None),
    outer: Outer | None = own(None),
) -> Array:
    """The highest rate, in bits, at which state evolution ends with every ψ_c ≤ 0.01.

    ``M=math.inf`` (or None) gives the asymptotic threshold. The recursion runs to its fixed point,
    or for at most ``iterations``. The result is differentiable in W, ``noise_var`` and the
    parameters of the channel and the prior. A prior must reach 1/sqrt(snr), if that is below 0.01.
    If no rate decodes, the result is ``otherwise``.

    Args:
        numbers: ``M``, unless a code brings it, and ``noise_var``.
        rate: at which ``ebn0_db`` is meant.

    >>> import math
    >>> from scjax import band_matrix
    >>> W = band_matrix(6, 32, 15.0)
    >>> print(f"{threshold(W, 512, 1.0):.3f} {threshold(W, math.inf, 1.0):.3f}")
    1.801 1.274
    """
    given = resolved(locals(), "W M noise_var")
    level = given["noise_var"], snr, given.pop("ebn0_db"), given["rate"], given["channel"]
    budget, otherwise = _budget(given.pop("iterations")), given.pop("otherwise")
    given.update(rate=1.0, snr=snr_of(*level))
    return rate_threshold(Recursion.checked(**given), budget, otherwise)


def snr_threshold(
    W: AnyMatrix,
    *numbers: Any,
    M: float | None = own(),
    rate: ArrayLike = own(),
    iterations: int | None = None,
    max_iterations: int | None = None,
    otherwise: float = math.inf,
    K: int = own(1),
    channel: Channel = own("real"),
    through: Through = own("awgn"),
    prior: Prior | str | None = own(None),
    outer: Outer | None = own(None),
) -> Array:
    """The lowest snr (not in dB) at which this rate decodes; ``otherwise`` if none up to 90 dB.

    It does not depend on the scale of W. See `threshold`.

    Args:
        numbers: ``M`` and ``rate``, unless a code brings them.
    """
    given = resolved(locals(), "W M rate")
    budget, otherwise = _budget(given.pop("iterations")), given.pop("otherwise")
    recursion = Recursion.checked(noise_var=1.0, **given).with_an_snr()
    return _edge(Recursion.at_snr, _SNRS, budget, recursion, otherwise)


def matched_threshold(
    design: Callable[[float], ArrayLike], M: float | None, snr: float, **family: Any
) -> float:
    """The highest rate R at which ``design(R)``, a W of power ``snr``, decodes."""

    def decodes(rate: float) -> bool:
        return bool(threshold(design(rate), M, snr=snr, **family) >= rate)

    most = 1.125 * float(capacity(snr, channel=family["channel"], through=family["through"]))
    rate = most and bisect(decodes, (most / 256, most), 12, walk=180)[0]
    return rate * (rate > most / 256)


def _budget(iterations: int | None) -> int | None:
    return None if iterations is None else checks.integer("iterations", iterations, most=10**6)


def rate_threshold(at_one_bit: Recursion, budget: int | None, otherwise: float = 0.0) -> Array:
    """`threshold`, for the recursion at a rate of one bit."""
    return _edge(Recursion.faster, RATES, budget, at_one_bit, otherwise)


@partial(jax.jit, static_argnums=range(3))
def _edge(at: Move, bracket: Any, budget: Any, recursion: Recursion, otherwise: float) -> Array:
    """The last x in an (easy, hard) bracket at which ``at(recursion, x)`` decodes, if any does."""

    def decodes(x: Array) -> Array:
        return ~(_end(tried := at(fixed, x), budget).max() > tried.decoded)

    def shortfall(recursion: Recursion, x: Array) -> Array:
        return _shortfall(lax.stop_gradient(past := at(recursion, x)), budget, past)

    easy, hard = bisect(decodes, bracket, _BISECTIONS, fixed := lax.stop_gradient(recursion))
    edge = easy + (implicit(shortfall, recursion, hard, 0) - hard)
    return nan_unless(recursion.valid, jnp.where(easy == bracket[0], otherwise, edge))


def _step(recursion: Recursion, psi: Array) -> Array:
    return recursion.psi(recursion.nu(recursion.phi(psi)))


def fixed_point(recursion: Recursion) -> Array:
    """ψ once it has stopped falling."""
    return _end(recursion, None, 0.0)


def _end(recursion: Recursion, budget: int | None, enough: float | None = None) -> Array:
    """ψ once it has decoded or is low enough, has stopped falling, or has used its budget."""
    goal = recursion.decoded if enough is None else enough

    def running(carry: tuple[Array, Array, Array]) -> Array:
        t, before, psi = carry
        in_time = t < (budget or _MOST_ITERATIONS)
        return in_time & (psi.max() > goal) & jnp.any(psi < before)

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        t, _, psi = carry
        return t + 1, psi, jnp.minimum(psi, _step(recursion, psi))  # rounding cannot cycle

    ones = jnp.ones(recursion.W.shape[1], recursion.W.dtype)
    start = varying_with((jnp.int32(0), 2 * ones, ones), recursion)
    return lax.while_loop(running, advance, start)[2]


def _shortfall(stuck: Recursion, budget: int | None, near: Recursion) -> Array:
    """A smooth function that is constant along the threshold, near a recursion just past it."""
    if stuck.curves is None:  # the ν of the column that comes nearest to decoding without doing so
        path = _end(stuck, None)[None] if budget is None else stuck.run(budget)[0][:-1]
        nu = jax.vmap(lambda p: near.nu(near.phi(p)))(path)
        return jnp.where(jax.vmap(partial(_step, stuck))(path) > 0, nu, 0).max()
    if budget is not None:
        return jnp.maximum(near.run(budget)[0][-1] - near.decoded, 0).sum()
    # The excess at the fixed point ψ = step(ψ), differentiated through (I − J)^(−1).
    over = ((psi := _end(stuck, None)) > stuck.decoded).astype(psi.dtype)
    jacobian = jax.jacfwd(partial(_step, stuck))(psi)
    weights = jnp.linalg.solve((jnp.eye(len(psi), dtype=psi.dtype) - jacobian).T, over)
    return jnp.dot(weights, _step(near, psi), precision=PRECISION) - over.sum() * near.decoded
