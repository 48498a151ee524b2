"""A pilot's channel to all antennas: none, or Gaussian with a mean power that is to be learned.

The prior is the number of users at each level of power, which EM finds. A channel is held as its
real and imaginary parts, so it has D = 2·antennas entries. It is seen as B = A·h + noise of
variance A.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax.access.fading.code import FadingCode

LEVELS, _APART_DB = 64, 1.25
FEWEST = 1e-3  # users that are expected at any level


class Posterior(NamedTuple):
    """Of each track: whether its pilot was sent; and its channel, if so."""

    log_odds: Array
    chances: Array  # (tracks, levels)
    gain: Array  # the mean is this times B
    variance: Array  # summed over the entries


def levels(code: FadingCode) -> np.ndarray:
    """Variances of an entry, where Y has the mean square 1: down from more than all of Y."""
    return (4 * code.n * 10 ** (-_APART_DB / 10 * np.arange(LEVELS))).astype(code.W.dtype)


def posterior(code: FadingCode, users: Array, A: Array, energy: Array) -> Posterior:
    """From ``users`` at each level, for all tracks or for each; and each track's A and ‖B‖²."""
    D, power, seen = 2 * code.antennas, levels(code)[None], energy / (2 * A)
    snr = A[:, None] * power
    prior = jnp.log(jnp.atleast_2d(users) / 2**code.pilot_bits)
    # Each likelihood lacks the factor exp(seen), in which a strong user's levels would drown.
    logits = prior - seen[:, None] / (1 + snr) - D / 2 * jnp.log1p(snr)
    log_odds = jax.nn.logsumexp(logits, axis=1) + seen
    chances = jax.nn.softmax(logits, axis=1)
    gain = jnp.sum(chances * (gains := power / (1 + snr)), axis=1)
    spread = jnp.sum(chances * (gains - gain[:, None]) ** 2, axis=1)
    return Posterior(log_odds, chances, gain, D * gain + energy * spread)
