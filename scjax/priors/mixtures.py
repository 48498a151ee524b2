"""Zero-mean Gaussians of several variances, for a vector whose D real entries share one of them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Mixed(NamedTuple):
    """The posterior of each vector h, which is seen as B = A·h + noise of variance A."""

    log_ratio: Array  # of the likelihood of B, to that for h = 0
    chances: Array  # (vectors, variances)
    gain: Array  # the mean is this times B
    spread: Array  # the covariance is gain·I + spread·BBᵀ


def mixed(log_weights: Array, variances: ArrayLike, D: int, A: Array, seen: Array) -> Mixed:
    """From weights and variances, for all vectors or for each; and each one's A and ‖B‖²/(2A)."""
    variances = jnp.atleast_2d(variances)
    snr = A[:, None] * variances
    # Each likelihood lacks the factor exp(seen), in which a strong vector's choice would drown.
    logits = jnp.atleast_2d(log_weights) - seen[:, None] / (1 + snr) - D / 2 * jnp.log1p(snr)
    chances = jax.nn.softmax(logits, axis=1)
    gain = jnp.sum(chances * (gains := variances / (1 + snr)), axis=1)
    spread = jnp.sum(chances * (gains - gain[:, None]) ** 2, axis=1)
    return Mixed(jax.nn.logsumexp(logits, axis=1) + seen, chances, gain, spread)
