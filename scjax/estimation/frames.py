"""Frames as independent random numbers, some of which a move draws anew.

Each sample has a seed of its own for the channel. Drawing some seeds and symbols anew leaves the
distribution of frames as it is, on any memoryless channel, and needs nothing of a model but `draw`.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support.units import dimensions
from scjax.channels import memory_of
from scjax.codec import transmit
from scjax.codes import information
from scjax.designs import Design, ForVAMP
from scjax.schemes import trial_key
from scjax.simulation import Task

_FEWEST_BLOCKS = 16


def block_of(task: Task) -> int:
    """The length of the runs of samples that share one state of the channel."""
    code, parts = task.scheme.code, dimensions(task.scheme.code.channel)
    return min(max(int(task.scheme.through.shared(parts)) // parts, 1), code.n)


class Frames(NamedTuple):
    """Each has a first axis for the frames."""

    trial: Any  # the number of the trial whose design it has; no move changes it
    symbols: Any  # (L,), before the outer code sets the parity
    seeds: Any  # (blocks,): one for each sample, or for each block that shares its fading

    @classmethod
    def draw(cls, rng: np.random.Generator, task: Task, count: int) -> Self:
        """Independent ones."""
        code, blocks = task.scheme.code, -(-task.scheme.code.n // block_of(task))
        return cls(
            rng.integers(2**32, size=count, dtype=np.uint32),
            rng.integers(code.section.symbols, size=(count, code.L), dtype=np.int32),
            rng.integers(2**32, size=(count, blocks), dtype=np.uint32),
        )

    def moved(self, rng: np.random.Generator, task: Task, share: float) -> "Frames":
        """With this share of the seeds drawn anew, and in half of the frames some symbols too."""
        new, count = self.draw(rng, task, len(self.trial)), len(self.trial)
        # One new symbol changes all the parity, so the other half keeps small moves small.
        of_symbols = share / 2 * rng.integers(2, size=(count, 1))
        symbols = np.where(rng.random(new.symbols.shape) < of_symbols, new.symbols, self.symbols)
        seeds = np.where(rng.random(new.seeds.shape) < share, new.seeds, self.seeds)
        return Frames(self.trial, symbols, seeds)


def realise(task: Task, frame: Frames, block: int) -> tuple[Design, Array, Array, Any]:
    """The design, the message, the codeword and the received word of one frame."""
    code, message = task.scheme.code, frame.symbols
    if code.outer is not None:
        message = code.outer.encode(information(code, message))
    A, x = task.scheme.send(trial_key(task.seed, frame.trial), message)
    pieces = jnp.pad(x, (0, -code.n % block)).reshape(-1, block)
    y = _through(task, frame.seeds, pieces)
    return A, message, x, jax.tree.map(lambda part: part.reshape(-1)[: code.n], y)


def _through(task: Task, seeds: Array, pieces: Array) -> Any:
    sparc = task.scheme

    def one(place: Array, seed: Array, x: Array) -> Any:
        key = jax.random.wrap_key_data(jnp.stack([place, seed]), impl="threefry2x32")
        return transmit(key, x, task.noise_var, through=sparc.through, power=sparc.code.power)

    return jax.vmap(one)(jnp.arange(len(seeds), dtype=jnp.uint32), seeds, pieces)


def check_movable(task: Task) -> None:
    """Refuse a channel whose draws cannot be changed a few at a time; and VAMP."""
    code, model, block = task.scheme.code, task.scheme.through, block_of(task)
    power, noise_var = (x / dimensions(code.channel) for x in (code.power, task.noise_var))
    if task.scheme.kind.type is ForVAMP:
        raise ValueError("errors are too rare to count, and VAMP has no scores; use simulate")
    if code.n < _FEWEST_BLOCKS * block:
        reason = f"a frame has fewer than {_FEWEST_BLOCKS} independent blocks"
    elif not (reason := memory_of(model, power, noise_var, code.n, block)):
        return
    raise ValueError(
        f"errors are too rare to count, and the draws of the channel {model.spelling} "
        f"cannot be moved, since {reason}; use simulate"
    )
