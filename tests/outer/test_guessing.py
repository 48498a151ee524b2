"""Retries that pin a symbol, against a search through every codeword."""

import itertools
from functools import partial

import jax
import numpy as np
import pytest

import scjax

CODE = scjax.Code([[2.0]], 4, 8, 24, K=2, outer=scjax.parity_code(4, 16, 1))


@pytest.mark.slow
@pytest.mark.parametrize("noise_var", [1.0, np.ones(24)], ids=["plain", "as on other channels"])
def test_guesses_bring_a_short_code_near_to_maximum_likelihood(noise_var):
    """On the same 600 frames, so the differences are those of a few frames or none."""
    A = scjax.hadamard_design(jax.random.key(0), CODE)
    bits = np.array(list(itertools.product((0, 1), repeat=CODE.bits)))
    messages = np.asarray(jax.vmap(partial(scjax.bits_to_message, CODE))(bits))
    words = np.asarray(jax.vmap(partial(scjax.encode, A))(messages))
    random = np.random.default_rng(0)
    sent = random.integers(len(words), size=600)
    y = (words[sent] + random.standard_normal((600, CODE.n))).astype(np.float32)
    nearest = np.argmin((words**2).sum(axis=1) - 2 * y @ words.T, axis=1)

    def lost(retries):
        decode = partial(scjax.decode, A, noise_var=noise_var, max_iterations=10)
        found = jax.vmap(partial(decode, retries=retries))(y).message
        return np.sum((found != messages[sent]).any(axis=1))

    plain, guessing, least = lost(3), lost(67), np.sum(nearest != sent)
    assert guessing - least < (plain - least) / 3 > 3
