"""From the arguments that all forms of the decoder share to a `Problem`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import nan_unless
from scjax.codec.options import SCHEDULES, VARIANCES, Schedule, Variance
from scjax.codec.state import Problem
from scjax.codes import layout
from scjax.designs import Design, products


class Inputs(NamedTuple):
    """The arguments as arrays of our own, with all faults that can be seen refused."""

    A: Design
    y: Array
    noise_var: Array | None  # None: measure the variance
    log_prior: Array | None = None
    valid: ArrayLike = True

    @property
    def variance(self) -> Variance:
        """How φ is found."""
        return "measured" if self.noise_var is None else "predicted"

    def problem(self, valid: ArrayLike = True) -> Problem:
        """All bad input becomes NaN in y, which the loop reports."""
        code, log_prior, good = self.A.code, self.log_prior, jnp.logical_and(valid, self.valid)
        if log_prior is not None:
            largest = log_prior.max(axis=1, keepdims=True)
            good &= ~jnp.isnan(log_prior).any() & jnp.isfinite(largest).all()
            log_prior = layout.to_panels(code, log_prior - largest)
        y = nan_unless(good, products.received(code, "y", self.y))
        return Problem(self.A, y, self.noise_var, log_prior)


def checked(
    A: Design,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
) -> Inputs:
    """Raise for any fault that can be seen."""
    code = A.code
    checks.one_of("schedule", schedule, SCHEDULES)
    if variance is not None:
        checks.one_of("variance", variance, VARIANCES)
    if variance == "predicted" and noise_var is None:
        raise ValueError("variance='predicted' needs noise_var")
    word = checks.array(y)
    checks.shape("y", word, (code.n,), "the code length n")
    products.signal_dtype(code, "y", word)
    checks.every("y", y, lambda v: abs(v) < np.inf, "finite")
    sigma2 = prior = None
    if noise_var is not None:
        sigma2 = checks.scalar("noise_var", noise_var, code.W.dtype, zero=True)
    if log_prior is not None:
        checks.shape("log_prior", log_prior, (code.L, code.prior.symbols), "L, K*M")
        prior = checks.floating("log_prior", log_prior).astype(code.W.dtype)
        if (seen := checks.concrete(prior)) is not None:
            name = "the largest log_prior of each section"
            checks.every(name, seen.max(axis=1), np.isfinite, "finite")
    valid = True if sigma2 is None else sigma2 >= 0
    return Inputs(checks.owned(A), word, None if variance == "measured" else sigma2, prior, valid)
