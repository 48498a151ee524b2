"""A scheme as a user writes one, with a closed form for its error rates."""

import jax

import scjax


class Repetition(scjax.Scheme):
    n: int = 300
    bits: int = 100

    def trial(self, key, noise_var):
        y = 1 + noise_var**0.5 * jax.random.normal(key, (self.bits, self.n // self.bits))
        return {"bit_errors": (y.sum(axis=1) < 0).sum(), "flips": (y < 0).sum(), "peak": y.max()}
