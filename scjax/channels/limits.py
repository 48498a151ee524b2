"""The rates that a channel allows any code: its capacity, and the normal approximation."""

import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike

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
