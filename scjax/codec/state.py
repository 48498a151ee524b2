"""What the decoder is given, and what it carries from one iteration to the next."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import energy, map_panels, nan_unless
from scjax._support.transforms import bounded_jit
from scjax.codes import INVALID
from scjax.designs import Design
from scjax.priors import Section


class Belief(NamedTuple):
    """What the decoder holds for a panel; stacked, for all of them."""

    posterior: Array  # (K·M, sections); with a prior, β
    psi: Array  # (sections,): ς times the divergence, over the energy; for Bayes, the NMSE
    gamma: Array  # (depth,): W_rc·ψ_c/Lc, the interference that it causes
    u: Array  # (depth, rows): its contribution to z
    g: Any  # (depth, rows): the g that it last saw, if panels may be skipped


class Progress(NamedTuple):
    """How far decoding has come."""

    iterations: Array
    change: Array  # in the last iteration: the largest ‖Δz_r‖²/(Mr·φ_r)
    settled: Array  # whether there is nothing more to do
    joined: Array  # whether the coupling takes part
    doubt: Array  # Σ ψ over the sections


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class AMPState:
    """What AMP carries between iterations. A pytree, read through its properties."""

    beliefs: Belief
    z: Array  # (Lr, rows)
    gamma: Array  # (Lr,): the interference in each row block
    prior: Section
    messages: Any = field(default=None, kw_only=True)  # the coupling's last
    progress: Any = field(default=None, kw_only=True)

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
        best = map_panels(self.prior.decide, panels.reshape(-1, *panels.shape[-2:]))
        return best.reshape(*panels.shape[:-3], -1, *best.shape[2:])

    @property
    @bounded_jit
    def message(self) -> Array:
        """The likeliest symbols, ``(L,)``, or a prior's decided β; −1, or NaN, after bad input."""
        return self.answer(self.likeliest)

    def answer(self, word: Array) -> Array:
        """The word, unless the input was bad."""
        if self.prior.prior is not None:
            return nan_unless(self.finite[..., None, None], word)
        return jnp.where(self.finite[..., None], word, INVALID)

    @property
    def _exact(self) -> Any:
        """Whether no part of it is left from a `rough` iteration. Only then can it converge."""
        return True

    @property
    def done(self) -> Array:
        """Whether `decode` would stop here, unless for its cap."""
        return self.progress.settled | ~self.finite

    @property
    def finite(self) -> Array:
        """Whether the residual is free of NaN and inf, and small enough to square."""
        return energy(self.z).sum(axis=-1) < jnp.finfo(self.gamma.dtype).max


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problem:
    """What stays fixed while a word is decoded: the four parts of AMP."""

    A: Design
    y: Array  # (Lr, rows); zero where the output is `Linearised`, so that z = −p
    output: Any  # see `outputs`
    section: Any  # see `priors`
    log_prior: Array | None = None  # (panels, K·M, sections)
    coupling: Any = None  # see `coupling`
