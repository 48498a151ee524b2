"""What a channel allows any code: the capacity, the normal approximation, and sphere packing."""

from __future__ import annotations

import math
import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike
from scipy.special import betaln, softmax

from scjax._support import checks
from scjax._support.numerics import legendre, nan_unless
from scjax._support.units import LN2, Channel, dimensions
from scjax.channels.admission import channel_model, warn_of_mismatch
from scjax.channels.awgn import AWGN
from scjax.channels.information import fisher, per_dimension
from scjax.channels.model import ChannelModel, Through


def capacity(snr: ArrayLike, *, channel: Channel = "real", through: Through = "awgn") -> Array:
    """The information that a Gaussian input of power ``snr`` carries when σ² = 1, in bits.

    It is ½·∫ F(V) dV from 0 to P for each real dimension, and bounds what these codes can reach.
    For ``awgn`` that is Shannon's ½·log2(1 + snr). It is also the capacity of ``rayleigh``,
    ``erasure``, ``bsc`` and ``bec``; on the other channels another input can carry more.

    >>> print(f"{capacity(15.0):.3f} {capacity(15.0, channel='complex'):.3f}")
    2.000 4.000
    >>> print(f"{capacity(15.0, through='rayleigh'):.3f}")
    1.694
    """
    snr, model = checks.positive("snr", snr, zero=True), channel_model(through)
    if type(model) is AWGN:
        return dimensions(channel) * jnp.log1p(snr) / (2 * LN2)
    if (seen := checks.concrete(snr)) is not None and seen.any():
        warn_of_mismatch(model, seen.max(), 1.0, dimensions(channel))
    return _capacity(checks.owned(model), snr, dimensions(channel))


@partial(jax.jit, static_argnames="dimensions")
def _capacity(model: ChannelModel, snr: Array, dimensions: int) -> Array:
    log_shares, weights = legendre(-jnp.array([0, 1, 2.5, *np.arange(5, 36, 3)], snr.dtype), 6)
    shares = jnp.exp(log_shares)

    def nats(snr: Array) -> Array:
        silent = (snr == 0) & model.noisy
        sent = jnp.where(snr == 0, 1, snr)
        scaled, power, noise_var = per_dimension(model, sent, jnp.ones_like(snr), dimensions)
        area = -jnp.sum(weights * shares * power * fisher(scaled, shares, power, noise_var))
        return jnp.where(silent | (area <= 0), 0, area / 2)

    return nan_unless(
        model.valid(), dimensions * lax.map(nats, snr.ravel()).reshape(snr.shape) / LN2
    )


def normal_approximation(
    snr: ArrayLike,
    *,
    n: ArrayLike,
    fer: ArrayLike,
    channel: Channel = "real",
    through: Through = "awgn",
) -> Array:
    """About the highest rate of any code of length n with this frame error rate.

    For N real dimensions, N·C − sqrt(N·V)·Q⁻¹(fer) + ½·ln N nats, with the channel's dispersion V:
    for ``awgn``, ½·(1 − (1 + snr)⁻²) (Polyanskiy, Poor and Verdú, 2010). It is also defined for
    ``rayleigh``, ``erasure``, ``bsc`` and ``bec``, which lacks the last term.
    """
    snr, n, model = checks.positive("snr", snr), checks.positive("n", n), channel_model(through)
    checks.every("fer", fer, lambda p: (p > 0) & (p < 1), "between 0 and 1")
    N = dimensions(channel) * n
    dispersion, bonus = jnp.vectorize(partial(model.dispersion, dimensions=dimensions(channel)))(
        snr
    )
    backoff = -jnp.sqrt(N * dispersion) * ndtri(checks.floating("fer", fer)) - bonus * jnp.log(N)
    return capacity(snr, channel=channel, through=model) - backoff / (n * LN2)


def normal_fer(
    snr: ArrayLike, *, n: ArrayLike, rate: ArrayLike, channel: Channel, through: Through = "awgn"
) -> Array:
    """The frame error rate at which `normal_approximation` gives this rate."""
    limit = partial(normal_approximation, snr, n=n, channel=channel, through=through)
    median = limit(fer=0.5)
    return ndtr((checks.positive("rate", rate) - median) / (limit(fer=ndtr(1.0)) - median))


def sphere_packing_bound(
    snr: ArrayLike, *, n: int, bits: float, channel: Channel = "real"
) -> Array:
    """No code of so many bits in n uses of the Gaussian channel has a lower FER (Shannon, 1959).

    It is the chance that noise turns a codeword out of the cone that holds 2^−bits of all
    directions. It holds for codewords of equal energy; those of a SPARC differ a little.

    Args:
        bits: of information in a codeword.

    >>> print(f"{sphere_packing_bound(1.0, n=2, bits=1):.4f}")  # two opposite words: Q(√2)
    0.0786
    """
    snr, N = checks.positive("snr", snr), dimensions(channel) * checks.integer("n", n)
    if N < 2 or not 1 <= bits < math.inf:
        raise ValueError(f"a cone needs 2 real dimensions and 1 bit or more, got {N} and {bits}")
    # The noise across the axis has a length that is χ with N − 1 degrees of freedom.
    edges = np.linspace(max(math.sqrt(N) - 20, 0), math.sqrt(N) + 20, 8001)
    across = (edges[1:] + edges[:-1]) / 2
    weights = softmax((N - 2) * np.log(across) - across**2 / 2).astype(snr.dtype)
    along = (across / math.tan(_cone(N, bits))).astype(snr.dtype)
    return jnp.vectorize(lambda snr: jnp.sum(weights * ndtr(along - jnp.sqrt(N * snr))))(snr)


def _cone(N: int, bits: float) -> float:
    """Its half angle. In logarithms, since 2^−bits underflows."""
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def excess(log_angle: float) -> float:
        angle = math.exp(log_angle)
        rim = max(0, angle - 50 * min(math.tan(angle) / N, N**-0.5))  # the rest adds nothing
        area = quad(lambda x: (math.sin(x) / math.sin(angle)) ** (N - 2), rim, angle, epsabs=0)[0]
        log_share = (N - 2) * math.log(math.sin(angle)) + math.log(area) - betaln((N - 1) / 2, 0.5)
        return float(log_share) + bits * LN2

    right = math.log(math.pi / 2 - 1e-9)
    return math.exp(
        right if excess(right) <= 0 else brentq(excess, -bits * LN2 / (N - 1) - 2, right)
    )


def warn_above_capacity(rate: float, snr: float, channel: Channel, through: Through) -> None:
    """Before work is spent on a code that cannot decode."""
    if rate > (
        limit := float(capacity(snr, channel=channel, through=(model := channel_model(through))))
    ):
        where = f" at snr {snr:.4g}" * model.noisy + f" on {model.spelling}" * (
            model.name != "awgn"
        )
        warnings.warn(
            f"rate {rate:.4g} is above the capacity of {limit:.4g} bits{where}", stacklevel=2
        )
