"""The channel as AMP sees it: for some row blocks, g and the sum of d.

On the paper's channel g = z/φ and d = 1/φ. Any other model gives g₀ and d₀ at the present (p₀, V₀).
Its ℓ is then taken as quadratic in p, so that g = (g₀ − d₀·(p − p₀))·k and d = d₀·k, with
k = 1/(1 + d₀·(V − V₀)). That is exact at (p₀, V₀), and so for the parallel schedule; for a
`quadratic` model it is exact everywhere.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from scjax._support.numerics import energy, unfused
from scjax._support.units import dimensions
from scjax.channels import ChannelModel, from_parts
from scjax.codec.state import AMPState
from scjax.codes import layout
from scjax.designs import Design

Rows = Array | slice
_ALL = slice(None)
GUARD = 0.65  # the share of the measured φ that a predicted one must reach, if sections are heavy


def least_variance(A: Design) -> Array:
    """ψ is known to one rounding error, so no smaller φ means anything; and without noise φ → 0."""
    return jnp.finfo(A.code.W.dtype).eps * A.mean_power() * A.code.section.energy


def weighted(z: Array, phi: Array) -> Array:
    """g_r = z_r/φ_r."""
    return z * (1 / phi)[:, None].astype(z.dtype)


def _sizes(A: Design, rows: Rows) -> Array:
    return jnp.asarray(A.code.block_rows, A.code.W.dtype)[rows]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Residual:
    """The paper's channel, with every sample and one variance."""

    noise_var: Array
    measured: bool = field(metadata={"static": True})
    guard: Any = 0.0  # `GUARD`, or 0
    noisy, quadratic, samples = True, True, None

    @property
    def known(self) -> Any:
        """Whether the decoder was told the noise variance."""
        return (self.noise_var > 0) | (not self.measured)

    def variance(self, A: Design, state: AMPState, rows: Rows = _ALL) -> Array:
        """φ_r: measured as ‖z_r‖²/Mr, or predicted as σ² + V_r, where V_r = Σ_c W_rc·ψ_c/Lc."""
        seen = energy(state.z[rows]) / _sizes(A, rows)
        if self.measured:
            return jnp.maximum(seen, least_variance(A))
        least = jnp.maximum(self.guard * seen, least_variance(A))
        return jnp.maximum(self.noise_var + state.gamma[rows], least)

    def response(self, A: Design, state: AMPState, rows: Rows = _ALL, weights: Any = 1) -> Any:
        """g_r, and each weight times Σ d, which is Mr/φ_r."""
        phi = self.variance(A, state, rows)
        return weighted(state.z[rows], phi), _sizes(A, rows) * weights / phi

    def interference(self, A: Design, state: AMPState) -> Array:
        """V_r, as well as it can be told for any denoiser."""
        return jnp.maximum(energy(state.z) / _sizes(A, _ALL) - self.noise_var, 0)

    def assuming(self, A: Design, factor: Any) -> Self:
        """With so many times the noise variance."""
        return replace(self, noise_var=self.noise_var * factor)

    def measured_from(self, A: Design, state: AMPState) -> Self:
        """With all of this state's residual taken as the noise."""
        return replace(self, noise_var=energy(state.z).sum() / A.code.n)

    def near(self, A: Design, state: AMPState) -> Self:
        """Ready for one iteration from this state."""
        return self

    def fit(self, A: Design, z: Array) -> tuple[Array, Array, Array]:
        """For the codeword that leaves z: each real sample's ℓ, up to a constant; g; and Σ d."""
        inverse = 1 / jnp.maximum(self.noise_var, least_variance(A))
        value = -(layout.side_by_side(z) ** 2) * (dimensions(A.code.channel) / 2 * inverse)
        return value, z * inverse.astype(z.dtype), _sizes(A, _ALL) * inverse


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Linearised:
    """Any other, with the methods of `Residual`. Arrays are ``(Lr, rows·parts)``."""

    model: ChannelModel
    y: Any
    present: Array  # 1, or 0 for an erased sample
    noise_var: Array
    measured: bool = field(metadata={"static": True})
    samples: Any = None  # g = (offset + gain·z)·k and d = gain·k, where k = 1/(rest + gain·V)
    guard: Any = 0.0

    @property
    def noisy(self) -> bool:
        return self.model.noisy

    @property
    def quadratic(self) -> bool:
        return self.model.quadratic

    @property
    def known(self) -> Any:
        return not self.measured

    def variance(self, A: Design, state: AMPState) -> Array:
        return _sizes(A, _ALL) / self.response(A, state)[1]

    def response(self, A: Design, state: AMPState, rows: Rows = _ALL, weights: Any = 1) -> Any:
        def total(x: Array) -> Array:
            return unfused(x).sum(axis=1) / dimensions(A.code.channel)

        gain, offset, rest = (x[rows] for x in self.samples)
        pull, least = offset + gain * layout.side_by_side(state.z[rows]), least_variance(A)
        if self.measured:  # the gain is then 1, or 0 for an erased sample
            k = 1 / jnp.maximum(energy(pull) / jnp.maximum(total(gain), 1), least)[:, None]
        else:  # a negative gain could bring the sum to zero, if V rose
            V = jnp.maximum(state.gamma[rows], least)[:, None]
            k = 1 / jnp.maximum(rest + gain * V, jnp.minimum(rest, 1) / 2)
        g, d = pull * k, total(gain * k)
        excess = self.guard * energy(g) > abs(d)  # Σ g²/Σ d is the measured φ over the predicted
        less = jnp.where(excess, abs(d) / jnp.where(excess, self.guard * energy(g), 1), 1)
        return from_parts((g * less[:, None]).reshape(*state.z[rows].shape, -1)), weights * d * less

    def interference(self, A: Design, state: AMPState) -> Array:
        """Where V is too low by so much, E g² exceeds E d by that times E d²."""
        g, d = self.near(A, state).response(A, state)
        return jnp.maximum(
            state.gamma + _sizes(A, _ALL) * (energy(g) - d) / jnp.maximum(d, 1e-15) ** 2, 0
        )

    def assuming(self, A: Design, factor: Any) -> Self:
        """A quadratic model's samples then hold for every iteration."""
        new = self if self.measured else replace(self, noise_var=self.noise_var * factor)
        if not self.model.quadratic:
            return new
        _, g, d = new.score(A, jnp.zeros_like(self.present), jnp.zeros_like(self.present[:, 0]))
        return replace(new, samples=(d, g, jnp.ones_like(d)))

    def measured_from(self, A: Design, state: AMPState) -> Self:
        left = energy(self.response(A, state)[0]).sum() * dimensions(A.code.channel)
        return self.assuming(A, left / jnp.maximum(self.present.sum(), 1))

    def fit(self, A: Design, z: Array) -> tuple[Array, Array, Array]:
        least, parts = jnp.full(A.code.Lr, least_variance(A)), dimensions(A.code.channel)
        both = jnp.stack([least, least if self.quadratic else self._blurred(A, least)])
        value, g, d = jax.vmap(partial(self.score, A, layout.side_by_side(z)))(both)
        return value[0], from_parts(g[1].reshape(*z.shape, -1)), unfused(d[1]).sum(axis=1) / parts

    def near(self, A: Design, state: AMPState) -> Self:
        if self.model.quadratic:
            return self
        present, z = self.present, layout.side_by_side(state.z)
        V = jnp.maximum(state.gamma, least_variance(A))
        _, g, d = self.score(A, z, self._blurred(A, V))
        # A sample's own d₀ holds only near p₀, and a sweep moves p further. Its block's mean holds.
        d = (unfused(d).sum(axis=1) / jnp.maximum(present.sum(axis=1), 1))[:, None] * present
        return replace(self, samples=(d, g - d * z, jnp.maximum(1 - d * V[:, None], 0)))

    def _blurred(self, A: Design, V: Array) -> Array:
        # GAMP expands ℓ in one section's part of p. A wrong section moves p by a variance of 2·W/L,
        # so ℓ must be at least that blurred, or a sign would tell nothing of the last few sections.
        noise = self.noise_var if self.noisy else 0
        if jnp.ndim(noise):  # the padding and erased samples have 0
            noise = jnp.min(jnp.where(self.present > 0, noise, jnp.max(noise)))
        return jnp.maximum(V, 2 * A.code.W.max(axis=1) / A.code.L - noise)

    def score(self, A: Design, z: Array, V: Array) -> tuple[Array, ...]:
        """ℓ; and g and d in the units in which the paper's channel has z/φ and 1/φ."""
        parts = dimensions(A.code.channel)
        noise_var = jnp.maximum(self.noise_var, least_variance(A))
        V = jnp.broadcast_to(V[:, None], self.present.shape)
        value, g, d = self.model.score(self.y, -z, V / parts, noise_var / parts)
        return tuple(jnp.where(self.present > 0, x, 0) for x in (value, g / parts, d / parts))
