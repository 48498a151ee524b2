"""From the arguments that all forms of the decoder share to a `Problem`."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import nan_unless
from scjax._support.transforms import bounded_jit
from scjax._support.units import dimensions
from scjax.channels import AWGN, ChannelModel, Through, channel_model
from scjax.codec import observing
from scjax.codec.options import SCHEDULES, VARIANCES, Schedule, Variance
from scjax.codec.state import Observed, Problem
from scjax.codes import Code, layout
from scjax.designs import Design, products, watched


class Inputs(NamedTuple):
    """The arguments as arrays of our own, with all faults that can be seen refused."""

    A: Design
    y: Any  # an array, or a tuple of them
    noise_var: Array | None  # None: measure the variance
    log_prior: Array | None = None
    valid: ArrayLike = True
    through: ChannelModel | None = None  # None: the paper's, with every sample and one variance
    erased: Array | None = None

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
        if self.through is None:
            y = nan_unless(good, products.received(code, "y", self.y))
            return Problem(self.A, y, self.noise_var, log_prior)

        def blocks(x: Array) -> Array:
            return jax.vmap(lambda part: layout.to_blocks(code, part), 1, 2)(x).reshape(code.Lr, -1)

        model, y, noise_var, present, possible = _observed(self)
        good &= possible.all() & self.through.valid()
        nothing = jnp.zeros(layout.row_mask(code).shape, layout.signal_dtype(code))
        observed = Observed(model, jax.tree.map(blocks, y), blocks(present.astype(code.W.dtype)))
        noise_var = blocks(noise_var) if noise_var.ndim else noise_var
        known = None if self.noise_var is None else noise_var
        problem = Problem(self.A, nan_unless(good, nothing), known, log_prior, observed=observed)
        return observing.at_start(problem)


@bounded_jit
def _observed(inputs: Inputs) -> tuple[ChannelModel, Any, Array, Array, Array]:
    """The scaled model; and for each part of a sample y, σ², whether it is there, and possible."""
    assert inputs.through is not None
    code, dtype = inputs.A.code, inputs.A.code.W.dtype
    parts = dimensions(code.channel)
    erased = jnp.zeros(code.n, bool) if inputs.erased is None else inputs.erased
    noise_var = jnp.ones((), dtype) if inputs.noise_var is None else inputs.noise_var
    y = jax.tree.map(lambda x: jnp.where(erased, 0, x).astype(layout.signal_dtype(code)), inputs.y)
    y, present = inputs.through.parts(y, parts), jnp.broadcast_to(~erased[:, None], (code.n, parts))
    nominal = noise_var
    if noise_var.ndim:
        noise_var = jnp.where(erased, 0, noise_var)
        nominal, noise_var = (
            noise_var.sum() / jnp.maximum((~erased).sum(), 1),
            jnp.broadcast_to(noise_var[:, None], present.shape),
        )
    power = code.power / parts
    model = inputs.through.scaled(power, nominal / parts)
    ones = jnp.ones(present.shape, dtype)
    # With the power added to the noise, only a y that no x can give has no density.
    value = model.log_likelihood(y, 0 * ones, power * ones, noise_var / parts + power)
    finite = reduce(jnp.logical_and, map(jnp.isfinite, jax.tree.leaves((y, value))))
    return model, y, noise_var, present, (finite | ~present).all(axis=1)


def checked(
    A: Design,
    y: Any,
    noise_var: ArrayLike | None = None,
    schedule: Schedule = "parallel",
    variance: Variance | None = None,
    log_prior: ArrayLike | None = None,
    through: Through = "awgn",
) -> Inputs:
    """Raise for any fault that can be seen."""
    code, model = A.code, channel_model(through)
    checks.one_of("schedule", schedule, SCHEDULES)
    if variance is not None:
        checks.one_of("variance", variance, VARIANCES)
    check_variance(model, variance)
    if type(model) is not AWGN:
        noise_var = model.noise(noise_var)
    elif variance == "predicted" and noise_var is None:
        raise ValueError("variance='predicted' needs noise_var")
    word, erased = _unmasked(code, y, model)
    sigma2, valid, prior = None, jnp.asarray(True), None
    if noise_var is not None and np.ndim(noise_var):
        sigma2 = checks.floating("noise_var", noise_var).astype(code.W.dtype)
        valid = checks.variances(noise_var, (code.n,))
        erased = (sigma2 == np.inf) | (False if erased is None else erased)
    elif noise_var is not None:
        sigma2 = checks.scalar("noise_var", noise_var, code.W.dtype, zero=True)
        valid = sigma2 >= 0
    if log_prior is not None:
        checks.shape("log_prior", log_prior, (code.L, code.prior.symbols), "L, K*M")
        prior = checks.floating("log_prior", log_prior).astype(code.W.dtype)
        if (seen := checks.concrete(prior)) is not None:
            name = "the largest log_prior of each section"
            checks.every(name, seen.max(axis=1), np.isfinite, "finite")
    sigma2 = None if variance == "measured" else sigma2
    if type(model) is AWGN and erased is None:
        checks.every("y", y, lambda v: abs(v) < np.inf, "finite")
        return Inputs(watched(A), word, sigma2, prior, valid)
    inputs = Inputs(watched(A), word, sigma2, prior, valid, checks.owned(model), erased)
    _refuse_the_impossible(inputs, model)
    return inputs


def check_variance(model: ChannelModel, variance: Variance | None) -> None:
    """Refuse to measure φ where it is not the variance of a residual."""
    if variance == "measured" and type(model) is not AWGN:
        raise ValueError(f"variance='measured' is for the Gaussian channel, not for {model.name}")


def _unmasked(code: Code, y: Any, model: ChannelModel) -> tuple[Any, Array | None]:
    """The observation as arrays of our own, and where a mask hides it."""
    several = isinstance(y, tuple) and np.ndim(y[0]) > 0
    given = y if several else (y,)
    masks = [np.ma.getmaskarray(x) for x in given if np.ma.is_masked(x)]
    arrays = tuple(checks.array(x.data if np.ma.isMaskedArray(x) else x) for x in given)
    for x in arrays:
        checks.shape("y", x, (code.n,), "the code length n")
        products.signal_dtype(code, "y", x)
    word = arrays if several else arrays[0]
    if several or type(model) is not AWGN:
        _check_structure(code, word, model)
    return word, checks.array(np.any(masks, axis=0)) if masks else None


def _check_structure(code: Code, y: Any, model: ChannelModel) -> None:
    def drawn() -> Any:
        one, x = jnp.ones((), code.W.dtype), jnp.ones(code.n, layout.signal_dtype(code))
        return model.scaled(one, one).receive(jax.random.key(0), x, one)

    expected, given = (len(jax.tree.leaves(x)) for x in (jax.eval_shape(drawn), y))
    if given != expected:
        form = "one array" if expected == 1 else f"a tuple of {expected} arrays"
        raise ValueError(f"through {model.name}, y must be {form}, as `transmit` returns it")


def _refuse_the_impossible(inputs: Inputs, model: ChannelModel) -> None:
    possible = checks.concrete(_observed(inputs)[-1])
    if possible is not None and not possible.all():
        index = int(possible.argmin())
        values = ", ".join(str(x[index]) for x in jax.tree.leaves(inputs.y))
        raise ValueError(
            f"y must be finite, and something that {model.spelling} can produce, "
            f"got {values} at index {index}"
        )
