"""How often two sections may lock each other into wrong symbols, which no theory here predicts."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

# Two errors hold each other if their vectors have a cosine of −1/2. In r rows that has the chance
# (3/4)^(r/2), or exp(−0.144·r). Noise and a structured design make it somewhat likelier.
_DECAY = 0.125


def lock_allowance(W: Array, L: int, symbols: int, real_uses: ArrayLike, gaussian: bool) -> Array:
    """A generous share of the frames, from the pairs of errors and the rows that a section spans.

    On another channel than the Gaussian one, half of the rows are taken as telling little.
    """
    share = W / W.max(axis=0, keepdims=True).clip(1e-30)
    rows = real_uses * share.mean(axis=0) ** 2 / (share**2).mean(axis=0).clip(1e-30)
    log_pairs = 2 * jnp.log(float(L * symbols)) - jnp.log(2.0)
    return jnp.exp(jnp.minimum(log_pairs - _DECAY * rows / (2 - gaussian), 0)).mean()
