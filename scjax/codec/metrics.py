"""How far an estimate is from the message that was sent."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from scjax._support import checks
from scjax._support.numerics import squared
from scjax.codes import AnyCode, checked_message, code_of, information, message_to_beta
from scjax.priors import WRONG


class Errors(NamedTuple):
    """The errors in one frame.

    Attributes:
        sections: sections with a wrong symbol; over L, this is the paper's section error rate.
        bits: wrong information bits.
        frame: 1 if any section is wrong, else 0.
        locations: sections whose non-zero entry is in the wrong place.
        values: sections with the wrong PSK value, wherever it is placed.
    """

    sections: Array
    bits: Array
    frame: Array
    locations: Array
    values: Array


def count_errors(code: AnyCode, sent: ArrayLike, decoded: ArrayLike) -> Errors:
    """Compare two messages. Under ``jit`` a symbol out of range makes everything count as wrong.

    With a `Prior`, a section is wrong if its squared error is over 1% of the mean energy. No bits,
    locations or values are then counted.
    """
    code = code_of(code, "count_errors")
    sent, sent_valid = checked_message(code, sent, "sent")
    decoded, decoded_valid = checked_message(code, decoded, "decoded")
    if code.section.prior is not None:
        wrong = ~(squared(sent - decoded).sum(axis=1) <= WRONG * code.section.energy)
        none = jnp.int32(0)
        return Errors(wrong.sum(dtype=jnp.int32), none, wrong.any().astype(jnp.int32), none, none)
    flips = jnp.where(sent_valid & decoded_valid, sent ^ decoded, code.section.symbols - 1)
    return Errors(
        sections=(sections := jnp.sum(flips != 0, dtype=jnp.int32)),
        bits=jnp.sum(lax.population_count(information(code, flips)), dtype=jnp.int32),
        frame=jnp.minimum(sections, 1),
        locations=jnp.sum(flips // code.K != 0, dtype=jnp.int32),
        values=jnp.sum(flips % code.K != 0, dtype=jnp.int32),
    )


def nmse(code: AnyCode, beta: ArrayLike, message: ArrayLike) -> Array:
    """‖β^t_c − β_c‖²/(L/Lc), by column block: ``(..., L, M)`` to ``(..., Lc)``.

    With a `Prior` it is over the mean energy of the message's own sections, whatever the prior
    assumed; so the mean over the blocks is ‖β^t − β‖²/‖β‖². It is inf if only β is zero.
    """
    code = code_of(code, "nmse")
    beta, truth = checks.array(beta), message_to_beta(code, message)
    checks.shape("beta", beta, (*beta.shape[:-2], code.L, code.M), "..., L, M")
    error = beta.astype(truth.dtype) - jnp.broadcast_to(truth, beta.shape)
    sections = squared(error).sum(axis=-1)
    sections = sections / jnp.where(sections == 0, 1, squared(truth).sum() / code.L)
    return sections.reshape(*beta.shape[:-2], code.Lc, -1).mean(axis=-1)
