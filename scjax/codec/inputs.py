"""From the arguments that all forms of the decoder share to a `Problem`."""

from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.arguments import noise_of
from scjax._support.numerics import nan_unless
from scjax._support.transforms import bounded_jit
from scjax._support.units import dimensions
from scjax.channels import AWGN, ChannelModel, Through, channel_model
from scjax.codec.coupling import Coupling
from scjax.codec.coupling import checked as checked_coupling
from scjax.codec.outputs import GUARD, Linearised, Residual
from scjax.codec.state import Problem
from scjax.codes import Code, Options, Variance, layout
from scjax.designs import Design, products, watched


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments as arrays of our own, with all faults that can be seen refused."""

    A: Design
    y: Any  # an array, or a tuple of them
    noise_var: Array
    log_prior: Array | None = None
    valid: ArrayLike = True
    through: ChannelModel = field(default_factory=AWGN)
    erased: Array | None = None
    coupling: Any = None

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's channel, with every sample and one variance."""
        return type(self.through) is AWGN and self.erased is None

    def problem(self, options: Options) -> Problem:
        """All bad input becomes NaN in y, which the loop reports."""
        code, log_prior, measured = self.A.code, self.log_prior, options.variance == "measured"
        good = (options.max_iterations > 0) & (options.tolerance >= 0) & jnp.asarray(self.valid)
        good &= code.section.valid()
        if log_prior is not None:
            good &= ~jnp.isnan(log_prior).any()
            if code.section.prior is None:  # then a constant in each section means nothing
                largest = log_prior.max(axis=1, keepdims=True)
                good, log_prior = good & jnp.isfinite(largest).all(), log_prior - largest
            log_prior = layout.to_panels(code, log_prior)
        output, y, possible = self._output(measured)
        y = nan_unless(good & possible, y)
        coupling = code.outer if self.coupling is None else self.coupling
        return Problem(self.A, y, output.assuming(self.A, 1), code.section, log_prior, coupling)

    def _output(self, measured: bool) -> tuple[Residual | Linearised, Array, ArrayLike]:
        """Also what z starts from, and whether the channel can have given y."""
        code, blocks = self.A.code, partial(_blocks, self.A.code)

        def guard(noise_var: Array) -> Array:
            heavy = code.has_heavy_sections(noise_var) & (self.through.noisy and not measured)
            return GUARD * heavy.astype(code.W.dtype)

        if self.is_plain:
            y = products.received(code, "y", self.y)
            return Residual(self.noise_var, measured, guard(self.noise_var)), y, True
        model, y, noise_var, present, possible = _observed(self)
        usual = noise_var.sum() / jnp.maximum(present.sum(), 1) if noise_var.ndim else noise_var
        noise_var = jnp.ones((), code.W.dtype) if measured else noise_var
        y, present = jax.tree.map(blocks, (y, present.astype(code.W.dtype)))
        noise_var = blocks(noise_var) if noise_var.ndim else noise_var
        zeros = jnp.zeros(layout.row_mask(code).shape, layout.signal_dtype(code))
        good = possible.all() & self.through.valid()
        return Linearised(model, y, present, noise_var, measured, guard=guard(usual)), zeros, good


def _blocks(code: Code, x: Array) -> Array:
    return jax.vmap(partial(layout.to_blocks, code), 1, 2)(x).reshape(code.Lr, -1)


@bounded_jit
def _observed(inputs: Inputs) -> tuple[ChannelModel, Any, Array, Array, Array]:
    """The scaled model; and for each part of a sample y, σ², whether it is there, and possible."""
    code, dtype = inputs.A.code, inputs.A.code.W.dtype
    parts = dimensions(code.channel)
    erased = jnp.zeros(code.n, bool) if inputs.erased is None else inputs.erased
    noise_var = inputs.noise_var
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
    noise_var: ArrayLike | None,
    snr: ArrayLike | None,
    through: Through,
    variance: Variance | None,
    log_prior: ArrayLike | None,
    coupling: Coupling | None,
    **others: Any,
) -> tuple[Inputs, Options]:
    """From the arguments of `decode`. Raises for any fault that can be seen."""
    if not isinstance(A, Design):
        raise ValueError(f"A must be a Design, as from hadamard_design, got a {type(A).__name__}")
    code, model = A.code, channel_model(through)
    noise_var = noise_of(code, noise_var, snr)
    if noise_var is None and type(model) is AWGN:
        if variance == "predicted":
            raise ValueError("variance='predicted' needs noise_var")
        noise_var, variance = 0.0, variance or "measured"
    noise_var, coupled = model.noise(noise_var), coupling is not None
    own = Options.among(others | {"variance": variance or "predicted"})
    own = own.checked(code, model, coupled=coupled)
    word, erased = _unmasked(code, y, model)
    if np.ndim(noise_var):
        sigma2 = checks.floating("noise_var", noise_var).astype(code.W.dtype)
        valid = checks.variances(noise_var, (code.n,))
        erased = (sigma2 == np.inf) | (False if erased is None else erased)
        own = replace(own, variance=variance or "predicted")  # which alone weighs the samples
    else:
        sigma2 = checks.scalar("noise_var", noise_var, code.W.dtype, zero=True)
        valid = sigma2 >= 0
    if log_prior is not None:
        checks.shape("log_prior", log_prior, (code.L, code.section.symbols), "L, K*M")
        log_prior = checks.floating("log_prior", log_prior).astype(code.W.dtype)
        if (seen := checks.concrete(log_prior)) is not None and code.section.prior is None:
            name = "the largest log_prior of each section"
            checks.every(name, seen.max(axis=1), np.isfinite, "finite")
    coupling = checked_coupling(coupling, code) if coupled else None
    through = checks.owned(model)
    inputs = Inputs(watched(A), word, sigma2, log_prior, valid, through, erased, coupling)
    if inputs.is_plain:
        checks.every("y", y, lambda v: abs(v) < np.inf, "finite")
    else:
        _refuse_the_impossible(inputs, model)
    return inputs, own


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
