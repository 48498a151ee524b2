"""Rates and signal-to-noise ratios. Rates are bits per channel use; snr is P/σ²."""

from __future__ import annotations

import math
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks

Channel = Literal["real", "complex"]
LN2 = math.log(2)


def dimensions(channel: Channel) -> int:
    """Real dimensions in one use of the channel."""
    checks.one_of("channel", channel, ("real", "complex"))
    return 1 if channel == "real" else 2


def inner_rate(W: Any, *, rate: ArrayLike) -> Array:
    """The rate of one block, R·Lr/Lc: for a band, R·(Λ + ω − 1)/Λ."""
    Lr, Lc = checks.base_matrix(W).shape
    return checks.positive("rate", rate) * Lr / Lc


def snr_to_db(snr: ArrayLike) -> Array:
    """10·log10(snr)."""
    return 10 * jnp.log10(checks.positive("snr", snr))


def db_to_snr(snr_db: ArrayLike) -> Array:
    """The inverse of `snr_to_db`."""
    dtype = checks.floating("snr_db", snr_db).dtype
    with np.errstate(over="ignore"):
        return jnp.asarray(10 ** (checks.on_host(snr_db)[1] / 10), dtype)


def snr_to_ebn0_db(snr: ArrayLike, *, rate: ArrayLike, channel: Channel = "real") -> Array:
    """Eb/N0 in dB: snr/(2R) on the real channel, snr/R on the complex one.

    >>> print(f"{snr_to_ebn0_db(15.0, rate=1.5):.2f}")
    6.99
    """
    return snr_to_db(snr) - snr_to_db(2 * checks.positive("rate", rate) / dimensions(channel))


def ebn0_db_to_snr(ebn0_db: ArrayLike, *, rate: ArrayLike, channel: Channel = "real") -> Array:
    """The inverse of `snr_to_ebn0_db`."""
    return db_to_snr(ebn0_db) * 2 * checks.positive("rate", rate) / dimensions(channel)
