"""One user's ring, by the forward-backward rule. ``native/trellis.h`` repeats it."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import walsh
from scjax._support.transforms import varying_with
from scjax.access.fading.code import FadingCode
from scjax.access.fading.codebook import FadingDesign
from scjax.native import kernel

LIKELY = 0.5  # the support from which on a word is more likely right than not
_FLOOR = 1e-10  # of a weight, over the largest. A product of three is then never 0
_KNOWN = 12.0  # half the LLR of a bit that only fills the ring up
_EDGES_AT_ONCE = 2**26  # on an accelerator
_LANE_BITS = 4


class Words(NamedTuple):
    """What is believed of each track's data."""

    chips: Array  # (tracks, sections, chips): the means of ±1
    bits: Array  # (tracks, sections, step): likewise, with +1 for a 0
    sureness: Array  # the mean square of the chips; 0 says that they are void, and count as 0
    support: Array  # the least chance, over the sections, of the likeliest edge


def nothing_known(code: FadingCode, tracks: int) -> Words:
    """Before any evidence."""
    shapes = (code.sections, code.chips), (code.sections, code.step), (), ()
    return Words(*(jnp.zeros((tracks, *shape), code.W.dtype) for shape in shapes))


def kernel_applies(code: FadingCode) -> bool:
    """Whether the kernel is written for this code."""
    return code.W.dtype == np.float32 and code.step >= _LANE_BITS


def kernel_for(code: FadingCode) -> str:
    """The instruction set that serves it on a CPU, or ``"jax"``."""
    return kernel() if kernel_applies(code) else "jax"


def decoded(
    A: FadingDesign, engine: str, pilots: Array, heard: Array, own: Array, due: Array, old: Words
) -> Words:
    """The words of the tracks that are ``due``. Half a chip's LLR is heard + own · its old mean."""
    code, seeds = A.ring, A.seeds(pilots)
    known = (_KNOWN * code.zeros).astype(heard.dtype)
    if engine != "jax":
        fixed = A.picks, A.scrambling, known, np.float32(_FLOOR), seeds, heard, own, due
        call: Any = jax.ffi.ffi_call(
            "scjax_smooth",
            [jax.typeof(x) for x in old],
            input_output_aliases={len(fixed) + i: i for i in range(len(old))},
        )
        return Words(*call(*fixed, *old, instruction_set=engine, window=np.int64(code.window)))

    def one(track: tuple[Array, Array, Array, Array, Words]) -> Words:
        seed, heard, own, due, old = track

        def new() -> Words:
            words = smoothed(A, A.scrambled(seed, heard + own * old.chips), known)
            return words._replace(chips=A.scrambled(seed, words.chips))

        return lax.cond(due, new, lambda: old)

    edges = len(pilots) * code.sections * 2**code.window
    share = max(len(pilots) // -(-edges // _EDGES_AT_ONCE), 1)
    return lax.platform_dependent(
        (seeds, heard, own, due, old),
        cpu=partial(lax.map, one),
        default=partial(lax.map, one, batch_size=share),
    )


def smoothed(A: FadingDesign, evidence: Array, known: Array) -> Words:
    """One ring, from half the LLRs of its unscrambled chips, and of its bits."""
    code, ways = A.ring, 2**A.ring.step
    states = 2**code.window // ways
    # A bit of an index is one more row of the Hadamard matrix.
    of_bits = states << np.arange(code.step, dtype=np.int32)[::-1]
    rows = jnp.concatenate([A.picks, np.tile(of_bits, (code.sections, 1))], axis=1)
    product = partial(jax.vmap(walsh.sampled), rows=rows)
    edges = jnp.zeros_like(evidence, shape=(code.sections, ways * states))
    (logits,) = jax.linear_transpose(product, edges)(jnp.concatenate([evidence, known], axis=1))
    weights = jnp.maximum(jnp.exp(logits - logits.max(axis=1, keepdims=True)), _FLOOR)

    def forward(tails: Array, weights: Array) -> Array:
        return (weights.reshape(states, ways) * tails[:, None]).reshape(ways, states).sum(axis=0)

    def backward(heads: Array, weights: Array) -> Array:
        return (weights.reshape(ways, states) * heads[None]).reshape(states, ways).sum(axis=1)

    def walk(through: Any) -> Array:
        """What enters each section in the second of two turns."""

        def step(entering: Array, weights: Array) -> tuple[Array, Array]:
            leaving = through(entering, weights)
            return jnp.maximum(leaving / leaving.max(), _FLOOR), entering

        turn = partial(lax.scan, step, xs=weights, reverse=through is backward)
        return turn(turn(varying_with(jnp.ones(states, weights.dtype), weights))[0])[1]

    chances = (
        weights * jnp.repeat(walk(forward), ways, axis=1) * jnp.tile(walk(backward), (1, ways))
    )
    totals = chances.sum(axis=1)
    chips, bits = jnp.split(product(chances) / totals[:, None], [code.chips], axis=1)
    return Words(chips, bits, jnp.mean(chips**2), jnp.min(chances.max(axis=1) / totals))
