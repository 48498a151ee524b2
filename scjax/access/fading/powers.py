"""A pilot's channel to all antennas: none, or Gaussian with a mean power that is to be learned.

The prior is the number of users at each level of power, which EM finds. A channel is held as its
real and imaginary parts, so it has D = 2·antennas entries. It is seen as B = A·h + noise of
variance A.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax.access.fading.code import FadingCode
from scjax.priors import mixed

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
    D, log_weights = 2 * code.antennas, jnp.log(users / 2**code.pilot_bits)
    log_odds, chances, gain, spread = mixed(log_weights, levels(code), D, A, energy / (2 * A))
    return Posterior(log_odds, chances, gain, D * gain + energy * spread)
