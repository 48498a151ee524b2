"""What the decoder is given, and what it carries from one iteration to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import first_axis_argmax, map_panels, squared
from scjax._support.transforms import bounded_jit
from scjax.channels import ChannelModel
from scjax.codes import INVALID, SectionPrior
from scjax.designs import Design


class Belief(NamedTuple):
    """What the decoder holds for a panel; stacked, for all of them."""

    posterior: Array  # (K·M, sections)
    psi: Array  # (sections,): 1 − ‖β‖², the expected squared error
    gamma: Array  # (depth,): W_rc·ψ_c/Lc, the interference that it causes
    u: Array  # (depth, rows): its contribution to z
    g: Array  # (depth, rows): the g that it last saw


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class AMPState:
    """What AMP carries between iterations. A pytree, read through its properties."""

    beliefs: Belief
    z: Array  # (Lr, rows)
    gamma: Array  # (Lr,): the interference in each row block
    prior: SectionPrior = field(metadata={"static": True})
    advice: Array | None = field(default=None, kw_only=True)  # the outer code's last messages

    @property
    def posterior(self) -> Array:
        """The probability of each symbol, ``(L, K·M)``; all zero before the first step."""
        panels = self.beliefs.posterior
        return panels.swapaxes(-1, -2).reshape(*panels.shape[:-3], -1, self.prior.symbols)

    @property
    def beta(self) -> Array:
        """The estimate β^t, ``(L, M)``."""
        return jnp.moveaxis(self.prior.mean(jnp.moveaxis(self.posterior, -1, 0)), 0, -1)

    @property
    def likeliest(self) -> Array:
        """`message`, whether or not the input was good."""
        panels = self.beliefs.posterior
        best = map_panels(first_axis_argmax, panels.reshape(-1, *panels.shape[-2:]))
        return best.reshape(*panels.shape[:-3], -1)

    @property
    @bounded_jit
    def message(self) -> Array:
        """The likeliest symbol of each section, ``(L,)``; −1 after bad input."""
        return jnp.where(self.finite[..., None], self.likeliest, INVALID)

    @property
    def finite(self) -> Array:
        """Whether the residual is free of NaN and inf, and small enough to square."""
        return jnp.isfinite(squared(self.z).sum(axis=(-2, -1)))


class Observed(NamedTuple):
    """What came through a channel other than the paper's. Arrays are ``(Lr, rows·parts)``."""

    model: ChannelModel
    y: Any
    present: Array  # 1, or 0 for an erased sample


class Samples(NamedTuple):
    """Each sample's g = (offset + gain·z)·k and d = gain·k, where k = 1/(rest + gain·V)."""

    gain: Array  # (Lr, rows·parts), like the others
    offset: Array
    rest: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problem:
    """What stays fixed while a word is decoded."""

    A: Design
    y: Array  # (Lr, rows); with `observed` it is zero, so that z = −p
    noise_var: Array | None = None  # None: measure φ from the residual
    log_prior: Array | None = None  # (panels, K·M, sections)
    denoiser: Callable[[Array], Array] | None = field(default=None, metadata={"static": True})
    observed: Observed | None = None
    samples: Samples | None = None  # see `observing`
