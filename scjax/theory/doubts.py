"""Where the law was not judged, or was seen to be far off."""

import warnings
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from scjax._support import checks
from scjax._support.transforms import bounded_jit
from scjax.codes import PLAIN_RETRIES
from scjax.theory.evolution import Recursion
from scjax.theory.law import Setup

TRACED = "values that it cannot see"
_JUDGED_ON = ("awgn", "rayleigh", "erasure", "adc", "clip")
_RAREST = 1e-4  # of a FER that can be counted
_FEWEST_ROWS = 150  # that a section is sent in. With fewer, AMP often locks onto a wrong symbol
_FEW_ROWS, _LOCKS = 250, 0.02  # and with these it does so in up to this share of the frames
_TAIL = 0.4  # see `_signs`


@partial(bounded_jit, static_argnames="setup")
def _signs(recursion: Recursion, setup: Setup) -> Array:
    """The snr; the real rows of a typical section; and how much is left to the checks.

    That is the share of the ψ which they can mend that an iteration leaves, when so much remains.
    """
    share = recursion.W / recursion.W.max(axis=0, keepdims=True)
    spanned = jnp.mean(share.mean(axis=0) ** 2 / (share**2).mean(axis=0))
    rows = spanned * setup.L * setup.prior.nats / recursion.nats

    def step(psi: Array) -> Array:
        return recursion.psi(recursion.nu(recursion.phi(psi)))

    weak = step(0 * share[0]) + 1e-30
    left = step(jnp.minimum(weak * (setup.end / weak.mean()), 1)).mean() / setup.end
    return jnp.stack([recursion.W.mean() / recursion.noise_var, rows, left])


def doubts(recursion: Recursion, setup: Setup, fer: Any = 1.0) -> tuple[str, ...]:
    """The reasons to doubt a prediction of this FER."""
    model = recursion.through
    limits = {
        "fewer than 128 sections": setup.L < 128,
        "fewer than 16 symbols a section": setup.prior.symbols < 16,
        "more than one check for 40 sections": 40 * setup.checks > setup.L,
        "retries that guess": setup.retries > PLAIN_RETRIES,
        "the measured variance": setup.measured,
        f"the channel {model.name}": model.name not in _JUDGED_ON,
        TRACED: checks.is_traced((recursion, fer)),
    }
    if not limits[TRACED] and (signs := checks.concrete(_signs(recursion, setup))) is not None:
        snr, rows, left = signs
        linked = setup.checks > 0 and not setup.parity
        unmended = fer < _LOCKS and not linked
        limits |= {
            "an snr below 1": snr < 0.999 and model.noisy,
            f"only {rows:.0f} rows for a section": rows < (_FEW_ROWS if unmended else _FEWEST_ROWS),
            "LDPC checks that work at their limit": linked and left > _TAIL and fer < 0.9,
            "blocks of fading": bool(model.shared(recursion.dimensions) > 2),
            f"a FER below {_RAREST:g}": fer < _RAREST,
        }
    else:
        limits[TRACED] = True
    return tuple(name for name, passed in limits.items() if passed)


def warn_of(reasons: tuple[str, ...]) -> None:
    """If there are any, but for tracing, which the caller knows of."""
    if reasons := tuple(reason for reason in reasons if reason != TRACED):
        warnings.warn(
            f"the scaling law is outside its range with {' and '.join(reasons)}: "
            "its prediction may be far off",
            stacklevel=4,
        )
