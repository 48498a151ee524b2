"""Whether a user's model has memory: whether a word's pieces may be drawn one by one."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import keys, tracing
from scjax.channels.model import ChannelModel

_SAMPLES = 2**16  # of each test below. Together they raise a false alarm with a chance under 1e-7
_FEWEST_PIECES = 16


def memory_of(model: ChannelModel, power: Array, noise_var: Array, n: int, block: int) -> str:
    """How the blocks of a word of n real samples are seen to depend on each other; or nothing."""
    if model.is_shipped():
        return ""
    scaled, pieces = model.scaled(power, noise_var), max(n // block, _FEWEST_PIECES)

    def draw(key: Array, x: Array) -> Any:
        return scaled.draw(key, x, noise_var)

    def through(key: Array, words: Array) -> list[np.ndarray]:
        y = jax.jit(jax.vmap(draw))(jax.random.split(key, len(words)), words)
        return [np.asarray(part).real.reshape(-1, block) for part in jax.tree.leaves(y)]

    with keys.fixed_stream(keys.from_seed(0)) as key:
        own_keys, shape = (
            jax.random.split(key, 4),
            (-(-_SAMPLES // (pieces * block)), pieces * block),
        )
        x = jnp.sqrt(power) * jax.random.normal(own_keys[0], shape, power.dtype)
        for equation in tracing.operations(tracing.trace(draw, key, x[0])):
            if equation.primitive.name == "random_bits" and equation.outvars[0].aval.size < pieces:
                return "its samples share a random number"
        for part in through(own_keys[1], jnp.full_like(x, jnp.sqrt(power) / 2)):
            if _neighbours_are_alike(part[:, 0].reshape(len(x), -1)):
                return "its neighbouring samples are not independent"
        sent = np.asarray(x).reshape(-1, block)
        for pair in zip(
            through(own_keys[2], x), through(own_keys[3], x.reshape(-1, block)), strict=True
        ):
            if any(_differ(*((y - share * sent)[:, 0] for y in pair)) for share in (0, 1)):
                return "what a sample gets depends on its place, or on the others"
    return ""


def _neighbours_are_alike(words: np.ndarray) -> bool:
    offset = words - np.median(words)
    for sign in (offset > 0, abs(offset) > np.quantile(abs(offset), 0.8)):
        centred = sign - sign.mean()
        joint = np.mean(centred[:, 1:] * centred[:, :-1])
        if abs(joint) > 6 * centred.var() / math.sqrt(centred[:, 1:].size):
            return True
    return False


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    from scipy import stats  # slow to import

    return stats.ks_2samp(first, second, method="asymp").pvalue < 1e-9
