"""Messages as symbols, as bits and as vectors β; soft bits from a posterior."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from scjax._support import checks, keys
from scjax._support.numerics import PRECISION, nan_unless
from scjax.codes import layout
from scjax.codes.geometry import AnyCode, Code, code_of

INVALID = -1  # stands for every symbol or bit of an answer to bad input under a transformation


def random_message(key: Array, code: AnyCode) -> Array:
    """L uniform symbols in [0, K·M): independent, or a word of the outer code.

    With a `Prior` it is β itself, ``(L, M)``.
    """
    code = code_of(code, "random_message")
    with keys.fixed_stream(key) as key:
        if (prior := code.section.prior) is not None:
            sections = jax.vmap(lambda key: prior.sample(key, code.M))(
                jax.random.split(key, code.L)
            )
            return nan_unless(prior.valid(), sections.astype(code.W.dtype))
        symbols = jax.random.randint(key, (code.L,), 0, code.section.symbols, jnp.int32)
    return code.outer.encode(information(code, symbols)) if code.outer else symbols


def information(code: Code, sections: Array) -> Array:
    """Of something given for each section, the part that is not parity."""
    return sections[code.outer.information] if code.outer else sections


def checked(name: str, values: Any, length: int, bound: int) -> tuple[Array, Array]:
    """``length`` whole numbers in ``[0, bound)`` as int32, and whether they are in range."""
    numbers, valid = checks.whole(name, values, bound, f"in [0, {bound})")
    checks.shape(name, numbers, (length,), "one message")
    return jnp.asarray(numbers), valid


def checked_message(code: Code, message: ArrayLike, name: str = "message") -> tuple[Array, Array]:
    """A message as int32, and whether every symbol is in [0, K·M); or, with a prior, β."""
    if code.section.prior is not None:
        checks.shape(name, message, (code.L, code.M), "L, M")
        valid = checks.every(name, message, lambda x: abs(x) < np.inf, "finite")
        return checks.floating(name, message).astype(code.W.dtype), valid
    return checked(f"the symbols of {name}", message, code.L, code.section.symbols)


def message_to_bits(code: AnyCode, message: ArrayLike) -> Array:
    """The ``code.bits`` bits of a message: for each section the location, then the PSK label.

    The most significant bit comes first, and parity is left out.
    Under ``jit`` a bad symbol makes every bit −1.

    >>> message_to_bits(Code([[1.0]], L=2, M=4, n=8), [2, 1]).tolist()
    [1, 0, 0, 1]
    """
    code = code_of(code, "message_to_bits")
    alphabet = code.alphabet("message_to_bits")
    symbols, valid = checked_message(code, message)
    return jnp.where(valid, digits(information(code, symbols), alphabet.bits).reshape(-1), INVALID)


def bits_to_message(code: AnyCode, bits: ArrayLike) -> Array:
    """`message_to_bits` undone, parity included. Under ``jit`` a bad bit makes every symbol −1."""
    code = code_of(code, "bits_to_message")
    alphabet = code.alphabet("bits_to_message")
    word, valid = checked("bits", bits, code.bits, 2)
    symbols = number(word.reshape(-1, alphabet.bits))
    return jnp.where(valid, code.outer.encode(symbols) if code.outer else symbols, INVALID)


def message_to_beta(code: AnyCode, message: ArrayLike) -> Array:
    """The paper's message vector β, as ``(L, M)``. Under ``jit`` a bad symbol makes it NaN."""
    code = code_of(code, "message_to_beta")
    symbols, valid = checked_message(code, message)
    return nan_unless(valid, section_vectors(code, symbols).T)


def section_vectors(code: Code, symbols: Array) -> Array:
    """β for some sections, ``(M, sections)``."""
    if code.section.prior is not None:
        return symbols.T
    dtype = layout.signal_dtype(code) if code.K > 2 else code.W.dtype
    values = jnp.asarray(code.prior.constellation, dtype)[symbols % code.K]
    entry = jnp.arange(code.M, dtype=symbols.dtype)
    return jnp.where(entry[:, None] == symbols[None] // code.K, values[None], 0)


def bit_llrs(code: AnyCode, posterior: ArrayLike) -> Array:
    """ln(P(bit = 0)/P(bit = 1)) for each bit, in the order of `message_to_bits`.

    Positive favours 0. The ratios include any prior given to the decoder, and saturate where a
    probability underflows: at ±87 in float32 and ±708 in float64.

    Those of `decode` hold after a stall too; ``docs/evidence.md`` has the counts.
    """
    code, posterior = code_of(code, "bit_llrs"), checks.floating("posterior", posterior)
    alphabet = code.alphabet("bit_llrs")
    checks.shape("posterior", posterior, (code.L, code.section.symbols), "L, K*M")
    ones = digits(jnp.arange(alphabet.symbols, dtype=jnp.int32), alphabet.bits).astype(
        posterior.dtype
    )

    def log_probability(indicator: Array) -> Array:
        probability = jnp.matmul(information(code, posterior), indicator, precision=PRECISION)
        return jnp.log(jnp.maximum(probability, jnp.finfo(posterior.dtype).tiny))

    return (log_probability(1 - ones) - log_probability(ones)).reshape(-1)


def digits(numbers: Array, count: int) -> Array:
    """So many bits of each, along a new last axis, the most significant first."""
    return (numbers[..., None] >> _shifts((*numbers.shape, count))) & 1


def number(bits: Array) -> Array:
    """The inverse of `digits`."""
    return (bits << _shifts(bits.shape)).sum(axis=-1, dtype=jnp.int32)


def _shifts(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(shape[-1], dtype=np.int32)[::-1].reshape(*[1] * len(shape[1:]), shape[-1])
