"""How far off the law may be: an interval, which widens where it was not judged or did badly."""

import warnings
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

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
_MANY_CHECKS, _ROWS = "more than one check for 40 sections", "rows for a section"
# The waterfall's normal score may be so much lower, or higher; and more for each unit below 0.
_LOWER, _HIGHER = (0.4, 0.25), (0.35, 0.1)
_FLOOR = 2.0  # the factor by which the floor's hazard may be off
_WIDER, _MUCH_WIDER = 0.5, 5.0  # times those, for each doubt; and for `_MANY_CHECKS`


@jax.tree_util.register_static
class Doubts(tuple[str, ...]):
    """Reasons in words, which pass through ``jit`` as they are."""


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


def doubts(recursion: Recursion, setup: Setup, fer: Any = 1.0) -> Doubts:
    """The reasons to doubt a prediction of this FER."""
    model = recursion.through
    limits = {
        "fewer than 128 sections": setup.L < 128,
        "fewer than 16 symbols a section": setup.prior.symbols < 16,
        _MANY_CHECKS: 40 * setup.checks > setup.L,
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
            f"only {rows:.0f} {_ROWS}": rows < (_FEW_ROWS if unmended else _FEWEST_ROWS),
            "LDPC checks that work at their limit": linked and left > _TAIL and fer < 0.9,
            "blocks of fading": bool(model.shared(recursion.dimensions) > 2),
            f"a FER below {_RAREST:g}": fer < _RAREST,
        }
    else:
        limits[TRACED] = True
    return Doubts(name for name, passed in limits.items() if passed)


def interval(waterfall: Any, floor: Any, reasons: tuple[str, ...]) -> tuple[Array, Array]:
    """For the FER, from the predicted chances of its two parts."""
    wider = 1 + _WIDER * len(reasons) + _MUCH_WIDER * (_MANY_CHECKS in reasons)
    locks = _LOCKS * any(reason.endswith(_ROWS) for reason in reasons)
    score = ndtri(jnp.clip(jnp.asarray(waterfall), 1e-30, 1 - 1e-6))

    def end(sign: int, width: tuple[float, float], others: float) -> Array:
        stalls = ndtr(score + sign * wider * (width[0] + width[1] * jnp.clip(-score, 0, 4)))
        hazard = -jnp.log1p(-jnp.minimum(floor, 1 - 1e-6)) * _FLOOR ** (sign * wider) + others
        return stalls - (1 - stalls) * jnp.expm1(-hazard)

    return end(-1, _LOWER, 0), end(1, _HIGHER, locks)


def warn_of(reasons: tuple[str, ...]) -> None:
    """If there are any, but for tracing, which the caller knows of."""
    if reasons := tuple(reason for reason in reasons if reason != TRACED):
        warnings.warn(
            f"the scaling law is outside its range with {' and '.join(reasons)}: "
            "its prediction may be far off, and its interval is wider",
            stacklevel=3,
        )
