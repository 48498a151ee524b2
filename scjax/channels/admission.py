"""Taking in a caller's channel: knowing it by its program, and refusing one that is unsound."""

import math
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from scjax._support import checks, keys, tracing
from scjax._support.parametric import in_precision
from scjax.channels.information import per_dimension
from scjax.channels.model import ChannelModel, Through

_PROBED = 256  # samples
_PIECES, _PIECE = 1024, 16  # of the test of a likelihood, each with a key of its own
_SHARES = (0.5, 0.05)  # of V in the power, at which it is tested
_OPTIONAL = {  # methods that change no count
    "fisher": lambda model, one: model.scaled(one, one).fisher(one, one, one),
    "shared": lambda model, one: model.shared(1),
}


def channel_model(through: Through) -> ChannelModel:
    """The model that a spelling such as ``"impulse:0.01,100"`` names; a model is left as it is.

    >>> channel_model("erasure:0.2")
    Erasure(p=0.2)
    """
    program_digest(model := ChannelModel._read(through))
    return model


def program_digest(model: ChannelModel) -> str:
    """Of what a user's model draws and scores, whatever its parameters; empty for a shipped one."""
    if model.is_shipped():
        return ""
    model._drop_outdated_formulas()
    with jax.enable_x64(False):
        model = jax.eval_shape(partial(in_precision, dtype=jnp.float32), tracing.shapes(model))
        examples = model, keys.from_seed(0), np.zeros(_PROBED, np.float32), np.float32(1)
        for name in _OPTIONAL:
            if getattr(type(model), name) is not getattr(ChannelModel, name):
                with suppress(Exception):  # what cannot be traced is never compiled
                    tracing.watch(name, _OPTIONAL[name], model, examples[-1])
        admit = partial(_refuse_other_randomness, *examples)
        try:
            return tracing.watch(_probe, _probe, *examples, admit=admit)
        except jax.errors.TracerArrayConversionError as error:
            raise ValueError(
                f"{type(model).__name__} calls NumPy on traced values; use jax.numpy, and "
                "jax.random with the key that draw is given"
            ) from error
        except (TypeError, NotImplementedError):  # any use of that method says so itself
            return ""


def _draw(model: ChannelModel, key: Array, x: Array, one: Array) -> Any:
    return model.scaled(one, one).receive(key, x, one)


def _probe(model: ChannelModel, key: Array, x: Array, one: Array) -> Any:
    scaled, y = model.scaled(one, one), _draw(model, key, x, one)
    score = scaled.log_likelihood if type(model).score is ChannelModel.score else scaled.score
    y, x = scaled.parts(y, 1), x[:, None]
    return y, score(y, x, x, one), model.valid(), model.noisy, model.quadratic


def _refuse_other_randomness(model: ChannelModel, *examples: Any) -> None:
    name, program = f"{type(model).__name__}.draw", tracing.trace(_draw, model, *examples)
    tracing.refuse_other_randomness(name, _draw, model, *examples)
    keyed = any(x.primitive.name == "random_bits" for x in tracing.operations(program))
    stored = any(np.size(x) >= _PROBED for x in program.consts)
    if stored and not keyed and model.noisy and _uses_the_noise(model, *examples):
        raise ValueError(f"{name} always adds the same noise; use jax.random with the key")


def _uses_the_noise(model: ChannelModel, key: Array, x: Array, one: Array) -> bool:
    def draw(noise_var: Array, model: ChannelModel, key: Array, x: Array, one: Array) -> Any:
        return model.scaled(one, one).draw(key, x, noise_var)

    jaxpr = tracing.trace(draw, one, model, key, x, one).jaxpr
    return any(x is jaxpr.invars[0] for equation in jaxpr.eqns for x in equation.invars)


def warn_of_mismatch(model: ChannelModel, power: Any, noise_var: Any, dimensions: int) -> None:
    """If ℓ is that of what `draw` gives, then E g² = E d. Traced values are not tested."""
    if model.is_shipped() or checks.is_traced((model, power, noise_var)):
        return
    with jax.ensure_compile_time_eval(), keys.fixed_stream(None):
        given = in_precision((model, power, noise_var), jnp.result_type(float))
        found = np.asarray(_mean_scores(*given, dimensions), float)
    for squares, d in found:
        error = np.std(squares - d) / math.sqrt(_PIECES)
        if not abs(squares.mean() - d.mean()) <= 6 * error + 0.05 * abs(d.mean()):
            warnings.warn(
                f"the log_likelihood of {model.spelling} does not belong to its draw: E g² is "
                f"{squares.mean():.3g}, but E d is {d.mean():.3g}. So the decoder is mismatched, "
                "and capacities, thresholds and predictions do not hold for it",
                stacklevel=4,
            )
            return


@partial(jax.jit, static_argnames="dimensions")
def _mean_scores(model: ChannelModel, power: Array, noise_var: Array, dimensions: int) -> Array:
    """Of g² and d in each piece, ``(shares, 2, pieces)``."""
    model, power, noise_var = per_dimension(model, power, noise_var, dimensions)

    def piece(share: Array, key: Array) -> Array:
        signal_key, channel_key = jax.random.split(key)
        p, error = jnp.sqrt(power) * jax.random.normal(signal_key, (2, _PIECE), power.dtype)
        p *= jnp.sqrt(1 - share)
        y = model.draw(channel_key, p + jnp.sqrt(share) * error, noise_var)
        _, g, d = model.score(y, p, share * power, noise_var)
        return jnp.stack([jnp.mean(g**2), d.mean()])

    pieces = jax.vmap(piece, (None, 0), 1)
    own_keys = jax.random.split(keys.from_seed(0), _PIECES)
    return jax.vmap(pieces, (0, None))(jnp.asarray(_SHARES, power.dtype), own_keys)
