"""The paper's prior: one non-zero entry among M, whose value is one of K PSK points.

A *symbol* in [0, K·M) is ``location·K + label``, where the label is the Gray code of the point's
position on the circle. The methods here take the entries of a section along the first axis.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from scjax._support import checks
from scjax._support.numerics import first_axis_argmax, squared, unfused
from scjax._support.units import Channel, dimensions
from scjax.priors import quadrature
from scjax.priors.tables import MAX_K, decay, evaluate

MAX_SYMBOLS, MAX_UNBUILT = 2**30, 2**256


@jax.tree_util.register_static
@dataclass(frozen=True)
class SectionPrior:
    """The alphabet of one section, and the channel that it is sent on."""

    M: int
    K: int = 1
    channel: Channel = "real"
    energy, predictable, prior, _most = 1, True, None, MAX_SYMBOLS

    def __post_init__(self) -> None:
        for name, least in (("K", 1), ("M", 1 + (self.K == 1))):
            size = checks.power_of_two(name, getattr(self, name), least, self._most)
            object.__setattr__(self, name, size)
        if self.symbols > self._most:
            most = f"2^{self._most.bit_length() - 1}"
            raise ValueError(f"K*M must be at most {most}, got K={self.K} and M={self.M}")
        check_modulation(self.K, self.channel)

    @property
    def symbols(self) -> int:
        """Hypotheses in a section, K·M."""
        return self.K * self.M

    @property
    def bits(self) -> int:
        """Bits in a section, log2(K·M)."""
        return self.symbols.bit_length() - 1

    @property
    def constellation(self) -> np.ndarray:
        """The K values, indexed by label. Real for K ≤ 2."""
        position = np.arange(self.K)
        points = np.empty(self.K, complex)
        points[position ^ (position >> 1)] = np.exp(2j * np.pi * position / self.K)
        return points if self.K > 2 else points.real

    def log_likelihood(self, evidence: Array) -> Array:
        """Re(conj(c_k)·s_j)/ς for each real dimension: ``(M, ...)`` of s/ς to ``(K·M, ...)``."""
        evidence = evidence * dimensions(self.channel)
        if self.K == 1:
            return evidence
        points = self._points(evidence)
        scores = points.real * evidence.real[:, None]
        if self.K > 2:
            scores += points.imag * evidence.imag[:, None]
        return scores.reshape(self.symbols, *evidence.shape[1:])

    def mean(self, posterior: Array) -> Array:
        """β, ``(M, ...)``, from the probabilities of the symbols, ``(K·M, ...)``."""
        if self.K == 1:
            return posterior
        by_value = posterior.reshape(self.M, self.K, *posterior.shape[1:])
        points = self._points(posterior)
        real = (points.real * by_value).sum(axis=1)
        return real if self.K == 2 else lax.complex(real, (points.imag * by_value).sum(axis=1))

    def denoised(self, evidence: Array, log_prior: Array | None, *_: Array) -> tuple[Array, Array]:
        """The `posterior`, and its `doubt`."""
        return (posterior := self.posterior(evidence, log_prior)), self.doubt(posterior)

    def posterior(self, evidence: Array, log_prior: Array | None) -> Array:
        """``(K·M, ...)``, from s/ς."""
        logits = self.log_likelihood(evidence)
        return softmax(logits if log_prior is None else logits + log_prior)

    def doubt(self, posterior: Array, one: Array | int = 1) -> Array:
        """ψ = 1 − ‖β‖², which is both the error and ς times the divergence."""
        return jnp.maximum(one - squared(self.mean(posterior)).sum(axis=0), 0)

    def decide(self, posterior: Array) -> Array:
        """The likeliest symbols, from ``(K·M, sections)``."""
        return first_axis_argmax(posterior)

    def curves(self, dtype: Any) -> Self:
        """What has `nats`, `mmse` and `error_rate`."""
        checks.power_of_two("K", self.K, 1, MAX_K)
        return self

    def valid(self) -> bool:
        """It has no traced parameter."""
        return True

    def program_digest(self) -> str:
        """There is no user's code in it."""
        return ""

    @property
    def nats(self) -> float:
        """ln(K·M)."""
        return math.log(self.symbols)

    @property
    def decay(self) -> float:
        """Far out, its errors fall as exp(−decay/τ)."""
        return decay(self.K)

    def mmse(self, precision: Array) -> Array:
        """1 − E(τ), at 1/τ."""
        return evaluate(quadrature.mmse, precision, self.M, self.K)

    def error_rate(self, precision: Array) -> Array:
        """The chance that the likeliest symbol is wrong, at 1/τ."""
        return evaluate(quadrature.section_error, precision, self.M, self.K)

    def _points(self, like: Array) -> np.ndarray:
        """The constellation in the precision of ``like``, laid out for ``(M, K, ...)``."""
        dtype = np.result_type(like.dtype, np.complex64)
        return self.constellation.astype(dtype).reshape(1, self.K, *[1] * (like.ndim - 1))


@jax.tree_util.register_static
class Unbuilt(SectionPrior):
    """For state evolution, which needs only a section's curves, and so takes far more columns."""

    _most = MAX_UNBUILT


def check_modulation(K: int, channel: Channel) -> None:
    """Refuse a constellation that the channel cannot carry."""
    if dimensions(channel) < 2 < K:
        raise ValueError(f"K={K} needs the complex channel: the real one carries K=1 or K=2 only")


def softmax(logits: Array) -> Array:
    """The paper's denoiser η: Bayes' rule within each section (the first axis)."""
    logits = unfused(logits)
    largest = lax.stop_gradient(logits).max(axis=0, keepdims=True)  # which cancels
    weights = jnp.exp(unfused(logits - largest))
    return weights * (1 / weights.sum(axis=0, keepdims=True))
